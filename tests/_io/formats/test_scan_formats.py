"""Scans that each format's own library wrote, beside their NIfTI twins, and read back by it."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import trimesh

import barymot

sitk = pytest.importorskip("SimpleITK")
pytestmark = pytest.mark.usefixtures("here")
AFFINE = trimesh.transformations.euler_matrix(0.2, 0, 0.4) @ np.diag([1, 1.5, 2, 1])
AFFINE[:3, 3] = 5, -7, 11


def egg(length, shape=(14, 9, 8)):
    places = np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2
    return ((((places / [length, 3, 2.5]) ** 2).sum(-1) < 1) * (100 + 5 * places[..., 0])).astype(
        "i2"
    )


def twins():
    for k in range(2):
        nibabel.Nifti1Image(egg(4 + 2 * k), AFFINE).to_filename(f"{k}.nii")
    return ["0.nii", "1.nii"]


def as_dicom(image, folder, shear=0):
    pydicom = pytest.importorskip("pydicom")
    Path(folder).mkdir(parents=True)
    series, axes = pydicom.uid.generate_uid(), np.reshape(image.GetDirection(), (3, 3)).T
    for z, pixels in enumerate(sitk.GetArrayFromImage(image)):
        data = pydicom.Dataset()
        data.SOPClassUID, data.SOPInstanceUID = (
            pydicom.uid.CTImageStorage,
            pydicom.uid.generate_uid(),
        )
        data.Modality, data.SeriesInstanceUID = "CT", series
        place = image.TransformIndexToPhysicalPoint((0, 0, z)) + shear * z * axes[0]
        data.ImagePositionPatient = [f"{x:.6f}" for x in place]
        data.ImageOrientationPatient = [f"{x:.8f}" for x in axes[:2].ravel()]
        data.PixelSpacing = [f"{x:.6f}" for x in image.GetSpacing()[1::-1]]
        data.RescaleSlope, data.RescaleIntercept = 1, -50
        data.set_pixel_data((pixels + 50).astype("u2"), "MONOCHROME2", 16)
        data.save_as(f"{folder}/IM{5 * z % 8}", enforce_file_format=True)
    return folder


def converted(name, suffix):
    other = name.removesuffix(".nii") + suffix
    if suffix in (".mgz", ".mgh", ".hdr"):
        kind = nibabel.Spm2AnalyzeImage if suffix == ".hdr" else nibabel.MGHImage
        nibabel.save(kind(np.asarray(nibabel.load(name).dataobj), AFFINE), other)
    elif suffix == "":
        as_dicom(sitk.ReadImage(name), other)
    else:
        sitk.WriteImage(sitk.ReadImage(name), other)
    return other


def back(name):
    """As a NIfTI image, by way of the format's own library."""
    if Path(name).suffix in (".mgz", ".mgh", ".hdr", ".gz", ".nii"):
        return nibabel.load(name)
    sitk.WriteImage(sitk.ReadImage(str(name)), "back.nii.gz")
    return nibabel.load("back.nii.gz")


@pytest.mark.parametrize("suffix", [".mgz", ".mgh", ".hdr", ".nhdr", ".mha", ".mhd", ""])
def test_a_scan_is_read_as_its_twin_and_written_in_its_place(suffix):
    twin = barymot.average(names := twins(), quick=True, carried="twins", fields="twin fields")
    files = [converted(name, suffix) for name in names]
    result = barymot.average(files, quick=True, carried="moved", fields="fields")
    barymot.verify(result, files)
    assert result.translation == pytest.approx(twin.translation, rel=1e-4)
    assert result.cost == pytest.approx(twin.cost, rel=1e-5)
    result.write(mean := f"mean{suffix or '.nii'}")
    for ours, theirs in ((mean, twin.scan), (f"moved/0{suffix or '.nii.gz'}", back("twins/0.nii"))):
        np.testing.assert_allclose(back(ours).affine, theirs.affine, atol=1e-4)
        assert (
            np.abs(back(ours).get_fdata() - theirs.get_fdata()).sum()
            < 0.1 * theirs.get_fdata().sum()
        )
    field = sitk.ReadImage(str(min(x for x in Path("fields").glob("0.*") if "raw" not in x.name)))
    assert field.GetNumberOfComponentsPerPixel() == 3
    assert not list(Path().rglob("*.part"))


@pytest.mark.parametrize("suffix", [".mgz", ".mgh", ".hdr", ".nhdr", ".mha", ".mhd", ""])
def test_a_scan_that_is_cut_short_is_named(suffix, capfd):
    name = converted(twins()[0], suffix)
    capfd.readouterr()
    data = {".hdr": "0.img", ".nhdr": "0.raw", ".mhd": "0.raw", "": "0/IM3"}.get(suffix, name)
    Path(data).write_bytes(Path(data).read_bytes()[: int(0.8 * Path(data).stat().st_size) - 30])
    with pytest.raises(barymot.InputError, match=f"^{name}"):
        barymot.read(name)
    assert not capfd.readouterr().err


def test_a_vast_metaimage_is_refused():
    Path("a.mha").write_text(
        "NDims = 3\nDimSize = 9000 9000 9000\nElementType = MET_FLOAT\nElementDataFile = LOCAL\n"
    )
    with pytest.raises(barymot.TooLargeError, match=r"a\.mha"):
        barymot.read("a.mha")


def test_series_of_dicom_are_found_tilted_and_whole():
    image = sitk.ReadImage(twins()[0])
    straight, tilted = (barymot.read(as_dicom(image, f"study/{x}", x)) for x in (0, 0.5))
    shift = np.linalg.norm(tilted.masses @ tilted.points - straight.masses @ straight.points)
    assert shift == pytest.approx(0.5 * 3.5, rel=1e-3)
    assert len(barymot.average("study", tol=1).weights) == 2
    Path("study/0/IM7").rename("study/0.5/other")
    for folder, cause in (("0", "unevenly spaced"), ("0.5", "2 series")):
        with pytest.raises(barymot.InputError, match=cause):
            barymot.read(f"study/{folder}")


def test_a_folder_and_a_wildcard_take_each_pair_of_files_once():
    Path("pairs").mkdir()
    for k in range(2):
        nibabel.Nifti1Pair(egg(4 + k), AFFINE).to_filename(f"pairs/{k}.img")
    for inputs in ("pairs", ["pairs/*"], "pairs/?.hdr"):
        assert len(barymot.average(inputs, tol=1).weights) == 2
    with pytest.raises(barymot.InputError, match="matches no file"):
        barymot.average("pairs/*.nii")


@pytest.mark.parametrize(("qform", "sform"), [(1, 2), (1, 1), (2, 4), (0, 2), (1, 0), (0, 0)])
@pytest.mark.parametrize("depth", [8, 1])
def test_fields_agree_with_itk(qform, sform, depth):
    for k in range(2):
        scan = nibabel.Nifti1Image(egg(3.5 + 3 * k, (16, 9, depth)), None)
        scan.set_qform(np.eye(4), qform)
        scan.set_sform(trimesh.transformations.translation_matrix([7, 0, 0]), sform)
        scan.to_filename(f"{k}.nii")
    barymot.average(["0.nii", "1.nii"], quick=True, fields="fields", carried="moved")
    move = sitk.DisplacementFieldTransform(sitk.ReadImage("fields/0.nii", sitk.sitkVectorFloat64))
    ours = sitk.ReadImage("moved/0.nii")
    theirs = sitk.Resample(sitk.ReadImage("0.nii", sitk.sitkFloat32), ours, move)
    a, b = map(sitk.GetArrayFromImage, (theirs, ours))
    assert np.abs(a - b).sum() < 0.1 * b.sum()


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        (
            'space: RAS\nspace directions: (2,0,0) (0,2,0) (0,0,2)\nspace units: "µm" "μm" "um"',
            [0.002] * 3,
        ),
        ("Space: RAS\nSpace Directions: (2,0,0) (0,2,0) (0,0,2)\nSPACE ORIGIN: (1,2,3)", [3, 4, 5]),
        ("spacings: 2 2 2\naxis mins: 1 2 3\ncenterings: node node node", [-3, -4, 5]),
        ("axis mins: 0 0 0\naxis maxs: 4 4 4", [-3, -3, 3]),
    ],
)
def test_what_an_nrrd_header_declares_is_heeded(fields, place):
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 2 2\nencoding: raw\n{fields}\n\n"
    Path("a.nrrd").write_bytes(header.encode() + bytes(7) + b"\1")
    np.testing.assert_allclose(barymot.read("a.nrrd").points, [place])


def test_a_carried_segmentation_keeps_its_names():
    for k in range(2):
        keys = {
            "Segment0_Name": "left: Egg",
            "Segment0_Extent": "1 2 1 2 1 2",
            "spacings": [1, 1, 1],
        }
        nrrd.write(f"{k}.seg.nrrd", (egg(4 + k) > 0).astype("u1"), keys)
    barymot.average("*.seg.nrrd", quick=True, carried="moved")
    header = nrrd.read_header("moved/0.seg.nrrd")
    assert (header["Segment0_Name"], header["Segment0_Extent"]) == ("left: Egg", "0 13 0 8 0 7")


def test_voxels_never_begin_inside_the_header():
    data = bytearray(Path(twins()[0]).read_bytes())
    data[108:112] = bytes(4)
    Path("zero.nii").write_bytes(data)
    np.testing.assert_array_equal(barymot.read("zero.nii").points, barymot.read("0.nii").points)


def test_the_members_of_a_series_are_inputs_and_other_units_are_refused():
    nibabel.Nifti1Image(np.stack([egg(4), egg(6)], -1), AFFINE).to_filename("both.nii")
    result = barymot.average("both.nii", members=3, quick=True)
    assert result.cost == barymot.average(twins(), quick=True).cost
    barymot.verify(result, ["both.nii"])
    with pytest.raises(barymot.InputError, match="units"):
        barymot.average(["0.nii", nibabel.Nifti1Image(egg(4), np.diag([1e-3, 1e-3, 1e-3, 1]))])
