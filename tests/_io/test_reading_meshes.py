"""Meshes and scans, and their poses."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import barymot
from barymot import Measure, datasets
from barymot._io.write_points import write_points


def lopsided_box():
    """A 1 x 2 x 3 box, one of whose faces has nearly all the vertices."""
    mesh = trimesh.creation.box([1, 2, 3])
    for _ in range(4):
        mesh = mesh.subdivide(np.flatnonzero(mesh.face_normals[:, 2] > 0.9))
    return mesh


@pytest.mark.parametrize("samples", [None, 4_000])
@pytest.mark.parametrize("suffix", ["ply", "obj", "stl", "off"])
def test_mass_follows_area(suffix, samples, tmp_path):
    lopsided_box().export(path := tmp_path / f"box.{suffix}")
    measure = barymot.read(path, samples=samples)
    np.testing.assert_allclose(measure.masses @ measure.points, 0, atol=0.02)
    # The ends have area 4 at z = ±1.5, and the sides 18 with z uniform.
    assert measure.masses @ measure.points[:, 2] ** 2 == pytest.approx(
        (4 * 2.25 + 18 * 0.75) / 22, rel=0.03
    )
    np.testing.assert_array_equal(measure.points, barymot.read(path, samples=samples).points)
    assert samples in (None, len(measure))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.ply", {}),
        ("a.ply", {"encoding": "ascii"}),
        ("a.stl", {}),
        ("a.stl", {"file_type": "stl_ascii"}),
        ("a.off", {}),
    ],
)
@pytest.mark.parametrize("share", [0.2, 0.6, 0.97])
def test_a_mesh_that_is_cut_short_is_refused(name, options, share, tmp_path):
    lopsided_box().export(path := tmp_path / name, **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(barymot.InputError, match="cut short"):
        barymot.read(path)


@pytest.mark.parametrize("suffix", ["ply", "xyz", "csv", "tsv", "npy"])
def test_written_points_are_read_back_with_masses_and_colours(suffix, tmp_path):
    random = np.random.default_rng(0)
    colors = random.integers(0, 256, (50, 3)) / 255
    measure = Measure(5e6 + random.random((50, 3)), random.random(50), colors=colors)
    write_points(path := tmp_path / f"a.{suffix}", measure)
    back = barymot.read(path)
    np.testing.assert_array_equal(back.points, measure.points)
    np.testing.assert_allclose(back.masses, measure.masses)
    assert suffix == "npy" or np.allclose(back.colors, colors)


@pytest.mark.parametrize(("kind", "scale"), [("rigid", 1), ("similarity", 7)])
@pytest.mark.parametrize("seed", range(3))
def test_a_turned_copy_is_aligned_exactly(kind, scale, seed):
    (cloud,) = datasets.surfaces(1, points=800, seed=seed)
    copy = scale * Rotation.random(random_state=seed).apply(cloud) + [5, -2, 9]
    measures, transforms = barymot.align([cloud, copy], kind=kind)
    np.testing.assert_allclose(measures[1].points, cloud, atol=1e-9)
    assert np.linalg.det(transforms[1]) == pytest.approx(scale**-3.0)


def test_another_sample_of_a_shape_is_aligned():
    (cloud,), turn = (
        datasets.surfaces(1, points=3_000),
        Rotation.from_euler("xz", [100, 40], degrees=True),
    )
    found = barymot.align([cloud[:1_500], turn.apply(cloud[1_500:])]).transforms[1][:3, :3]
    assert (Rotation.from_matrix(found) * turn).magnitude() < 0.1
