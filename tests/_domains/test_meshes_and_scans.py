"""Meshes in and a mesh out, scans in and a scan out, against closed forms and other readers."""

import gzip
import pickle
from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from trimesh.creation import box, icosphere, torus, uv_sphere

import barymot
from barymot import InputError, mesh_barycenter, verify
from barymot._model.mesh.interior import interior
from barymot._model.mesh.mesh import as_mesh


def ellipsoids():
    return icosphere(3).apply_scale((1, 2, 1.4)), uv_sphere(count=(20, 24)).apply_scale((2, 1, 2))


def painted(mesh, colour):
    mesh.visual.vertex_colors = np.tile([*colour, 255], (len(mesh.vertices), 1))
    return mesh


@pytest.mark.parametrize("weights", [(1, 1), (1, 3), (0, 1)])
def test_a_template_keeps_its_faces_and_takes_the_mean_radius(weights):
    small, large = icosphere(3), uv_sphere(3, count=(20, 24)).apply_translation((4, 0, 0))
    found = mesh_barycenter([painted(small, (200, 0, 0)), painted(large, (0, 0, 100))], weights)
    share = weights[1] / sum(weights)
    np.testing.assert_array_equal(found.mesh.faces, small.faces)
    radii = np.linalg.norm(found.mesh.vertices - (4 * share, 0, 0), axis=1)
    np.testing.assert_allclose(radii, 1 + 2 * share, rtol=0.025)
    assert (np.einsum("ij,ij->i", found.mesh.face_normals, small.face_normals) > 0).all()
    np.testing.assert_allclose(
        found.mesh.visual.vertex_colors[0, :3], (200 * (1 - share), 0, 100 * share), atol=1
    )
    verify(found, [small, (large.vertices, large.faces)])


def test_a_coarse_template_or_a_soup_of_triangles_does_not_shrink_or_tear():
    cube = box()
    soup = cube.triangles.reshape(-1, 3), np.arange(36).reshape(12, 3)
    found = mesh_barycenter([soup, box((3, 3, 3))])
    np.testing.assert_allclose(found.mesh.vertices, 2 * soup[0], atol=1e-3)


def test_solid_ellipsoids_give_the_one_with_the_mean_axes(tmp_path):
    meshes = ellipsoids()
    found, axes = mesh_barycenter(meshes, solid=True), np.array([1.5, 1.5, 1.7])
    assert found.mesh.is_watertight and found.gap <= 0.01
    np.testing.assert_allclose(found.mesh.extents / 2, axes, rtol=0.04)
    assert found.mesh.volume == pytest.approx(4 / 3 * np.pi * axes.prod(), rel=0.05)
    found.save(tmp_path / "mean.npz")
    for again in (barymot.load(tmp_path / "mean.npz"), pickle.loads(pickle.dumps(found))):
        np.testing.assert_array_equal(again.mesh.vertices, found.mesh.vertices)


def test_a_ball_and_a_torus_give_a_watertight_file(cli, monkeypatch):
    monkeypatch.setattr("barymot._model.mesh.interior.VOXELS", 1_000)
    icosphere(2).export("ball.stl")
    torus(1.2, 0.4).export("torus.off")
    assert cli("average ball.stl torus.off --solid --quick -o mean.stl -o mean.npz").status == 0
    assert trimesh.load_mesh("mean.stl").is_volume
    assert cli("verify mean.npz ball.stl torus.off").status == 0
    verify(
        barymot.load("mean.npz"), [trimesh.load_mesh(name) for name in ("ball.stl", "torus.off")]
    )


@pytest.mark.parametrize("fault", ["none", "inside out", "mixed", "overlapping"])
def test_an_interior_has_the_volume_of_its_mesh(fault):
    mesh, volume = box((2, 1, 3)), 6
    if fault == "overlapping":
        mesh, volume = mesh + box((2, 1, 3)).apply_translation((1, 0, 0)), 9
    faces = mesh.faces.copy()
    turned = {"inside out": slice(None), "mixed": slice(None, None, 3)}.get(fault, slice(0))
    faces[turned] = faces[turned, ::-1]
    _, shares, side = interior(as_mesh((mesh.vertices, faces), "box"), "box")
    assert shares.sum() * side**3 == pytest.approx(volume, rel=0.04)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ((box().vertices, box().faces[1:]), "mesh 1 is open: 3 edges"),
        ((np.eye(3), [[0, 1, 2], [2, 1, 0]]), "encloses no volume"),
        ((np.eye(3), [[1, 2, 3]]), "count them from 0"),
        ((np.eye(4)[:, :3], [[0, 1, 2, 3]]), "cut faces into triangles"),
        (np.eye(3), "pair of vertices and faces"),
    ],
)
def test_what_is_no_solid_is_refused(mesh, message):
    with pytest.raises(InputError, match=message):
        mesh_barycenter([box(), mesh], solid=True)


@pytest.mark.parametrize("name", ["mean.obj", "mean.off", "mean.stl", "mean.ply --mesh"])
def test_each_mesh_format_is_read_back_by_trimesh(cli, name):
    painted(icosphere(2), (200, 0, 0)).export("a.ply")
    painted(icosphere(2, 3), (0, 100, 0)).export("b.ply")
    assert cli(f"average a.ply b.ply -o {name}").status == 0
    mesh = trimesh.load_mesh(name.split()[0])
    assert mesh.is_volume and len(mesh.faces) == 320
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices, axis=1), 2, rtol=0.01)
    if "stl" not in name:
        np.testing.assert_allclose(barymot.read(name.split()[0]).colors[0] * 255, (100, 50, 0))


def test_a_morph_writes_meshes_and_a_ply_stays_a_cloud(cli):
    icosphere(2).export("a.obj")
    icosphere(3, 3).export("b.obj")
    assert cli("morph a.obj b.obj --frames 3 -o frame.obj").status == 0
    radii = [trimesh.load_mesh(f"frame_00{n}.obj").extents.max() / 2 for n in range(3)]
    np.testing.assert_allclose(radii, [1, 2, 3], rtol=0.03)
    assert cli("average a.obj b.obj -o mean.ply --plot mean.png").status == 0
    assert b"element face" not in Path("mean.ply").read_bytes()
    np.savetxt("a.xyz", icosphere(1).vertices)
    assert "a first input with faces" in cli("average a.xyz b.obj -o mean.obj").err


def test_a_mode_of_variation_is_a_mesh():
    meshes = [icosphere(3).apply_scale((length, 1, 1)) for length in (1, 1.5, 2)]
    pca = barymot.analysis.TangentPCA(1, n_points=600).fit(meshes)
    lengths = sorted(pca.mesh_along(0, t).extents[0] / 2 for t in (-1, 0, 1))
    np.testing.assert_allclose(lengths, [1, 1.5, 2], rtol=0.06)


def ball(name, radius, centre, steps, size, turn=0.0):
    affine = trimesh.transformations.rotation_matrix(turn, (1, 2, 3)) @ np.diag([*steps, 1.0])
    affine[:3, 3] = centre - affine[:3, :3] @ (np.array(size) / 2.1)
    places = nibabel.affines.apply_affine(affine, np.indices(size).T).T
    inside = radius >= np.linalg.norm(places.T - centre, axis=-1).T
    nibabel.Nifti1Image(inside.astype(np.uint8), affine).to_filename(name)


@pytest.mark.parametrize(("far", "turn"), [(3, 0.0), (200, 0.7)])
def test_balls_on_different_grids_give_the_ball_between(cli, far, turn):
    ball("a.nii.gz", 8, np.array([10.0, -20, 5]), (1, 1, 1), (30, 32, 28), turn)
    ball("b.nii", 12, np.array([10.0 + far, -16, 5]), (-1.5, 1.2, 2), (24, 27, 17))
    line = "average a.nii.gz b.nii -o mean.nii.gz -o mean.obj -o mean.npz --plot mean.png"
    assert cli(line).status == 0
    scan, centre = nibabel.load("mean.nii.gz"), (10 + far / 2, -18, 5)
    values = scan.get_fdata()
    places = nibabel.affines.apply_affine(scan.affine, np.argwhere(values > -1))
    np.testing.assert_allclose(np.average(places, 0, values.ravel()), centre, atol=0.3)
    spread = np.average(((places - centre) ** 2).sum(axis=1), 0, values.ravel())
    volume = (values > 0.5).sum() * abs(np.linalg.det(scan.affine))
    np.testing.assert_allclose(
        [(spread / 0.6) ** 0.5, (volume * 0.75 / np.pi) ** (1 / 3)], 10, 0.04
    )
    np.testing.assert_allclose(scan.get_qform(), scan.get_sform(), atol=1e-4)
    mesh = trimesh.load_mesh("mean.obj")
    assert mesh.is_volume and np.abs(mesh.center_mass - centre).max() < 0.3
    assert far > 3 or cli("verify mean.npz a.nii.gz b.nii").status == 0


def test_labels_pick_regions_and_units_become_millimetres(cli):
    labels = np.zeros((8, 8, 8), np.int16)
    labels[1:7, 1:3, 1:4], labels[1:7, 4:7, 1:4] = 1, 5
    image = nibabel.Nifti1Image(labels, np.diag([0.002, 0.002, 0.002, 1]))
    image.header.set_xyzt_units("meter")
    image.to_filename("a.nii")
    assert "the inputs are label maps" in cli("average a.nii a.nii").out
    run = cli("morph a.nii a.nii --label 1 5 --frames 2 -o frame.nii.gz")
    assert "label map" not in run.out and nibabel.load("frame_001.nii.gz").shape == (8, 8, 8)
    region = barymot.read("a.nii", labels=[5])
    np.testing.assert_allclose(region.masses @ region.points, (7, 10, 4), rtol=1e-6)
    assert "has no label 2: its values are 0, 1, 5" in cli("average a.nii a.nii --label 2").err


def test_series_cut_files_and_huge_headers_are_refused(here):
    series = nibabel.Nifti1Image(np.arange(1.0, 1 + 9**3 * 2).reshape(9, 9, 9, 2), np.eye(4))
    series.to_filename("series.nii")
    assert len(barymot.read("series.nii", frame=2)) == 9**3
    whole = series.slicer[..., 0].to_bytes()
    Path("cut.nii").write_bytes(whole[:-100])
    Path("cut.nii.gz").write_bytes(gzip.compress(whole)[:-100])
    Path("huge.nii").write_bytes(whole[:42] + np.int16([30_000] * 3).tobytes() + whole[48:])
    Path("text.nii").write_text("not a scan")
    for name, message in (
        ("series.nii", "series of volumes"), ("cut.nii", "cut short"), ("cut.nii.gz", "cut short"),
        ("huge.nii", "over the limit"), ("text.nii", "not valid NIfTI"),
    ):  # fmt: skip
        with pytest.raises(InputError, match=message):
            barymot.read(name)


def test_nibabel_is_silent_for_us_and_not_for_others(here, caplog):
    whole = nibabel.Nifti1Image(np.ones((3, 3, 3)), np.eye(4)).to_bytes()
    Path("odd.nii").write_bytes(whole[:80] + np.float32(-1).tobytes() + whole[84:])
    assert len(barymot.read("odd.nii")) == 27 and "pixdim" not in caplog.text
    nibabel.load("odd.nii")
    assert "pixdim" in caplog.text


def test_a_volume_is_written_as_a_mesh_in_its_own_spacing(cli):
    for name, side in (("a", 6), ("b", 10)):
        np.save(name, np.pad(np.ones((side,) * 3), (16 - side) // 2))
    assert cli("average a.npy b.npy --spacing 2 1 1 -o mean.off").status == 0
    np.testing.assert_allclose(trimesh.load_mesh("mean.off").extents, (8, 8, 16), rtol=0.08)
