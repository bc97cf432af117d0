"""Files mean what their format says: values, no data and place."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pandas
import pytest
import scipy.sparse
import SimpleITK as sitk

import barymot
from barymot._api.loading import load_shapes
from barymot._domains.pictures.reading import read_raster
from barymot._io.images.write import write_raster
from barymot._io.meshes.read import stated_space, write_mesh
from barymot._io.options import Reading
from barymot._io.tables.frames import parquet
from barymot._io.volumes.metaimage import affine_of
from barymot._io.volumes.nifti import itk_affine
from barymot._io.volumes.scans import opened, read_volume, write_field
from barymot._model.mesh.mesh import Mesh
from barymot._model.volume import Volume

anndata, flowio, netCDF4, pydicom, rasterio, xarray, uid, vtk_files, h5ad = (
    pytest.importorskip(name)
    for name in (
        "anndata", "flowio", "netCDF4", "pydicom", "rasterio", "xarray", "pydicom.uid",
        "barymot._io.meshes.vtk_files", "barymot._io.tables.frames.h5ad",
    )
)  # fmt: skip
pytestmark = pytest.mark.extras

SPOT = np.zeros((6, 8), "f4")
SPOT[2, 3] = 100
ROWS, COLUMNS = np.arange(6.0), np.arange(8.0)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def amounts(*paths):
    """Each input's masses in its own units, on the grid that `average` solves on."""
    return [x.mass * x.unit for x in load_shapes(list(paths)).given]


# NetCDF


def field(name, values=SPOT, dims=("y", "x"), attrs=None, **coords):
    xarray.DataArray(values, coords, dims, "rain", attrs).to_netcdf(name)
    return name


def test_netcdf_cells_that_were_never_written_are_empty():
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("y", 6), file.createDimension("x", 8)
        file.createVariable("rain", "f4", ("y", "x"))[:3] = 1
    assert amounts("a.nc")[0].sum() == pytest.approx(24)


def test_netcdf_longitudes_from_0_and_from_minus_180_are_one_place():
    for name, start in (("a.nc", 0), ("b.nc", -180)):
        lon = start + 45 * COLUMNS
        values = np.outer(ROWS == 2, lon % 360 == 315).astype("f4")
        field(name, values, ("lat", "lon"), lat=ROWS, lon=("lon", lon, {"units": "degrees_east"}))
    np.testing.assert_array_equal(*amounts("a.nc", "b.nc"))


def test_netcdf_auxiliary_coordinates_place_a_field():
    field("a.nc", lat=("y", ROWS), lon=("x", COLUMNS))
    field("b.nc", SPOT[::-1], lat=("y", ROWS[::-1]), lon=("x", COLUMNS))
    np.testing.assert_array_equal(*amounts("a.nc", "b.nc"))


def test_netcdf_tiles_with_other_2d_coordinates_are_not_stacked():
    lat, lon = np.meshgrid(ROWS, COLUMNS, indexing="ij")
    for name, shift in (("a.nc", 0), ("b.nc", 3)):
        field(name, lat=(("y", "x"), lat + shift), lon=(("y", "x"), lon))
    with pytest.raises(barymot.InputError, match="curved grid"):
        amounts("a.nc", "b.nc")


def test_netcdf_fields_in_two_projections_are_refused():
    for name, meridian in (("a.nc", 9.0), ("b.nc", 123.0)):
        crs = {
            "grid_mapping_name": "transverse_mercator",
            "longitude_of_central_meridian": meridian,
        }
        field(name, attrs={"grid_mapping": "crs"}, y=ROWS, x=COLUMNS, crs=((), 0, crs))
    with pytest.raises(barymot.InputError):
        amounts("a.nc", "b.nc")


def test_netcdf_fields_in_two_units_are_converted():
    field("a.nc", attrs={"units": "mm"})
    field("b.nc", SPOT / 1000, attrs={"units": "m"})
    np.testing.assert_allclose(*amounts("a.nc", "b.nc"), rtol=1e-5)
    with pytest.raises(barymot.InputError, match="cannot be converted"):
        amounts("a.nc", field("c.nc", attrs={"units": "K"}))


@pytest.mark.parametrize("units", [("degreesN", "degreesE"), ("degree_north", "degrees_east")])
def test_netcdf_degrees_have_several_spellings(units):
    lat, lon = ("lat", ROWS, {"units": units[0]}), ("lon", 2 * COLUMNS, {"units": units[1]})
    field("a.nc", dims=("lat", "lon"), lat=lat, lon=lon)
    assert barymot.read("a.nc").points.tolist() == [[2, 6]]


def test_storms_meet_across_the_prime_meridian():
    lon = np.arange(0, 360, 2.0)
    for name, at in (("a.nc", -16), ("b.nc", 16)):
        rain = np.outer(ROWS == 2, abs((lon - at + 180) % 360 - 180) < 5).astype("f4")
        field(name, rain, ("lat", "lon"), lat=ROWS, lon=("lon", lon, {"units": "degrees_east"}))
    barymot.average(["a.nc", "b.nc"], quick=True).write("mean.nc")
    assert abs((float(xarray.load_dataarray("mean.nc").sum("lat").idxmax()) + 180) % 360 - 180) < 5


def test_an_uneven_axis_is_not_taken_as_even():
    for column in (0, 8):
        field(
            f"{column}.nc",
            np.outer(ROWS == 2, np.arange(9) == column) * 1.0,
            y=ROWS,
            x=[0, 1, 2, 3, 4, 5, 6, 50, 100.0],
        )
    barymot.average(["0.nc", "8.nc"]).write("mean.nc")
    assert 25 < xarray.load_dataarray("mean.nc").sum("y").idxmax() < 75


# GeoTIFF


def geotiff(name, values, crs="EPSG:32633", side=10, scale=1.0, mask=None):
    place = rasterio.transform.from_origin(1000, 2000, side, side)
    form = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(name, "w", driver="GTiff", crs=crs, transform=place, **form) as file,
    ):
        file.write(values, 1)
        file.scales = [scale]
        if mask is not None:
            file.write_mask(mask)
    return name


def test_geotiff_scales_are_applied():
    geotiff("a.tif", SPOT.astype("u2"))
    geotiff("b.tif", (10 * SPOT).astype("u2"), scale=0.1)
    np.testing.assert_allclose(*amounts("a.tif", "b.tif"))


def test_geotiffs_in_two_custom_projections_are_refused():
    geotiff("a.tif", SPOT, "+proj=laea +lat_0=50 +lon_0=10 +datum=WGS84")
    geotiff("b.tif", SPOT, "+proj=laea +lat_0=-30 +lon_0=140 +datum=WGS84")
    with pytest.raises(barymot.InputError):
        amounts("a.tif", "b.tif")


def test_a_finer_raster_keeps_its_mass_on_a_coarser_lattice():
    fine = np.zeros((24, 32), "f4")
    fine[8, 12] = fine[9, 25] = 100  # the first lies between the places that are sampled
    geotiff("a.tif", SPOT), geotiff("b.tif", fine, side=2.5)
    coarse = amounts("a.tif", "b.tif")[1]
    assert coarse[:, :5].sum() == pytest.approx(coarse[:, 5:].sum())


def test_a_geotiff_written_as_netcdf_keeps_its_system():
    geotiff("a.tif", SPOT)
    write_raster(Path("mean.nc"), read_raster(Path("a.tif"), Reading(), []))
    assert "grid_mapping" in xarray.open_dataset("mean.nc")["mean"].attrs


# DICOM


def item(**tags):
    found = pydicom.Dataset()
    found.update(tags)
    return found


def dicom(kind, pixels, shade="MONOCHROME2", **tags):
    file = item(SOPClassUID=kind, SOPInstanceUID=uid.generate_uid(), **tags)
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    file.set_pixel_data(pixels.astype("u2"), shade, 12)
    file.save_as("a.dcm", enforce_file_format=True)
    return Path("a.dcm")


def enhanced(places, slopes=None):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[2, 3], SliceThickness=4)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=list(place))],
            PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=0)],
        )
        for place, slope in zip(places, slopes or [1] * len(places), strict=True)
    ]
    return dicom(
        uid.EnhancedMRImageStorage, np.full((len(places), 4, 5), 10),
        SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=frames,
    )  # fmt: skip


@pytest.mark.parametrize(
    "places",
    [
        [(0, 0, z) for z in (0, 8, 4, 12)],
        [(0, 0, z) for z in (0, 4, 8, 15, 22)],
        [(0, 0, z) for z in (0, 4, 8, 0, 4, 8)],
        [(0, z / 2, z) for z in (0, 4, 8)],
    ],
    ids=["interleaved", "uneven", "two moments", "tilted"],
)
def test_frames_of_enhanced_dicom_lie_where_they_say(places):
    points = barymot.read(enhanced(places), frame=1).points
    far = np.max(places, axis=0) + np.array([4 * 3, 3 * 2, 0])
    np.testing.assert_allclose(np.abs(points).max(axis=0), far)


def test_frames_of_enhanced_dicom_have_their_own_slopes():
    path = enhanced([(0, 0, z) for z in (0, 4, 8)], [1, 2, 3])
    assert read_volume(path, None, []).values[0, 0].tolist() == [10, 20, 30]


def test_a_dose_is_scaled_to_gray():
    path = dicom(
        uid.RTDoseStorage, np.full((3, 4, 5), 1000), Modality="RTDOSE", DoseGridScaling=0.01,
        PixelSpacing=[2, 3], GridFrameOffsetVector=[0, 4, 8], FrameIncrementPointer=0x3004000C,
    )  # fmt: skip
    assert read_volume(path, None, []).values.max() == pytest.approx(10)


def test_monochrome1_keeps_its_values_or_says_that_they_were_inverted():
    notes = []
    path = dicom(uid.CTImageStorage, np.full((4, 5), 10), "MONOCHROME1")
    top = read_volume(path, None, notes).values.max()
    assert top == 10 or any("MONOCHROME1" in x or "invert" in x for x in notes)


def test_the_moments_of_a_cine_loop_are_no_slices():
    path = dicom(
        uid.UltrasoundMultiFrameImageStorage, np.full((3, 4, 5), 10), FrameTime=33,
        FrameIncrementPointer=0x00181063,
    )  # fmt: skip
    assert read_volume(path, 1, []).values.shape == (5, 4, 1)


def series(folder, slices, heights, **tags):
    Path(folder).mkdir()
    tags |= {
        "SeriesInstanceUID": uid.generate_uid(),
        "PixelSpacing": [2, 2],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
    }
    for k, (pixels, z) in enumerate(zip(slices, heights, strict=True)):
        dicom(uid.CTImageStorage, pixels, ImagePositionPatient=[0, 0, z], **tags).rename(
            f"{folder}/{k}.dcm"
        )
    return folder


def test_an_index_file_beside_the_slices_is_passed_over():
    series("a", np.ones((3, 4, 5)), [0, 2, 4])
    index = item(
        SOPClassUID=uid.MediaStorageDirectoryStorage,
        SOPInstanceUID=uid.generate_uid(),
        FileSetID="INDEX",
    )
    index.file_meta = pydicom.dcmread("a/0.dcm").file_meta
    index.save_as("a/DIRFILE", enforce_file_format=True)
    assert len(barymot.read("a")) == 60


def test_thin_slices_below_thick_ones_are_one_scan():
    points = barymot.read(series("a", np.ones((6, 4, 5)), [0, 4, 8, 15, 22, 29])).points
    assert np.ptp(points[:, 2]) == pytest.approx(29, abs=4)


def test_padding_is_no_data():
    slices = np.full((3, 4, 5), 10)
    slices[:, 0] = 4000
    series("a", slices, [0, 2, 4])
    for path in Path("a").iterdir():
        file = pydicom.dcmread(path)
        file.add_new("PixelPaddingValue", "US", 4000)
        file.save_as(path)
    assert len(barymot.read("a")) == 45


def test_a_mosaic_is_a_volume():
    path = Path(nibabel.__file__).parent / "nicom/tests/data/0.dcm"
    assert sorted(read_volume(path, None, []).values.shape) == [36, 36, 48]


# The fields for ITK


def scan_for_itk(case):
    values, plain = np.ones((3, 4, 5), "f4"), np.diag([2.0, 2, 2, 1])
    if case == "analyze":
        nibabel.save(nibabel.AnalyzeImage(values, plain), "a.hdr")
        return Path("a.hdr")
    if case == "microns":
        header = {"space": "LPS", "space directions": 20 * np.eye(3), "space units": ["um"] * 3}
        nrrd.write("a.nrrd", values, header)
        return Path("a.nrrd")
    other, image = plain.copy(), nibabel.Nifti1Image(values, None)
    other[1, 2 if case == "sheared sform" else 1] += 0.6
    image.set_qform(plain, 1), image.set_sform(other, 1), image.to_filename("a.nii")
    return Path("a.nii")


@pytest.mark.parametrize("case", ["analyze", "microns", "sheared sform", "scaled sform"])
def test_fields_lead_to_where_itk_puts_the_scan(case):
    with opened(path := scan_for_itk(case)) as image:
        theirs = np.diag([-1, -1, 1, 1]) @ affine_of(sitk.ReadImage(path))
        np.testing.assert_allclose(itk_affine(image), theirs, atol=1e-4)


def test_itk_opens_the_field_of_a_tilted_gantry():
    tilted = np.eye(4)
    tilted[1, 2] = 0.3
    write_field(Path("field.nii.gz"), Volume(np.zeros((3, 4, 5, 3), "f4"), tilted))
    sitk.ReadImage("field.nii.gz")


# Meshes

TRIANGLE = Mesh(np.eye(3), np.array([[0, 1, 2]]), None)


def test_the_space_of_a_vtp_file_is_read_back():
    write_mesh(Path("a.vtp"), TRIANGLE, "SPACE=RAS")
    assert stated_space(Path("a.vtp")) == "SPACE=RAS"


def test_a_carried_vtk_file_keeps_all_its_tensors():
    head = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n"
    body = "1 0 0 0 1 0 0 0 1\nPOLYGONS 1 4\n3 0 1 2\nPOINT_DATA 3\n"
    tensors = (f"TENSORS {x} float\n" + "1 0 0 0 1 0 0 0 1\n" * 3 for x in ("stress", "strain"))
    Path("a.vtk").write_text(head + body + "".join(tensors))
    vtk_files.rewrite(Path("a.vtk"), Path("b.vtk"), lambda x: x, "")
    assert b"strain" in Path("b.vtk").read_bytes()


def test_an_unstructured_grid_without_cells_is_a_cloud():
    head = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    Path("a.vtk").write_text(head + "POINTS 3 float\n1 0 0 0 1 0 0 0 1\n")
    assert len(barymot.read("a.vtk")) == 3


# Tables


def test_a_stored_index_does_not_change_the_coordinates():
    table = pandas.DataFrame({"x": [1.5, 2, 4], "y": [3.0, 7, 1], "age": [50, 60, 70]}, [1, 4, 9])
    table.to_parquet("a.parquet")
    assert barymot.read("a.parquet").points.shape == (3, 2)


def test_categories_that_are_numbers_are_no_coordinates():
    table = pandas.DataFrame({"size": [1.5, 2, 4], "site": pandas.Categorical([1, 2, 1])})
    table.to_parquet("a.parquet")
    assert barymot.read("a.parquet").points.shape == (3, 1)


def test_only_nulls_are_missing_groups():
    pandas.DataFrame({"size": [1.5, 2], "region": ["NA", "EU"]}).to_parquet("a.parquet")
    assert list(barymot.read_groups("a.parquet", "region")) == ["NA", "EU"]


def test_pandas_opens_a_carried_parquet_file():
    pandas.DataFrame({"size": pandas.array([1, 2], "Int64")}).to_parquet("a.parquet")
    parquet.rewrite(Path("a.parquet"), Path("b.parquet"), {"size": np.array([1.5, 2.5])}, None)
    assert pandas.read_parquet("b.parquet")["size"].tolist() == [1.5, 2.5]


def test_an_embedding_may_be_sparse():
    cells = anndata.AnnData(np.eye(3), obsm={"X_lsi": scipy.sparse.csr_matrix(np.eye(3))})
    cells.write_h5ad("a.h5ad")
    assert barymot.read("a.h5ad", columns=["X_lsi"]).points.shape == (3, 3)


def test_genes_of_one_name_are_not_carried():
    anndata.AnnData(np.eye(3), var=pandas.DataFrame(index=["G", "G", "H"])).write_h5ad("a.h5ad")
    with pytest.raises(barymot.InputError, match="two variables named G"):
        h5ad.rewrite(Path("a.h5ad"), Path("b.h5ad"), {"G": np.zeros(3), "H": np.ones(3)}, None)


def fcs(name, detectors, stains=None):
    with Path(name).open("wb") as file:
        flowio.create_fcs(file, [20.0, 300, 50, 100, 10, 700], detectors, stains)
    return name


def test_fcs_files_with_swapped_stains_are_noted(caplog):
    (
        fcs("a.fcs", ["FL1-A", "FL2-A"], ["CD4", "CD8"]),
        fcs("b.fcs", ["FL1-A", "FL2-A"], ["CD8", "CD4"]),
    )
    with caplog.at_level(logging.WARNING, "barymot"):
        result = barymot.average(["a.fcs", "b.fcs"])
    assert "CD4" in caplog.text + str(result.notes)


# Numba


def test_the_cache_of_an_install_without_sources_follows_its_release():
    """A frozen program holds only bytecode."""
    program = "import barymot._base.compiling.jit_cache as c; print(c._package_stamp())"
    stamps = set()
    for release in ("old", "new"):
        ignored = shutil.ignore_patterns("__pycache__")
        own = Path(
            shutil.copytree(Path(barymot.__file__).parent, f"{release}/barymot", ignore=ignored)
        )
        (own / "release.py").write_text(f"NAME = {release!r}")
        subprocess.run([sys.executable, "-m", "compileall", "-bq", own], check=True)
        for source in own.rglob("*.py"):
            source.unlink()
        stamps.add(subprocess.check_output([sys.executable, "-c", program], cwd=release))
    assert len(stamps) == 2


def test_numbas_debug_info_gives_valid_code(tmp_path):
    program = "import numpy, barymot._base.groups as g; g.label_rows(numpy.eye(3, dtype=int))"
    env = {**os.environ, "NUMBA_DEBUGINFO": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
    assert "invalid debug info" not in done.stderr
