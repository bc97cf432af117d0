"""NIfTI and NRRD scans, in and out, beside nifti1.h and SimpleITK."""

import gzip
import json
from pathlib import Path

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import trimesh
from scipy.spatial.transform import Rotation

import barymot

FAULTS = Path(__file__).parent / "faults"
BOX = np.zeros((20, 20, 20), "f4")
BOX[5:8, 7:10, 9:12] = 1


def mean(cli, *images):
    for k, image in enumerate(images):
        nib.save(image, f"{k}.nii")
    run = cli("average 0.nii 1.nii -o o.nii -o o.stl -o o.npz")
    assert run.status == 0, run.err
    written = nib.load("o.nii")
    assert (
        barymot.load("o.npz").scan.header.binaryblock
        == barymot.scan_barycenter(images).scan.header.binaryblock
    )
    np.testing.assert_allclose(written.get_fdata(), images[0].get_fdata(), atol=1e-4)
    return written, run.out


def centroid(path, **options):
    measure = barymot.read(path, **options)
    return measure.masses @ measure.points


def test_without_codes_voxels_lie_by_their_sides_and_get_no_code(cli):
    image = nib.Nifti1Image(BOX, None)
    image.header.set_zooms((2, 2, 2))
    written, said = mean(cli, image, image)
    assert centroid("0.nii") == pytest.approx([12, 16, 20])
    assert (written.header["qform_code"], written.header["sform_code"]) == (0, 0)
    assert written.header.get_zooms() == (2, 2, 2)
    assert "has no orientation" in said
    run = cli(f"average {FAULTS}/coded.nii.gz {FAULTS}/uncoded.nii.gz --quick --json")
    assert json.loads(run.out)["cost"] == 0


def test_a_shear_is_kept_in_the_sform(cli):
    shear = np.eye(4)
    shear[1, 2] = 0.5
    written = mean(cli, *[nib.Nifti1Image(BOX, shear)] * 2)[0]
    np.testing.assert_allclose(written.affine, shear)


def test_mixed_worlds_get_a_note_and_meshes_say_their_space(cli, caplog):
    images = [nib.Nifti1Image(BOX, np.eye(4)) for _ in range(2)]
    for image, code in zip(images, ("mni", "scanner"), strict=True):
        image.set_sform(np.eye(4), code)
    for said in (mean(cli, *images)[1], caplog.text):
        assert "input 0 has MNI 152 and input 1 has scanner" in said
    assert b"SPACE=RAS" in Path("o.stl").read_bytes()[:80]
    assert cli("average o.stl o.stl --mesh -o a.obj -o a.off -o a.ply").status == 0
    for name in ("a.obj", "a.off", "a.ply"):
        assert b"SPACE=RAS" in Path(name).read_bytes()[:80]
        assert trimesh.load(name, process=False).is_watertight
    Path("b.obj").write_text(Path("a.obj").read_text().replace("RAS", "LPS"))
    assert "was brought into SPACE=RAS" in cli("average a.obj b.obj --quick").out


def test_units_and_nifti_2_are_kept(cli):
    image = nib.Nifti2Image(BOX, np.diag([25.0, 25, 25, 1]))
    image.header.set_xyzt_units("micron")
    written = mean(cli, image, image)[0]
    assert isinstance(written, nib.Nifti2Image)
    assert written.header.get_xyzt_units()[0] == "micron"
    np.testing.assert_allclose(written.affine, image.affine)
    assert centroid("o.nii") == pytest.approx([0.15, 0.2, 0.25])


@pytest.mark.parametrize(
    "options",
    [{}, {"background": 0}, {"background": 2}, {"background": "auto"}, {"mass": "dark"},
     {"mass": "dark", "background": 9}, {"labels": [0, 5]}],
)  # fmt: skip
def test_nan_is_empty_under_every_option(options, here):
    values = np.full((20, 20, 20), np.nan, "f4")
    values[2:6, 2:6, 2:6] = 5 + np.arange(4)
    nib.save(nib.Nifti1Image(values, np.eye(4)), "a.nii")
    assert barymot.read("a.nii", **options).points.max() <= 5


def test_scaled_labels_are_still_labels(caplog):
    barymot.read(FAULTS / "scaled_labels.nii.gz")
    assert "looks like a label map" in caplog.text


def test_the_mesh_of_a_stack_is_no_mirror_image(cli):
    stack = np.zeros((40, 40, 40), "u1")
    stack[4:10, 4:10, 4:34] = stack[4:10, 4:24, 4:10] = stack[4:16, 4:10, 4:10] = 255
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert cli("average a.tif a.tif -o o.stl").status == 0
    assert trimesh.load("o.stl").extents.round().tolist() == [30, 20, 12]
    assert trimesh.load("o.stl").volume > 0


def oblique(shift=0):
    z, y, x = np.indices((14, 16, 18))
    values = np.maximum(25 - (x - 8 - shift) ** 2 - 2 * (y - 7) ** 2 - 3 * (z - 6) ** 2, 0)
    image = sitk.GetImageFromArray(values.astype("i2"))
    image.SetSpacing((0.7, 1.1, 2.3))
    image.SetOrigin((-100.3, 51.7, 12.9))
    image.SetDirection(Rotation.from_rotvec([0.2, -0.4, 0.3]).as_matrix().ravel())
    return image


@pytest.mark.parametrize("packed", [False, True])
def test_a_scan_saved_as_nifti_and_as_nrrd_is_one_scan(packed, cli):
    for name in ("a.nii.gz", "a.nrrd"):
        sitk.WriteImage(oblique(), name, packed)
    for names in ("a.nii.gz a.nrrd", "a.nrrd a.nii.gz"):
        run = cli(f"average {names} -o o.nrrd -o o.nii -o o.npz --json")
        assert (run.status, run.err) == (0, "")
        assert json.loads(run.out)["cost"] < 1e-10
        assert cli(f"verify o.npz {names}").status == 0
    for name in ("o.nrrd", "o.nii"):
        written = sitk.ReadImage(name, sitk.sitkFloat32)
        np.testing.assert_allclose(written.GetOrigin(), oblique().GetOrigin(), atol=1e-4)
        np.testing.assert_allclose(written.GetDirection(), oblique().GetDirection(), atol=1e-5)
        np.testing.assert_allclose(*map(sitk.GetArrayFromImage, (written, oblique())), atol=0.01)
    sitk.Subtract(sitk.ReadImage("o.nrrd"), sitk.Cast(oblique(), sitk.sitkFloat32))  # one grid


def test_itk_carries_nrrd_scans_by_our_fields_as_we_do(cli):
    for name, shift in (("a.nrrd", -2), ("b.nrrd", 2)):
        sitk.WriteImage(oblique(shift), name)
    assert cli("average a.nrrd b.nrrd --carried moved --fields fields").status == 0
    field = sitk.DisplacementFieldTransform(sitk.ReadImage("fields/a.nrrd", sitk.sitkVectorFloat64))
    theirs = sitk.Resample(sitk.ReadImage("a.nrrd", sitk.sitkFloat32), field)
    for image in (theirs, sitk.ReadImage("moved/a.nrrd")):
        np.testing.assert_allclose(*map(sitk.GetArrayFromImage, (image, oblique())), atol=0.1)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ({"space": "RAS", "space origin": [1, 1, 1]}, [13, 17, 21]),
        ({"space": "left-anterior-superior", "encoding": "bzip2"}, [-12, 16, 20]),
        ({"space": "LPS", "space units": ["microns"] * 3}, [-0.012, -0.016, 0.02]),
        ({"spacings": [2, 2, 1], "encoding": "ascii"}, [-12, -16, 10]),
    ],
)
def test_nrrd_spaces_and_units(header, expected, here, caplog):
    steps = {"space directions": 2 * np.eye(3)} if "space" in header else {}
    nrrd.write("a.nrrd", BOX, header | steps)
    assert centroid("a.nrrd") == pytest.approx(expected)
    assert ("taken as LPS" in caplog.text) == ("space" not in header)


def test_nrrd_series_and_slices_lie_as_their_nifti_does(here):
    frames = [oblique(shift) for shift in (0, 3)]
    images = {"series": sitk.JoinSeries(frames), "vectors": sitk.Compose(frames)}
    (flat := frames[1][:, :, 6]).SetDirection((0.6, -0.8, 0.8, 0.6))
    for name, image in (images | {"slice": flat}).items():
        for suffix in ("nii", "nrrd"):
            sitk.WriteImage(image, f"{name}.{suffix}")
        ours, theirs = (
            centroid(f"{name}.{x}", frame=2 if name in images else None) for x in ("nrrd", "nii")
        )
        assert ours == pytest.approx(theirs, abs=1e-4)
    with pytest.raises(barymot.InputError, match="series of volumes"):
        barymot.read("series.nrrd")


@pytest.mark.parametrize(
    ("lines", "content", "cause"),
    [
        ("sizes: 2 2 2\nencoding: raw\ndata file: b.raw", b"", "b.raw, which is missing"),
        ("sizes: 900 900 900\nencoding: gzip", b"", "voxels, over the limit"),
        ("sizes: 2 2 2\nencoding: gzip\nbyte skip: 2000000000", b"", "once unpacked"),
        ("sizes: 2 2 2\nencoding: gzip", gzip.compress(bytes(10**6)), "more than its header"),
        ("sizes: 2 2 2\nencoding: gzip", gzip.compress(bytes(8))[:-9], "cut short"),
        ("sizes: 2 2 2\nencoding: raw", bytes(7), "cut short"),
        ('sizes: 2 2 2\nencoding: raw\nspace units: "ft" "ft" "ft"', bytes(8), "has the units"),
    ],
    ids=range(7),
)
def test_a_broken_or_vast_nrrd_is_refused(lines, content, cause, here):
    Path("a.nrrd").write_bytes(
        f"NRRD0004\ntype: uchar\ndimension: 3\n{lines}\n\n".encode() + content
    )
    with pytest.raises((barymot.InputError, barymot.TooLargeError), match=cause):
        barymot.read("a.nrrd")
