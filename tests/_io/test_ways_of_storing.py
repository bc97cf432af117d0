"""One field, stored in each way that a format's library has, is one input. So is what we write."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage

import barymot

netCDF4, pydicom, pyproj, rasterio, xarray = map(
    pytest.importorskip, ("netCDF4", "pydicom", "pyproj", "rasterio", "xarray")
)
pytestmark = [pytest.mark.extras, pytest.mark.usefixtures("here")]
UTM = pyproj.CRS("EPSG:32633")


def field(seed, shape=(8, 10)):
    random = np.random.default_rng(seed)
    return (random.integers(1, 200, shape) * (random.random(shape) < 0.4)).astype("f4")


def require_same(plain, other, total):
    mean = barymot.average([plain, other], atol=1e-8)
    assert mean.cost == pytest.approx(0, abs=1e-6)
    if hasattr(mean, "picture"):
        assert np.nansum(mean.picture) == pytest.approx(total, rel=0.01)


def netcdf(name, values, way=""):
    y, x, unit, length = 5e6 + 100.0 * np.arange(8), 4e5 + 100.0 * np.arange(10), "mm", "m"
    if way == "flipped":
        values, y = values[::-1], y[::-1]
    if way == "in other units":
        values, unit, y, x, length = values / 1000, "m", y / 1000, x / 1000, "km"
    if way == "finer":
        values, x = values.repeat(2, 1), (x[:, None] + [-25, 25]).ravel()
    with netCDF4.Dataset(
        name, "w", format="NETCDF3_CLASSIC" if way == "classic" else "NETCDF4"
    ) as file:
        for axis, places in (("time", [0.0]), ("north", y), ("east", x)):
            file.createDimension(axis, len(places))
            file.createVariable(axis, "f8", (axis,))[:] = places
        file["north"].units = file["east"].units = length
        file.createVariable("crs", "i4").setncatts(UTM.to_cf())
        axes = {"transposed": ("east", "north"), "in frames": ("time", "north", "east")}.get(
            way, ("north", "east")
        )
        options = {"tiled": {"chunksizes": (4, 5), "zlib": True}, "masked": {"fill_value": -9}}.get(
            way, {}
        )
        rain = file.createVariable("rain", "i2" if way == "packed" else "f4", axes, **options)
        rain.units, rain.grid_mapping = unit, "crs"
        if way == "packed":
            rain.scale_factor, rain.add_offset = 0.25, 10.0
        if way == "out of range":
            rain.valid_max, values = np.float32(500), np.where(values, values, 999)
        if way in ("masked", "unwritten"):
            values = np.ma.masked_equal(values, 0)
        rain[:] = values.T if way == "transposed" else values
    return name


def geotiff(name, values, way=""):
    place, scale, options = rasterio.Affine(100, 0, 4e5 - 50, 0, -100, 5e6 + 750), 1, {}
    values = values[::-1]
    if way == "flipped":
        values, place = values[::-1], place * rasterio.Affine(1, 0, 0, 0, -1, 8)
    if way == "transposed":
        values, place = values.T, place * rasterio.Affine(0, 1, 0, 1, 0, 0)
    if way == "finer":
        values, place = values.repeat(3, 0).repeat(3, 1), place * rasterio.Affine.scale(1 / 3)
    if way == "packed":
        values, scale = (4 * values).astype("u2"), 0.25
    options = {"tiled": {"tiled": True, "compress": "deflate"}, "no data": {"nodata": -9}}.get(
        way, {}
    )
    shown, values = (
        values > 0,
        np.where(values, values, {"no data": -9, "masked": 77}.get(way, 0)).astype(values.dtype),
    )
    form = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(name, "w", "GTiff", crs=UTM, transform=place, **form, **options) as file:
        file.write(values / 1000 if way == "in other units" else values, 1)
        file.scales, file.units = [scale], ["m" if way == "in other units" else "mm"]
        if way == "masked":
            file.write_mask(shown)
    return name


SHARED = ["flipped", "transposed", "in other units", "finer", "packed", "masked", "tiled"]
RASTERS = [
    *(
        (netcdf, "nc", way)
        for way in (*SHARED, "classic", "in frames", "out of range", "unwritten")
    ),
    *((geotiff, "tif", way) for way in (*SHARED, "no data")),
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("save", "suffix", "way"), RASTERS)
def test_a_raster_is_the_same_however_it_is_stored(save, suffix, way, seed):
    values = field(seed)
    other = save(f"b.{suffix}", values, way)
    require_same(save(f"a.{suffix}", values), other, values.sum())
    require_same(netcdf("c.nc", values), geotiff("c.tif", values), values.sum())


@pytest.mark.parametrize("save", [netcdf, geotiff])
def test_each_library_finds_the_place_the_system_and_the_units(save):
    paths = [save(f"{k}.{'nc' if save is netcdf else 'tif'}", field(k)) for k in range(2)]
    barymot.average(paths, quick=True, output=["mean.tif", "mean.nc"])
    with rasterio.open("mean.tif") as file:
        assert file.crs.to_epsg() == 32633 and file.units == ("mm",)
        np.testing.assert_allclose(
            np.sort(np.reshape(file.bounds, (2, 2)), 0), [[399950, 4999950], [400950, 5000750]]
        )
    with netCDF4.Dataset("mean.nc") as file:
        (rain,) = (x for x in file.variables.values() if x.ndim == 2)
        assert pyproj.CRS.from_cf(file[rain.grid_mapping].__dict__) == UTM and rain.units == "mm"
        across = file[rain.dimensions[1]]
        assert across.units == "m" and across[:].tolist() == (4e5 + 100 * np.arange(10)).tolist()


def test_a_mean_across_the_meridian_verifies_and_carries():
    lon = np.arange(0, 360, 10.0)
    for name, at in (("a.nc", -30), ("b.nc", 50)):
        rain = np.outer(np.arange(5) == 2, abs((lon - at + 180) % 360 - 180) < 15) * 1.0
        xarray.DataArray(rain, {"lat": np.arange(5.0), "lon": lon}, name="rain").to_netcdf(name)
    mean = barymot.average(["a.nc", "b.nc"], carried="moved")
    barymot.verify(mean, ["a.nc", "b.nc"])
    assert np.flatnonzero(mean.image[2] > 0.1).tolist() == [0, 1, 2]
    assert xarray.load_dataarray("moved/a.nc")[2, 1] == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(
        barymot.transport_maps(mean, ["a.nc", "b.nc"])[0]([2, 33]), [2, 1], atol=0.2
    )


AFFINE = nibabel.affines.from_matvec(np.diag([2.0, 1.5, 3]), [10, -20, 5])


def dicom(folder, values, affine, way=""):
    Path(folder).mkdir()
    lps, uid = np.diag([-1, -1, 1, 1]) @ affine, pydicom.uid
    sides, series = np.linalg.norm(lps[:3, :3], axis=0), uid.generate_uid()
    for k in range(values.shape[2]):
        file, slope = pydicom.Dataset(), 1 / (1 + k % 3) if way == "packed" else 1
        file.SOPClassUID, file.SOPInstanceUID, file.SeriesInstanceUID = (
            uid.CTImageStorage,
            uid.generate_uid(),
            series,
        )
        file.ImagePositionPatient = (lps @ [0, 0, k, 1])[:3].round(6).tolist()
        file.ImageOrientationPatient = (lps[:3, :2] / sides[:2]).T.ravel().round(8).tolist()
        file.PixelSpacing, file.RescaleSlope, file.RescaleIntercept = (
            sides[1::-1].round(6).tolist(),
            round(slope, 12),
            0,
        )
        pixels = np.rint(values[..., k].T / slope).astype("u2")
        if way == "masked":
            pixels[pixels == 0] = 4000
            file.add_new("PixelPaddingValue", "US", 4000)
        file.set_pixel_data(np.ascontiguousarray(pixels), "MONOCHROME2", 16)
        if way == "compressed":
            file.compress(uid.RLELossless)
        file.save_as(f"{folder}/{(5 * k) % 37}.dcm", enforce_file_format=True)
    return folder


def scan(name, values, affine=AFFINE, way=""):
    if way == "flipped":
        values, affine = (
            values[::-1],
            affine @ nibabel.affines.from_matvec(np.diag([-1, 1, 1]), [len(values) - 1, 0, 0]),
        )
    if way == "transposed":
        values, affine = values.transpose(2, 0, 1), affine[:, [2, 0, 1, 3]]
    scale, lps = 1000 if way == "in other units" else 1, np.diag([-1, -1, 1, 1]) @ affine
    if name.endswith("dicom"):
        return dicom(name, values, affine, way)
    if name.endswith(".nrrd"):
        header = {
            "space": "LPS",
            "space directions": scale * lps[:3, :3].T,
            "space origin": scale * lps[:3, 3],
        }
        nrrd.write(name, values, header | {"space units": ["um" if scale > 1 else "mm"] * 3})
    elif name.endswith(".mha"):
        image, sides = sitk.GetImageFromArray(values.T), np.linalg.norm(lps[:3, :3], axis=0)
        (
            image.SetSpacing(sides),
            image.SetOrigin(lps[:3, 3]),
            image.SetDirection((lps[:3, :3] / sides).ravel()),
        )
        sitk.WriteImage(image, name, way == "compressed")
    elif name.endswith(".mgz"):
        nibabel.MGHImage(values, affine).to_filename(name)
    elif name.endswith(".hdr"):
        nibabel.AnalyzeImage(values, affine).to_filename(name)
    else:
        values = np.where(values, values, np.nan) if way == "masked" else values
        image = nibabel.Nifti1Image(
            values[..., None] if way == "in frames" else values, np.diag([*[scale] * 3, 1]) @ affine
        )
        image.header.set_xyzt_units("micron" if scale > 1 else "mm")
        image.set_qform(image.affine, 1), image.set_sform(image.affine, 1)
        if way == "packed":
            image = nibabel.Nifti1Image((4 * values).astype("i2"), affine)
            image.header.set_slope_inter(0.25, 0)
        image.to_filename(name)
    return name


SCANS = {
    "nii": ("in other units", "masked", "in frames", "packed"), "nrrd": ("in other units",),
    "mha": ("compressed",), "mgz": (), "dicom": ("packed", "masked", "compressed"),
}  # fmt: skip


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("suffix", "way"),
    [(x, way) for x, own in SCANS.items() for way in ("flipped", "transposed", *own)],
)
def test_a_scan_is_the_same_however_it_is_stored(suffix, way, seed):
    values = field(seed, (6, 7, 5))
    require_same(scan("plain.nii", values), scan(f"other.{suffix}", values, way=way), None)


def test_a_folder_of_volumes_is_a_series():
    values = field(0, (6, 7, 5))
    dicom("a", values, AFFINE)
    for path in list(Path("a").iterdir()):
        file = pydicom.dcmread(path)
        file.SOPInstanceUID, file.AcquisitionNumber, file.RescaleSlope = (
            pydicom.uid.generate_uid(),
            2,
            3,
        )
        file.save_as(path.with_stem(f"later{path.stem}"))
    assert barymot.average("a", members=3, quick=True).scan.get_fdata().sum() == pytest.approx(
        2 * values.sum(), rel=0.02
    )


def itk_image(path):
    if not Path(path).is_dir():
        return sitk.ReadImage(path, sitk.sitkFloat32)
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(path), sitk.sitkFloat32)


@pytest.mark.parametrize(
    ("suffix", "way"),
    [
        *((x, way) for x in ("nii", "nrrd", "mha", "dicom") for way in ("", "sheared")),
        ("hdr", ""),
        ("nrrd", "in other units"),
        ("png", ""),
    ],
)
def test_itk_resamples_through_the_fields_as_we_carry(suffix, way):
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(30, 30, 30)), 3.5)
    smooth = np.rint(200 * (smooth - smooth.min()) / np.ptp(smooth)).astype("f4")
    affine = AFFINE + (way == "sheared") * 0.9 * np.outer(np.eye(4)[1], np.eye(4)[2])
    paths = [f"{k}.{suffix}" for k in range(2)]
    for path, values in zip(paths, (smooth[:26, 2:, :24], smooth[2:28, :28, 1:25]), strict=True):
        if suffix == "png":
            Image.fromarray(values[..., 9].astype("u1")).save(path)
        else:
            scan(path, values, affine, way)
    barymot.atlas(paths, carried="moved", fields="fields")
    moves = sitk.ReadImage(str(sorted(Path("fields").glob("1*"))[-1]), sitk.sitkVectorFloat64)
    ours = itk_image(str(sorted(Path("moved").glob("1*"))[0]))
    theirs = sitk.Resample(
        itk_image(paths[1]),
        moves,
        sitk.DisplacementFieldTransform(sitk.Image(moves)),
        sitk.sitkBSpline,
    )
    inner = (slice(4, -4),) * ours.GetDimension()
    assert np.abs(sitk.GetArrayFromImage(theirs) - sitk.GetArrayFromImage(ours))[inner].max() < 2


FULL = """
import resource, sys
from pathlib import Path
import nibabel, numpy as np, barymot
from barymot._cli import main
from barymot._io.formats import IMAGES, MESHES, SCANS, WRITTEN

random = np.random.default_rng(0)
volume = np.pad(1 + random.random((12, 12, 12)), 2)
for k in range(2):
    np.save(f"picture{k}.npy", random.random((40, 40)))
    np.save(f"points{k}.npy", random.random((400, 3)))
    nibabel.Nifti1Image(np.roll(volume, k, 0), np.eye(4)).to_filename(f"scan{k}.nii")
whole = resource.getrlimit(resource.RLIMIT_FSIZE)
for suffix in [*(x for x in WRITTEN if not x.startswith((".txt", ".dat"))), ".npz", ".tif"]:
    kind = "picture" if suffix in IMAGES else "scan" if suffix in SCANS + MESHES else "points"
    Path(folder := suffix[1:]).mkdir(exist_ok=True)
    line = ["-q", "average", *map(str, sorted(Path().glob(kind + "?.*"))),
            "--tol", "0.5", "-o", f"{folder}/mean{suffix}"]
    assert main(line) == 0, suffix
    old = {x: x.read_bytes() for x in Path(folder).iterdir()}
    resource.setrlimit(resource.RLIMIT_FSIZE, (max(map(len, old.values())) // 2, whole[1]))
    status = main(line)
    resource.setrlimit(resource.RLIMIT_FSIZE, whole)
    assert status == 2 and old == {x: x.read_bytes() for x in Path(folder).iterdir()}, suffix
    print(suffix)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_runs_out_of_room_keeps_the_old_file():
    done = subprocess.run(
        [sys.executable, "-B", "-c", FULL], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-2000:]
    # NumPy 1 leaves its archive open, which complains when it is collected.
    errors = re.sub(
        r"Exception ignored in: <function ZipFile(?s:.*?)closed file\n", "", done.stderr
    )
    said = [line for line in errors.splitlines() if "compiling" not in line]
    assert len(said) == len(done.stdout.split()) > 30, said
