"""Seams, flipped faces, loose triangles and mirror images."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

import barymot
from barymot._model.measure import solid_measure
from barymot._model.mesh.mesh import Mesh

FAULTS = Path(__file__).parent / "faults"


def globe(scale, noise):
    """Its seam and its poles meet only to within rounding."""
    t, p = np.meshgrid(np.linspace(0, np.pi, 13), np.linspace(0, 2 * np.pi, 25), indexing="ij")
    vertices = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1).reshape(
        -1, 3
    )
    vertices += noise * np.random.default_rng(0).uniform(-1, 1, vertices.shape)
    k = np.arange(len(vertices)).reshape(t.shape)
    a, b, c, d = k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]
    faces = np.concatenate([np.stack([a, b, c], -1)[:-1], np.stack([a, c, d], -1)[1:]])
    return trimesh.Trimesh(scale * vertices, faces.reshape(-1, 3), process=False)


@pytest.mark.parametrize(("scale", "noise"), [(1, 0), (1e4, 1e-6), (1e-3, 1e-6)])
def test_seams_are_welded_at_any_size(scale, noise, cli):
    globe(scale, noise).export("ball.stl")
    trimesh.creation.icosphere(2, 1.3 * scale).export("other.stl")
    for flags in ("", "--solid --quick"):
        assert cli(f"average ball.stl other.stl {flags} -o o.obj").status == 0
        assert trimesh.load("o.obj", process=False).is_watertight


def test_a_corner_that_differs_in_its_last_digit_is_closed_and_a_hole_is_not(cli):
    run = cli(f"average {FAULTS}/seam_box.stl {FAULTS}/seam_box.stl --solid --json")
    assert json.loads(run.out)["cost"] == 0
    globe(1, 1e-3).export("torn.stl")
    assert "is open" in cli("average torn.stl torn.stl --solid").err


@pytest.mark.parametrize("flipped", [[0], [0, 5, 13], [12, 23]])
@pytest.mark.parametrize("hollow", [False, True])
def test_flipped_faces_do_not_change_what_is_inside(flipped, hollow):
    other = trimesh.creation.box().apply_translation([0.5, 0.25, 0.25])
    if hollow:
        (other := trimesh.creation.box([0.5] * 3)).invert()
    both = trimesh.creation.box() + other
    faces = np.array(both.faces)
    faces[flipped] = faces[flipped, ::-1]
    plain, found = (
        solid_measure(Mesh(np.array(both.vertices), np.array(f)), "") for f in (both.faces, faces)
    )
    np.testing.assert_allclose(found.points, plain.points)
    np.testing.assert_allclose(found.masses, plain.masses)


def test_stl_comes_back_with_shared_vertices_and_warns_of_its_precision(cli):
    trimesh.creation.icosphere(2).export("a.stl")
    assert "precision" not in "".join(cli("average a.stl a.stl -o o.obj -o o.stl")[1:])
    assert len(trimesh.load("o.obj", process=False).vertices) == 162
    trimesh.creation.icosphere(2, 2.0).apply_translation([5e5, 5.4e6, 100]).export("map.obj")
    assert "single precision" in "".join(cli("average map.obj map.obj -o o.stl")[1:])


def test_left_and_right_hands_align_only_with_a_mirror(cli):
    line = f"average {FAULTS}/hand_right.xyz {FAULTS}/hand_left.xyz --json"
    assert json.loads(cli(f"{line} --align rigid").out)["cost"] > 0.01
    run = cli(f"{line} --align rigid --mirror")
    assert json.loads(run.out)["cost"] < 1e-8
    assert "mirrored" in run.err
    assert "--mirror is for --align" in cli(f"{line} --mirror").err


@pytest.mark.parametrize("dimension", [2, 3])
def test_only_a_mirror_image_is_mirrored(dimension):
    random = np.random.default_rng(0)
    first, same, other = (
        random.gamma([1, 2, 6][:dimension], size=(1500, dimension)) for _ in range(3)
    )
    for x in (first, same, other):
        x[:, 0] += 0.3 * x[:, 1] ** 2
    transforms = barymot.align([first, same, other[:, ::-1]], mirror=True).transforms
    assert [round(np.linalg.det(x)) for x in transforms] == [1, 1, -1]


def test_a_mirrored_solid_keeps_its_volume(cli):
    corners = np.random.default_rng(0).normal(size=(9, 3)) * (3, 2, 1)
    for name, sign in (("right", 1), ("left", -1)):
        (hull := trimesh.PointCloud(corners * (sign, 1, 1)).convex_hull).export(f"{name}.stl")
    line = "average right.stl left.stl --align rigid --mirror --solid --quick -o o.stl -o o.npz"
    assert cli(line).status == 0
    assert trimesh.load("o.stl").volume == pytest.approx(hull.volume, rel=0.03)
    assert cli("verify o.npz right.stl left.stl").status == 0
