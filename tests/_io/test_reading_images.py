"""Image files of every kind give the right masses."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import barymot
from barymot import datasets

SHAPE = np.rint(255 * datasets.silhouettes(size=24)[1][:, 1:]).astype(np.uint8)
DEEP, BLACK = SHAPE.astype(np.uint16) * 257, np.zeros_like(SHAPE)


def png(array):
    return lambda path: path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(array)))


def palette(path):
    image = Image.fromarray(255 - SHAPE)
    image.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    image.save(path)


WRITERS = {
    "8-bit.png": png(SHAPE),
    "16-bit.png": png(DEEP),
    "inverted.png": png(255 - SHAPE),
    "palette.png": palette,
    "transparent.png": png(np.dstack([BLACK, BLACK, BLACK, SHAPE])),
    "grey-alpha.png": png(np.dstack([DEEP * 0, DEEP])),
    "rgb-16.png": png(np.dstack([DEEP] * 3)),
    "yellow-on-white.png": png(np.dstack([BLACK + 255, BLACK + 255, 255 - SHAPE])),
    "16-bit.tif": lambda path: tifffile.imwrite(path, DEEP, compression="lzw"),
    "min-is-white.tif": lambda path: tifffile.imwrite(path, SHAPE, photometric="miniswhite"),
    "planar.TIFF": lambda path: tifffile.imwrite(path, np.stack([SHAPE] * 3), photometric="rgb"),
    "palette.tif": palette,
    "float.npy": lambda path: np.save(path, SHAPE / 7.0),
    "colour.npy": lambda path: np.save(path, np.dstack([SHAPE] * 3)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_one_shape_in_every_form(name, tmp_path):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(barymot.read_image(tmp_path / name), SHAPE / 255, atol=1e-12)
    np.testing.assert_array_equal(barymot.read(tmp_path / name).points, np.argwhere(SHAPE))


def test_16_bit_colour_keeps_its_low_bits(tmp_path):
    faint = np.pad([[1, 3]], 1).astype(np.uint16)
    png(np.dstack([faint] * 3))(tmp_path / "a.png")
    assert barymot.read(tmp_path / "a.png").masses.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(orientation, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(SHAPE).save(path := tmp_path / "a.jpg", exif=exif)
    with Image.open(path) as image:
        expected = np.asarray(ImageOps.exif_transpose(image)) / 255
    np.testing.assert_allclose(barymot.read_image(path), expected)


@pytest.mark.parametrize("page_by_page", [False, True])
@pytest.mark.parametrize("pages", [3, 6])
def test_a_stack_is_a_volume(pages, page_by_page, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for part in [DEEP] * pages if page_by_page else [np.stack([DEEP] * pages)]:
            file.write(part, photometric="minisblack")
    assert barymot.read_image(tmp_path / "a.tif").shape == (pages, *SHAPE.shape)


@pytest.mark.parametrize("dark", [False, True])
def test_a_background_is_taken_off(dark, tmp_path, caplog):
    floor = np.random.default_rng(0).integers(95, 105, SHAPE.shape) + 1_000 * (SHAPE > 0)
    tifffile.imwrite(
        path := tmp_path / "a.tif", (4_000 - floor if dark else floor).astype(np.uint16)
    )
    for background in ("auto", 3_890 if dark else 110):
        np.testing.assert_array_equal(
            barymot.read_image(path, background=background) > 0, SHAPE > 0
        )
    barymot.read_image(path)
    assert dark or "the background has mass" in caplog.text


def test_the_mass_can_be_chosen(tmp_path):
    png(SHAPE)(path := tmp_path / "a.png")
    np.testing.assert_allclose(barymot.read_image(path, mass="dark"), 1 - SHAPE / 255, atol=1e-12)
    with pytest.raises(barymot.InputError, match="no transparency"):
        barymot.read_image(path, mass="alpha")
