"""Pictures and fields that each format's own library wrote, and read back by it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import barymot
from barymot._io import formats

pytestmark = pytest.mark.usefixtures("here")
Y, X = np.mgrid[:20, :30]
FIELDS = np.array([np.maximum(40 - (X - x) ** 2 - (Y - 8) ** 2, 0) * 5 for x in (9, 13, 17)], "f4")


def cost_of(fields):
    return barymot.image_barycenter(fields, atol="auto").cost


@pytest.mark.parametrize("suffix", [".pgm", ".ppm", ".bmp", ".webp"])
def test_a_picture_is_read_as_its_twin(suffix):
    tint = 1 if suffix == ".pgm" else (1, 0.5, 0)
    for k, pixels in enumerate(np.multiply.outer(FIELDS, tint).astype("u1")):
        for own in (suffix, ".png"):
            Image.fromarray(pixels).save(f"{k}{own}", lossless=True)
    ours, twin = (barymot.average(f"?{x}", quick=True, carried=x[1:]) for x in (suffix, ".png"))
    assert ours.cost == twin.cost
    ours.write(f"mean{suffix}")
    np.testing.assert_array_equal(Image.open(f"mean{suffix}"), twin.picture)
    np.testing.assert_array_equal(Image.open(f"{suffix[1:]}/0{suffix}"), Image.open("png/0.png"))
    Path(f"0{suffix}").write_bytes(Path(f"0{suffix}").read_bytes()[:-60])
    with pytest.raises(barymot.InputError, match=f"0{suffix} is cut short"):
        barymot.read(f"0{suffix}")


def test_a_deep_pgm_keeps_its_levels_and_a_vast_one_is_refused():
    Path("a.pgm").write_bytes(b"P5 30 20 65535\n" + (100 * FIELDS[0]).astype(">u2").tobytes())
    barymot.average(["a.pgm", "a.pgm"], output="mean.pgm")
    np.testing.assert_allclose(Image.open("mean.pgm"), 100 * FIELDS[0], atol=1)
    Path("b.pgm").write_bytes(b"P5 90000 90000 255\n\0")
    with pytest.raises(barymot.TooLargeError, match=r"b\.pgm"):
        barymot.read("b.pgm")


def geotiff(name, field, west=500_000, level=-9999, crs="EPSG:32633"):
    rasterio = pytest.importorskip("rasterio")
    field = field.copy()
    field[-2:, :3] = level
    place = {"crs": crs, "transform": rasterio.Affine(10, 0, west, 0, -10, 4e6), "nodata": level}
    with rasterio.open(
        name, "w", "GTiff", *field.shape[::-1], 1, dtype=field.dtype, **place
    ) as file:
        file.write(field, 1)
        file.units = ["mm"]
    return rasterio


@pytest.mark.parametrize(("dtype", "level"), [("f4", -9999), ("f4", np.nan), ("u2", 65535)])
def test_a_geotiff_keeps_its_place_its_units_and_its_holes(dtype, level):
    for k, field in enumerate(FIELDS):
        rasterio = geotiff(f"{k}.tif", field.astype(dtype), level=level)
    result = barymot.average("?.tif", quick=True, carried="moved", output="mean.npz")
    assert result.cost == pytest.approx(cost_of(FIELDS), rel=1e-6)
    barymot.load("mean.npz").write("mean.tif")
    barymot.average("?.tif", match="edges", output="atlas.tif")
    for name in ("mean.tif", "moved/1.tif", "atlas.tif"):
        with rasterio.open(name) as ours, rasterio.open("1.tif") as given:
            assert (ours.crs, ours.transform, ours.units) == (given.crs, given.transform, ("mm",))
            values = ours.read(1, masked=True)
            np.testing.assert_equal(ours.nodata, level)
            assert name == "atlas.tif" or values.mask[-2:, :2].all()
            assert np.abs(values.astype(float) - FIELDS[1]).sum() < 0.1 * FIELDS[1].sum()


def test_geotiffs_are_averaged_where_they_lie():
    rasterio = geotiff("0.tif", FIELDS[0])
    geotiff("1.tif", FIELDS[0][:, :24], west=500_000 - 80)
    barymot.average(["0.tif", "1.tif"], quick=True, output="mean.tif")
    with rasterio.open("mean.tif") as file:
        assert file.xy(*np.unravel_index(file.read(1).argmax(), file.shape)) == (500_055, 4e6 - 85)
    geotiff("2.tif", FIELDS[0], crs="EPSG:32634")
    with pytest.raises(barymot.InputError, match="reproject"):
        barymot.average(["0.tif", "2.tif"])


@pytest.fixture
def rain():
    xarray = pytest.importorskip("xarray")
    coords = {"time": np.arange(3).astype("M8[h]").astype("M8[ns]")}
    coords["lat"] = ("lat", 50 - 0.25 * np.arange(20), {"units": "degrees_north"})
    coords["lon"] = ("lon", 0.25 * np.arange(30), {"units": "degrees_east"})
    values = np.where((Y > 17) & (X < 3), np.nan, FIELDS)
    return xarray.DataArray(values, coords, name="rain", attrs={"units": "mm/h"})


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_netcdf_is_read_by_members_and_keeps_its_axes(rain, cli, kind):
    import xarray

    packed = {"rain": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    dataset = rain.to_dataset().assign(other=-rain)
    dataset.to_netcdf("a.nc", format=kind, engine="netcdf4", encoding=packed)
    assert "--variable" in cli("average a.nc").err
    assert "--members time" in cli("average a.nc --variable rain").err
    run = cli(
        "average a.nc --variable rain --members time --quick -o m.nc -o m.npz --carried moved"
    )
    assert run.status == 0 and cli("verify m.npz a.nc").status == 0, run.err
    assert barymot.load("m.npz").cost == pytest.approx(cost_of(FIELDS), rel=1e-6)
    for name in ("m.nc", "moved/a_001.nc"):
        mean, middle = xarray.load_dataarray(name), rain.isel(time=1, drop=True)
        assert (mean.name, mean.units, mean.lat.units) == ("rain", "mm/h", "degrees_north")
        assert mean.lat.equals(middle.lat) and mean.lon.equals(middle.lon)
        assert abs(mean - middle).sum() < 0.1 * middle.sum() and mean[-1, 0].isnull()
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-3000])
    assert "a.nc is cut short" in cli("average a.nc --variable rain --members 0").err


def test_labelled_arrays_are_matched_by_their_axes(rain):
    turned = [rain[0], rain[1].transpose("lon", "lat"), rain[2].sortby("lat")]
    for inputs, members in (
        (turned, None),
        (rain.transpose("lat", "lon", "time"), "time"),
        (rain, None),
    ):
        result = barymot.average(inputs, members=members, quick=True)
        assert result.cost == pytest.approx(cost_of(FIELDS), rel=1e-6)
        barymot.verify(result, inputs)


def test_a_vast_netcdf_is_refused():
    with pytest.importorskip("netCDF4").Dataset("a.nc", "w") as file:
        names = [file.createDimension(name, 200_000).name for name in "yx"]
        file.createVariable("rain", "f4", names, chunksizes=(100, 100))
    with pytest.raises(barymot.TooLargeError, match=r"a\.nc"):
        barymot.read("a.nc")


def test_members_of_arrays_and_stacks(cli):
    np.save("a.npy", FIELDS.transpose(1, 0, 2))
    tifffile.imwrite("a.tif", FIELDS, photometric="minisblack")
    for inputs, axis in (("a.npy", 1), ("a.tif", "0"), (FIELDS.transpose(1, 2, 0), -1)):
        result = barymot.average(inputs, members=axis, quick=True)
        assert result.cost == pytest.approx(cost_of(FIELDS), rel=1e-6)
    assert cli("histogram a.npy --members 1 --quick -o mean.npy").status == 0
    assert np.load("mean.npy").shape == (20, 30)
    assert "--members" in cli("average a.npy --quick").out
    assert "names none" in cli("average a.npy --members 3").err


@pytest.mark.parametrize("own", [x for x in formats.FORMATS if x.extra], ids=lambda x: x.name)
def test_a_missing_extra_is_named(own, monkeypatch):
    monkeypatch.setattr(formats, "find_spec", lambda _: None)
    Path(name := f"a{own.suffixes[0]}").write_bytes((*own.heads, b"")[0] + bytes(200))
    with pytest.raises(barymot.InputError, match=rf"barymot\[{own.extra}\]"):
        barymot.read(name)


def test_the_manual_has_the_table_of_formats():
    assert manual_table() in (Path(__file__).parents[3] / "docs/formats.md").read_text("utf-8")


def manual_table():
    """As docs/formats.md has it."""
    kinds = {"array": "image or table", "sheet": "table", "frame": "table"}
    rows = (
        f"| {x.name} | {kinds.get(x.kind, x.kind)} | {' '.join(f'`{s}`' for s in x.suffixes)} | "
        f"{'yes' if x.written else 'no'} | {f'`{x.extra}`' * bool(x.extra)} |"
        for x in (*formats.FORMATS[:3], formats.GEOTIFF, *formats.FORMATS[3:])
    )
    return "\n".join(["| Format | Holds | Suffixes | Written | Extra |", "|---" * 5 + "|", *rows])
