"""Ordinary files that are easy to misread, and their right readings."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import barymot
from barymot import InputError

FAULTS = Path(__file__).parent / "faults"
RECTANGLES = """comment_after_counts.off comment_on_counts.off bom.obj bom_refused.obj tabs.obj
latin1_comment.obj latin1_name.stl latin1_comment.ply trailing_comments.obj"""
PATCHES = """unspecified_extra_sample.tif miniswhite_alpha_cutout.tif miniswhite_alpha.tif
long_metadata.png length_one_plain.tif length_one_page.tif length_one_last.tif"""
READINGS = {
    "r_row_names.txt": (5, [12.5, 220.5]),
    "r_row_names_counted.tsv": (5, [12.5, 220.5, 6.5]),
    "year_header.csv": (4, [3, 4.5]),
    "pandas_header.csv": (5, [14, 24]),
    "hash_ids.csv": (5, [8, 10]),
    "own_output_mass.csv": (4, [17.167, 346.667]),
    "relative_indices.obj": (None, [4.5, 0.5, 0]),
    "concave_quad.obj": (None, [2, 1.333, 0]),
    "indented_faces.obj": (None, [4.9, 0.9, 0]),
    "indented_faces_all.obj": (None, [4.9, 0.9, 0]),
    "tristrips.ply": (None, [2.714, 1.357, 0]),
    "triangles_and_quads.ply": (None, [2, 1.857, 0]),
    "quads_face_colours.ply": (None, [4.9, 0.9, 0]),
    "anisotropic_stack.tif": (128, [10, 6.5, 6.5]),
    "thumbnail_first.tif": (128, [11.5, 19.5]),
    "length_one_axes.tif": (128, [2.5, 6.5, 6.5]),
    **{f"concave_face.{kind}": (None, [1.5, 1.357, 0]) for kind in ("obj", "off", "ply")},
    **dict.fromkeys(RECTANGLES.split(), (None, [2, 1, 0])),
    **dict.fromkeys(PATCHES.split(), (24, [3.5, 5.5])),
}


def centroid(measure):
    return pytest.approx(measure.masses @ measure.points, abs=1e-3)


def cost(cli, line):
    status, out, err = cli(f"average {line} --tol 0 --json")
    assert status == 0, err
    return json.loads(out)["cost"], err


@pytest.mark.parametrize("name", READINGS)
def test_the_right_reading(name):
    measure, (count, expected) = barymot.read(FAULTS / name), READINGS[name]
    assert count in (None, len(measure))
    assert expected == centroid(measure)


@pytest.mark.parametrize(
    ("name", "colour"),
    [
        ("vertex_colours.off", [255, 0, 0]),
        ("colours_with_uv.obj", [255, 0, 0]),
        ("colours_with_uv.ply", [255, 0, 0]),
        ("quads_face_colours.ply", [255, 0, 0]),
        ("colours_0_255.obj", [200, 30, 30]),
        ("colours_0_255_float.ply", [200, 30, 30]),
    ],
)
def test_the_colour_at_the_origin(name, colour):
    measure = barymot.read(FAULTS / name)
    np.testing.assert_allclose(255 * measure.colors[~measure.points.any(axis=1)], [colour])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("time_series.tif", "moments, not slices"),
        ("five_channels.tif", "separate channels"),
        ("series_same_size.ome.tif", "holds 2 images"),
        ("series_two_sizes.ome.tif", "holds 2 images"),
        ("animated.png", "animation"),
    ],
)
def test_one_of_several_images_must_be_chosen(name, cause):
    with pytest.raises(InputError, match=f"{cause}.*`frame=`"):
        barymot.read(FAULTS / name)
    first, second = (barymot.read_image(FAULTS / name, frame=frame) for frame in (1, 2))
    assert first.shape == (12, 16)
    assert not np.array_equal(first, second)
    with pytest.raises(InputError, match="no frame 9"):
        barymot.read(FAULTS / name, frame=9)


def test_a_film_can_be_declared_a_volume():
    assert barymot.read_image(FAULTS / "time_series.tif", spacing=(1, 1, 1)).shape == (6, 12, 16)


@pytest.mark.parametrize("compression", ["group4", "group3", "tiff_ccitt"])
@pytest.mark.parametrize("photometric", [0, 1])
def test_fax_compression(compression, photometric, tmp_path):
    paper = np.ones((12, 16), bool)
    paper[2:6, 3:9] = False
    path = tmp_path / "a.tif"
    Image.fromarray(paper).save(path, compression=compression, tiffinfo={262: photometric})
    np.testing.assert_array_equal(barymot.read_image(path, mass="dark"), ~paper)


def test_a_cut_solid_is_refused():
    with pytest.raises(InputError, match="cut short"):
        barymot.read(FAULTS / "two_solids_cut.stl")


def test_levels_below_zero(cli):
    path = FAULTS / "ct_hounsfield.tif"
    measure = barymot.read(path, background=-1000)
    assert (len(measure), [3.5, 5.5]) == (24, centroid(measure))
    assert measure.masses.max() == pytest.approx(2 * measure.masses.min())
    assert cli(f"average {path} {path} --background -1000").status == 0


@pytest.mark.parametrize(
    ("names", "expected", "note"),
    [
        ("far_a.csv far_b.csv", 5 / 6, ""),
        ("hist_dip.npy hist_bump.npy", 0.378063725, ""),
        ("peaks_a.csv peaks_b.csv", 0.5, "column 2 gives the masses"),
        ("glint_a.png glint_b.png", None, "the background has mass, 82%"),
    ],
)
def test_pairs(cli, names, expected, note):
    found, notes = cost(cli, " ".join(str(FAULTS / name) for name in names.split()))
    assert expected is None or found == pytest.approx(expected)
    assert note in notes


@pytest.mark.parametrize("seed", range(20))
def test_any_simple_polygon_keeps_its_centroid_and_outline(seed, tmp_path):
    random = np.random.default_rng(seed)
    angles = (np.arange(count := 4 + seed) + 0.8 * random.random(count)) * 2 * np.pi / count
    ring = (random.uniform(0.1, 1, count) * np.exp(1j * angles))[:: (-1) ** seed]
    frame = np.linalg.qr(random.normal(size=(3, 3)))[0][:2]
    lines = [f"v {x} {y} {z}" for x, y, z in np.column_stack([ring.real, ring.imag]) @ frame]
    face = " \\\n".join(f"{n}//1" for n in range(-count, 0))
    (path := tmp_path / "a.obj").write_text("\r\n".join([*lines, f"f {face}"]))
    areas = (ring.conjugate() * np.roll(ring, -1)).imag
    middle = areas @ (ring + np.roll(ring, -1)) / (3 * areas.sum())
    assert [middle.real, middle.imag] @ frame == centroid(barymot.read(path))


@pytest.mark.parametrize("order", ["<", ">"])
def test_ply_elements_in_any_order_and_with_any_lists(order, tmp_path):
    form = {"<": "little", ">": "big"}[order]
    header = f"""ply
format binary_{form}_endian 1.0
element face 2
property int16 flags
property list uint8 uint32 vertex_index
property list uchar float texcoord
element vertex 5
property float64 z
property float64 y
property float64 x
end_header
"""
    faces = b"".join(
        np.array(7, f"{order}i2").tobytes()
        + bytes([len(face)]) + np.array(face, f"{order}u4").tobytes()
        + bytes([2]) + np.zeros(2, f"{order}f4").tobytes()
        for face in ([0, 1, 2, 3], [3, 2, 4])
    )  # fmt: skip
    vertices = np.array([[0, 0, 0], [0, 0, 4], [0, 2, 4], [0, 2, 0], [0, 5, 2]], f"{order}f8")
    (path := tmp_path / "a.ply").write_bytes(header.encode() + faces + vertices.tobytes())
    assert centroid(barymot.read(path)) == [2, 13 / 7, 0]


def test_off_counts_may_touch_the_keyword_and_faces_have_colours(tmp_path):
    (path := tmp_path / "a.off").write_text(
        "NOFF3 1 0\n0 0 0 0 0 1\n3 0 0 0 0 1\n0 3 0 0 0 1\n3 0 1 2 0 0 255"
    )
    measure = barymot.read(path)
    assert centroid(measure) == [1, 1, 0]
    assert (measure.colors == [0, 0, 1]).all()


def test_a_first_row_that_may_be_a_header_is_kept_and_named(tmp_path, caplog):
    (path := tmp_path / "a.csv").write_text("0,1\n3,1\n0,4\n2,2\n5,0\n")
    assert len(barymot.read(path)) == 5 and "`header=True`" in caplog.text
    assert [len(barymot.read(path, header=header)) for header in (True, False)] == [4, 5]


def test_a_row_that_is_commented_out_stays_out(tmp_path, caplog):
    (path := tmp_path / "a.csv").write_text("x,y\n1,2\n#9.5,9\n3,4\n")
    assert centroid(barymot.read(path)) == [2, 3]
    assert "begin with #" in caplog.text


def test_grids_rows_and_mass_columns(cli, here):
    grid = np.zeros((16, 16))
    grid[2:5, 3:9] = np.arange(1, 7)
    for name, shift in (("a", 0), ("b", 4)):
        np.savetxt(f"{name}.csv", np.roll(grid, shift, axis=0), delimiter=",")
        np.savetxt(f"{name}.txt", [np.arange(30.0) + shift, np.arange(30) % 7])
        (here / f"{name}.tsv").write_text(f"x\t{shift}\t{shift + 9}\ny\t5\t1\n")
    (here / "both.csv").write_text("place,before,after\n0.5,3,0\n4.5,,7\n9.5,0,0\n")
    assert "--layout grid" in cli("average a.csv b.csv").err
    for line in (
        "a.csv b.csv --layout grid -o mean.npz",
        "a.txt b.txt",
        "a.tsv b.tsv --layout rows",
        "both.csv --mass-columns before after",
    ):
        assert cost(cli, line)[0] == pytest.approx(4)
    assert cli("verify mean.npz a.csv b.csv").status == 0
    np.testing.assert_allclose(barymot.read_image("a.csv"), grid / 6)
    assert barymot.read("a.csv", layout="points").points.shape == (16, 16)


@pytest.mark.parametrize("source", ["imagej", "ome", "option"])
def test_spacing_is_used_saved_and_written(cli, source):
    imagej = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    ome = {"axes": "ZYX", "PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 500}
    options = {
        "imagej": {"imagej": True, "resolution": (2, 2), "metadata": imagej},
        "ome": {"ome": True, "metadata": {**ome, "PhysicalSizeXUnit": "nm"}},
        "option": {},
    }[source]
    volume = np.zeros((6, 9, 9), np.uint8)
    volume[1:3, 2:6, 3:6] = 200
    for name, shift in (("a", 0), ("b", 2)):
        tifffile.imwrite(f"{name}.tif", np.roll(volume, shift, axis=0), **options)
    flags = "--spacing 8 2 2" * (source == "option")
    assert cost(cli, f"a.tif b.tif -o mean.tif -o mean.npz {flags}")[0] == pytest.approx(16)
    assert barymot.load("mean.npz").spacing == (4, 1, 1)
    assert centroid(barymot.read("mean.tif")) == [10, 3.5, 4]
    assert cli("verify mean.npz a.tif b.tif").status == 0


def test_verify_says_when_an_older_result_had_its_inputs_read_otherwise(cli):
    stack = FAULTS / "anisotropic_stack.tif"
    assert cli(f"average {stack} {stack} --spacing 1 1 1 -o new.npz").status == 0
    with np.load("new.npz") as new:
        np.savez("old.npz", **{k: v for k, v in new.items() if not k.startswith("reading")})
    status, _, err = cli(f"verify old.npz {stack} {stack}")
    assert status == 1
    assert "may now be read differently" in err
    assert "differently" not in cli(f"verify new.npz {stack} {stack} --spacing 2 1 1").err
