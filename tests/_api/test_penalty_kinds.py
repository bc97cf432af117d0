"""`penalty=` on every kind of input: units, saving, maps, morphs, and results that are empty."""

import pickle

import nibabel
import numpy as np
import pytest
import trimesh
from kinds import CASES, flags
from scipy.spatial import KDTree

import barymot

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("kind", ["colour", "labels", "meshes", "groups"])
def test_every_kind_is_solved_saved_and_mapped(cli, kind):
    paths, held, options, suffixes = CASES[kind]()
    options |= {"penalty": "auto", "align": "rigid"}
    outputs = " ".join(f"-o mean{suffix}" for suffix in (*suffixes, ".npz"))
    run = cli(f"average {' '.join(paths)} {flags(options)} {outputs}")
    assert run.status == 0 and "no mass moves further" in run.out and "dropped" in run.out, run.err
    result = pickle.loads(pickle.dumps(barymot.load("mean.npz")))
    assert all(x.sum() < 0.5 * result.masses.sum() for x in result.dropped)
    barymot.verify(result, held)
    assert len(barymot.transport_maps(result, paths)) == 2


@pytest.mark.usefixtures("coarse_solids")
@pytest.mark.parametrize("kind", ["grey", "scans", "meshes", "solids"])
def test_the_majority_comes_back_in_its_own_units(kind):
    _, (first, other), options, _ = CASES[kind]()
    result = barymot.average([first, first, other], penalty=1e-5, **options)
    if kind == "grey":
        np.testing.assert_allclose(result.picture, first, atol=1)
        assert result.masses.sum() == pytest.approx(first.sum(), rel=0.01)
    elif kind == "scans":
        np.testing.assert_allclose(result.scan.get_fdata(), first.get_fdata(), atol=1)
    else:
        total = first.volume if kind == "solids" else first.area
        assert result.masses.sum() == pytest.approx(total, rel=0.01)
        assert result.mesh.volume == pytest.approx(first.volume, rel=0.03)


def test_a_voxel_weighs_by_its_volume():
    coarse = np.pad(np.full((4, 4, 4), 50.0), 2)
    fine, affine = np.kron(coarse, np.ones((2, 2, 2))), np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = 0.5
    scans = [nibabel.Nifti1Image(coarse, affine), nibabel.Nifti1Image(fine, np.eye(4))]
    result = barymot.scan_barycenter(scans, penalty=4, atol="auto")
    assert result.masses.sum() == pytest.approx(50 * 8**3, rel=0.01)
    assert result.scan.get_fdata()[3:5, 3:5, 3:5] == pytest.approx(50, rel=0.05)


def test_a_cut_mesh_with_strays_is_aligned_and_does_not_bend_the_mean():
    random, whole = np.random.default_rng(0), trimesh.creation.icosphere(3)
    x, y, z = whole.vertices.T
    whole.vertices *= (1 + 0.3 * np.sin(4 * x + 1) * np.cos(3 * y) + 0.2 * np.sin(5 * z))[:, None]
    heights = whole.triangles_center[:, 0]
    cut = whole.submesh([np.flatnonzero(heights < np.quantile(heights, 0.8))])[0]
    specks = (
        whole.triangles[:60] - whole.triangles_center[:60, None] + random.uniform(-3, 3, (60, 1, 3))
    )
    cut += trimesh.Trimesh(specks.reshape(-1, 3), np.arange(180).reshape(-1, 3))
    cut.apply_transform(pose := trimesh.transformations.rotation_matrix(2.5, (1, 2, 3), (4, 0, 1)))
    result = barymot.average([whole, whole, whole, cut], align="rigid", penalty="auto")
    assert np.abs(result.transforms[3] @ pose - np.eye(4)).max() < np.radians(2)
    surface = KDTree(trimesh.sample.sample_surface(whole, 100_000, seed=0)[0])
    off = surface.query(result.points)[0] > 0.02 * whole.scale
    assert result.masses[off].sum() < 0.01 * result.masses.sum()


def test_a_mirror_image_is_noted(caplog):
    points = np.random.default_rng(0).gamma(2, size=(200, 3)) * (3, 2, 1)
    barymot.align([points, points[:, [1, 2, 0]]])
    assert not caplog.text
    barymot.align([points, -points])
    assert "mirror=True" in caplog.text


def test_in_a_morph_what_one_input_lacks_fades():
    first, last = np.zeros((2, 20, 40))
    first[4:8, 4:8], last[4:8, 8:12], last[12:16, 30:34] = 3, 3, 2
    frames = barymot.morph([first, last], 5, penalty=30, layout="grid")
    expected = np.roll(first, 1, axis=1)
    expected[12:16, 30:34] = 0.5
    np.testing.assert_allclose(frames[1], expected, atol=0.05)


@pytest.mark.parametrize("kind", ["grey", "scans", "meshes", "tables"])
def test_an_empty_result_says_why(kind):
    paths, held, options, _ = CASES[kind]()
    if kind == "grey":
        paths = held = [np.pad(held[0], [(0, 0), side]) for side in ((0, 60), (60, 0))]
    result = barymot.average(paths, penalty=1e-9, **options)
    assert not len(result.points) and any("is empty" in note for note in result.notes)
    result.save("mean.npz")
    barymot.verify(barymot.load("mean.npz"), held)
    for use in (lambda: result.write("mean.csv"), lambda: barymot.transport_maps(result, held)):
        with pytest.raises(barymot.InputError, match="penalty"):
            use()
