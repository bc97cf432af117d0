"""--reduce, --carried and --fields, with the files opened by other programs."""

from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK
import tifffile
import trimesh
from PIL import Image
from references import disc
from trimesh.creation import box, icosphere, uv_sphere
from trimesh.transformations import rotation_matrix

import barymot


def pixels(name):
    with Image.open(name) as image:
        return np.asarray(image) / 255


def save_scans(turn=0.0):
    """Two balls with a ramp inside, on unlike grids."""
    for name, radius, steps, size in (
        ("a.nii.gz", 9, (1, 1, 1.5), (30, 28, 20)), ("b.nii", 11, (-1.2, 1.3, 1), (24, 23, 29)),
    ):  # fmt: skip
        affine = rotation_matrix(turn * radius / 10, (1, 2, 3)) @ np.diag([*steps, 1.0])
        affine[:3, 3] = (radius, -20, 5) - affine[:3, :3] @ np.subtract(size, 1) / 2
        places = nibabel.affines.apply_affine(affine, np.indices(size).T) - (radius, -20, 5)
        inside = np.clip((radius - np.linalg.norm(places, axis=-1)) / 3, 0, 1)
        values = inside * (100 + 30 * places[..., 0] / radius)
        nibabel.Nifti1Image(values.T.astype("f4"), affine).to_filename(name)
    return ["a.nii.gz", "b.nii"]


@pytest.mark.parametrize(("turn", "reduce"), [(0.0, 1), (0.5, 2)])
def test_simpleitk_resamples_by_a_field_as_warp_does(cli, turn, reduce):
    names = save_scans(turn)
    options = f"--quick --reduce {reduce} -o mean.nii -o mean.npz --fields fields --carried moved"
    assert cli(f"average a.nii.gz b.nii {options}").status == 0
    assert cli("verify mean.npz a.nii.gz b.nii").status == 0
    result, mean = barymot.load("mean.npz"), SimpleITK.ReadImage("mean.nii")
    for name, own in zip(names, barymot.transport_maps(result, names), strict=True):
        field = SimpleITK.ReadImage(f"fields/{name}", SimpleITK.sitkVectorFloat64)
        transform = SimpleITK.DisplacementFieldTransform(field)
        scan, image = nibabel.load(name), SimpleITK.ReadImage(name)

        def resampled(image, transform=transform):
            moved = SimpleITK.Resample(image, mean, transform, SimpleITK.sitkBSpline)
            return SimpleITK.GetArrayFromImage(moved).T

        ours = own.warp(scan).get_fdata()
        assert np.abs(resampled(image) - ours).sum() < 0.02 * ours.sum()
        for ramp in np.indices(scan.shape, np.float64):  # on which all interpolations agree
            indices = SimpleITK.GetImageFromArray(ramp.T)
            indices.CopyInformation(image)
            assert np.abs(resampled(indices) - own.warp(ramp))[ours > 60].max() < 0.01
        np.testing.assert_allclose(nibabel.load(f"moved/{name}").get_fdata(), ours, atol=1e-3)
        assert np.abs(ours - result.scan.get_fdata()).sum() < 0.08 * ours.sum()
    python = barymot.scan_barycenter(names, reduce=reduce, atol="auto")
    np.testing.assert_array_equal(python.scan.get_fdata(), nibabel.load("mean.nii").get_fdata())


def test_a_label_map_is_carried_with_its_labels(cli):
    for name, side in (("a.nii", 8), ("b.nii", 12)):
        labels = np.full((side,) * 3, 3, np.int16)
        labels[side // 2 :] = 17
        nibabel.Nifti1Image(np.pad(labels, (20 - side) // 2), np.eye(4)).to_filename(name)
    assert cli("average a.nii b.nii --label 3 17 --carried moved").status == 0
    first, second = (np.asarray(nibabel.load(f"moved/{x}.nii").dataobj) for x in "ab")
    assert first.dtype == np.int16 and np.unique(first).tolist() == [0, 3, 17]
    assert (first == 17).sum() == pytest.approx(500, rel=0.05) and (first != second).mean() < 0.01


@pytest.mark.parametrize("options", ["", "--reduce 3", "--align rigid"])
def test_pictures_are_carried_in_their_own_formats(cli, options):
    red = 255 - disc(10, 64)[..., None] * [0, 255, 255]
    Image.fromarray(np.roll(red, 4, 0).astype("u1")).save("a.png")
    tifffile.imwrite("b.tif", (60_000 * (1 - np.roll(disc(40, 128), 8, 0))).astype("u2"))
    run = cli(f"average a.png b.tif --carried moved -o mean.png -o mean.npz {options}")
    assert run.status == 0 and ("proof are about" in run.out) == ("reduce" in options)
    assert cli("verify mean.npz a.png b.tif").status == 0
    first, second, mean = pixels("moved/a.png"), tifffile.imread("moved/b.tif"), pixels("mean.png")
    side = len(mean)
    expected = np.roll(disc(15 * side / 64, side), side // 16, 0)
    assert second.dtype == np.uint16 and (first[..., 0] == 1).all()
    for found in (1 - first[..., 1], 1 - second / 60_000, 1 - mean[..., 1]):
        assert np.abs(found - expected).sum() < 0.12 * expected.sum()


def test_a_table_keeps_its_other_columns_and_its_rows(cli):
    random = np.random.default_rng(0)
    cloud, order = random.normal(size=(60, 2)), random.permutation(120)
    table = pd.DataFrame(np.vstack([cloud, 3 * cloud + 4]), columns=["x", "y"])
    table.insert(0, "name", [f"00{n}, b" for n in range(120)])
    table["site"] = ["p"] * 60 + ["q"] * 60
    table.iloc[order].to_csv("a.csv", index=False, sep=";", decimal=",")
    assert cli("average a.csv --group-by site --columns x y --carried moved").status == 0
    moved = pd.read_csv("moved/a.csv", sep=";", decimal=",")
    assert (
        moved[["name", "site"]].values.tolist()
        == table.iloc[order][["name", "site"]].values.tolist()
    )
    np.testing.assert_allclose(moved[["x", "y"]], np.vstack([2 * cloud + 2] * 2)[order], atol=0.01)


def test_tables_are_carried_by_their_own_columns(cli):
    cloud = np.random.default_rng(0).normal(size=(40, 2)) * (1, 5)
    pd.DataFrame({"x": cloud[:, 0], "y": cloud[:, 1]}).to_csv("a.csv", index=False)
    pd.DataFrame({"y": cloud[:, 1] + 6, "x": cloud[:, 0]}).to_csv("b.tsv", index=False, sep="\t")
    np.save("c.npy", cloud + np.array([3, 0]))
    np.savetxt("d.txt", cloud + np.array([1, 2]))
    assert cli("average a.csv b.tsv c.npy d.txt --carried moved").status == 0
    for found in (
        pd.read_csv("moved/a.csv"), pd.read_csv("moved/b.tsv", sep="\t")[["x", "y"]],
        np.load("moved/c.npy"), np.loadtxt("moved/d.txt"),
    ):  # fmt: skip
        np.testing.assert_allclose(found, cloud + np.array([1, 2]), atol=1e-6)


@pytest.mark.parametrize("options", ["", "--solid --quick", "--align rigid"])
def test_a_mesh_keeps_its_faces(cli, options):
    meshes = {"a.off": icosphere(3), "b.ply": uv_sphere(3, count=(20, 24))}
    for name, mesh in meshes.items():
        mesh.export(name)
    assert cli(f"average a.off b.ply --carried moved {options}").status == 0
    for name, mesh in meshes.items():
        moved = trimesh.load_mesh(f"moved/{name}", process=False)
        np.testing.assert_array_equal(moved.faces, mesh.faces)
        np.testing.assert_allclose(np.linalg.norm(moved.vertices, axis=1), 2, rtol=0.04)


def test_a_coarse_template_is_warned_of_and_refined(cli):
    box().export("cube.stl")
    icosphere(3).export("ball.stl")
    line = "average cube.stl ball.stl --weights 1 99 -o mean.stl"
    assert "--refine" in cli(line).err
    assert "strays" not in cli(f"{line} --refine").err
    assert trimesh.load_mesh("mean.stl").volume == pytest.approx(icosphere(3).volume, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a.csv b.csv --carried .", "a.csv"),
        ("a.csv b.csv --carried link", "a.csv"),
        ("a.csv b.csv --carried a.csv", "also an input"),
        ("a.csv b.csv --carried no/such", "no"),
        ("a.csv other/a.csv --carried moved", "a.csv"),
        ("a.csv b.csv --carried other -o other/b.csv", "b.csv"),
        ("a.csv b.csv --fields moved", "is for pictures and scans"),
        ("a.csv b.csv --reduce 2", "images and scans"),
        ("a.csv b.csv --refine", "template"),
    ],
)
def test_folders_and_options_are_checked_before_the_solve(cli, options, message, monkeypatch):
    monkeypatch.delattr("barymot._api.call.Call.finish")
    Path("other").mkdir()
    Path("link").symlink_to(".")
    for name in ("a.csv", "b.csv", "other/a.csv"):
        Path(name).write_text("x,y\n0,0\n2,0\n")
    run = cli(f"average {options}")
    assert run.status == 2 and message in run.err
    assert Path("a.csv").read_text() == "x,y\n0,0\n2,0\n" and not Path("moved").exists()


def test_a_morph_of_scans_passes_through_their_mean(cli):
    names = save_scans()
    assert cli("morph a.nii.gz b.nii --quick --frames 3 -o frame.nii").status == 0
    first, middle = (nibabel.load(f"frame_00{n}.nii").get_fdata() for n in range(2))
    np.testing.assert_allclose(first, nibabel.load(names[0]).get_fdata(), atol=0.5)
    mean = barymot.scan_barycenter(names, atol="auto").scan.get_fdata()
    np.testing.assert_allclose(middle, mean, atol=0.5)


def test_a_result_that_met_atol_is_headed_by_that(cli):
    save_scans()
    run = cli("average a.nii.gz b.nii --atol 1 --tol 0 --plot figure.svg")
    first = run.out.splitlines()[0]
    assert first.startswith("proof") and "mm² of optimal" in first
    assert "mm² of optimal" in Path("figure.svg").read_text("utf-8")
