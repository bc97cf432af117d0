"""What can be done with a result: verify, blend, compress, save and load."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import ot
import pytest
from saved.make_pickles import IMAGES, SCANS
from saved.make_results import DATASETS, RUNS

import barymot
from barymot import Measure, barycenter, datasets
from barymot._model.plan import Plan


@cache
def solved(size=150, dimension=2):
    random = np.random.default_rng(size)
    inputs = [
        Measure(random.normal(size=(size, dimension)) + k, random.random(size)) for k in range(3)
    ]
    return barycenter(inputs, [1, 2, 3], method="factored"), inputs


def raised_bound(result):
    """A better bound, with the potentials and the gap changed to suit it."""
    rise, (first, *rest) = (result.cost - result.lower_bound) / 2, result.potentials
    return replace(
        result,
        lower_bound=result.lower_bound + rise,
        potentials=(first + rise, *rest),
        gap=result.gap / 2,
    )


def moved_mass(result):
    return replace(result, plan=Plan(result.plan.indices, np.roll(result.masses, 1)))


TAMPERINGS = {
    "cost": lambda r: replace(r, cost=r.cost * (1 - 1e-6)),
    "NaN cost": lambda r: replace(r, cost=np.nan),
    "bound": lambda r: replace(r, lower_bound=r.lower_bound * (1 + 1e-6)),
    "gap": lambda r: replace(r, gap=r.gap / 2),
    "translation": lambda r: replace(r, translation=0.0),
    "points": lambda r: replace(r, points=r.points + 1e-6),
    "weights": lambda r: replace(r, weights=r.weights[::-1]),
    "potentials": lambda r: replace(r, potentials=tuple(f[::-1] for f in r.potentials)),
    "indices": lambda r: replace(r, plan=Plan(r.plan.indices - 1, r.masses)),
    "masses": moved_mass,
    "bound and potentials": raised_bound,
}


@pytest.mark.parametrize("problem", [(8, 2), (150, 2), (150, 3), (150, 6)])
@pytest.mark.parametrize("tampering", TAMPERINGS)
def test_verify_refuses_what_was_tampered_with(tampering, problem):
    result, inputs = solved(*problem)
    if tampering == "cost":
        barymot.verify(result, inputs)
    with pytest.raises(barymot.VerificationError):
        barymot.verify(TAMPERINGS[tampering](result), inputs)


def test_verify_finds_one_bad_tuple_outside_the_plan():
    """Potentials that suit every tuple of a poor plan claim it to be optimal."""
    x = np.random.default_rng(0).normal(size=(120, 2))
    inputs = [x - x.mean(axis=0)] * 3
    tuples = np.tile(np.arange(120)[:, None], 3)
    tuples[[0, 1], 2] = 1, 0
    members = inputs[0][tuples]
    costs = members.var(axis=1).sum(axis=1)
    forged = replace(
        barycenter(inputs), plan=Plan(tuples, np.full(120, 1 / 120)), points=members.mean(axis=1),
        cost=costs.mean(), lower_bound=costs.mean(), potentials=(costs, 0 * costs, 0 * costs),
    )  # fmt: skip
    with pytest.raises(barymot.VerificationError, match="do not prove"):
        barymot.verify(forged, inputs)


def test_verify_refuses_other_inputs():
    result, inputs = solved()
    for others in (inputs[::-1], inputs[:2], [*inputs[:2], inputs[2].points[:9]]):
        with pytest.raises(barymot.VerificationError):
            barymot.verify(result, others)


def test_blend_and_correspondence():
    result, inputs = solved()
    np.testing.assert_allclose(result.blend([x.points for x in inputs]), result.points)
    coupling = result.correspondence(0, 2)
    np.testing.assert_allclose(coupling.sum(axis=1), inputs[0].masses, atol=1e-12)
    np.testing.assert_allclose(coupling.sum(axis=0), inputs[2].masses, atol=1e-12)
    with pytest.raises(barymot.InputError, match="values 1 has shape"):
        result.blend([np.ones(150), np.ones(3), np.ones(150)])
    picture = barymot.image_barycenter([[[1, 0]], [[0, 1]]], [1, 3])
    red, blue = np.tile([1, 0, 0], (1, 2, 1)), np.tile([0, 0, 1], (1, 2, 1))
    assert picture.blend([red, blue]).tolist() == [[0.25, 0, 0.75]]


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize("count", [1, 40, 1_500])
def test_compress(count, uniform):
    result, _ = solved()
    small = result.compress(count, uniform=uniform)
    assert type(small) is Measure
    assert len(small) == (count if uniform else min(count, len(result.points)))
    assert not uniform or np.ptp(small.masses) == 0
    np.testing.assert_allclose(small.masses @ small.points, result.masses @ result.points)
    error = ot.emd2(
        small.masses, result.masses, ot.dist(small.points, result.points), numItermax=10**7
    )
    assert error <= 6 / count + 0.01  # a unit Gaussian in the plane needs about 4 / count


@pytest.mark.parametrize("images", [False, True])
def test_a_saved_result_comes_back_whole(images, here):
    result = barymot.image_barycenter(datasets.ellipses(3, size=16)) if images else solved()[0]
    result.save("result.npz")
    loaded = barymot.load("result.npz")
    assert type(loaded) is type(result)
    assert repr(loaded) == repr(result)
    np.testing.assert_equal(
        {**vars(loaded), "plan": vars(loaded.plan)}, {**vars(result), "plan": vars(result.plan)}
    )


def test_format_version_1_keeps_opening():
    result = barymot.load(Path(__file__).parents[1] / "saved" / "version_1.npz")
    assert (result.cost, result.converged) == (pytest.approx(0.9375), True)
    assert result.points.tolist() == [[0.25, 0.5], [1.25, 0.5]]
    barymot.verify(result, [[[1, 0, 0], [1, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, 1], [0, 0, 1]]])


def test_format_version_2_keeps_opening():
    result = barymot.load(Path(__file__).parents[1] / "saved" / "version_2.npz")
    assert (result.cost, result.spacing) == (pytest.approx(10), (3, 1))
    assert result.points.tolist() == [[3, 1]]
    barymot.verify(result, [np.diag([1, 0, 0]), np.diag([0, 0, 1])])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": [1]}, "no format version"),
        ({"format_version": 99}, "upgrade"),
        ({"format_version": 1}, "not valid"),
        ({"format_version": 1, "points": np.array([{}])}, "not valid"),
    ],
)
def test_other_files_are_refused(arrays, message, here):
    np.savez("other.npz", **arrays)
    with pytest.raises(barymot.InputError, match=message):
        barymot.load("other.npz")


def test_format_version_3_keeps_opening():
    result = barymot.load(Path(__file__).parents[1] / "saved" / "version_3.npz")
    assert (result.histogram.tolist(), result.penalty) == ([4, 0, 0], 1)
    assert result.cost == pytest.approx(1 / 3)
    barymot.verify(result, [[4, 0, 0], [4, 0, 1], [4, 0, 0]])


def test_a_mesh_of_format_version_3_keeps_opening():
    result = barymot.load(Path(__file__).parents[1] / "saved" / "version_3_mesh.npz")
    assert (result.mesh.faces.tolist(), result.solid) == ([[0, 1, 2]], False)
    np.testing.assert_allclose(result.mesh.vertices, 2 * np.eye(3), atol=0.05)
    barymot.verify(result, [(size * np.eye(3), [[0, 1, 2]]) for size in (1, 3)])


@pytest.mark.parametrize(("name", "inputs"), [("image", IMAGES), ("scan", SCANS)])
def test_format_version_4_keeps_opening(name, inputs):
    result = barymot.load(Path(__file__).parents[1] / "saved" / f"version_4_{name}.npz")
    drawn = result.image * 6 if name == "image" else result.scan.get_fdata()[0]
    np.testing.assert_allclose(drawn, np.roll(IMAGES[0], 2, 1), atol=1e-6)
    assert (result.reduce, result.tol, result.atol) == (2, 0.01, 0)
    barymot.verify(result, inputs)


@pytest.mark.parametrize(
    "path",
    sorted((Path(__file__).parents[1] / "saved").glob("results_*/*.npz")),
    ids=lambda p: f"{p.parent.name}/{p.stem}",
)
def test_what_a_released_command_saved_verifies_maps_and_writes(path, here):
    inputs = [DATASETS / name for name in RUNS[path.stem][1]]
    barymot.load(path).save("again.npz")
    with np.load(path) as saved, np.load("again.npz") as again:
        for name in set(saved) - {"reading", "manner", "settings", "format_version"}:
            np.testing.assert_array_equal(again.get(name, []), saved[name], name)
    for result in map(barymot.load, (path, "again.npz")):
        assert len(barymot.transport_maps(result, inputs)) == len(result.weights)
        if isinstance(result, barymot.Atlas):
            result.write(name := "mean" + inputs[0].suffix)
            assert len(barymot.read(name)) > 100
            continue
        barymot.verify(result, inputs)
        assert (result.stopped is None) == (path.parent.name == "results_0.3.0")
        result.write("mean.csv")
        assert len(Path("mean.csv").read_text().splitlines()) >= np.count_nonzero(result.masses)


def test_an_atlas_of_format_version_5_keeps_opening():
    atlas = barymot.load(Path(__file__).parents[1] / "saved" / "version_5_atlas.npz")
    square = np.pad(np.ones((8, 8)), 8)
    assert np.abs(atlas.image - 2 * square).mean() < 0.02
    np.testing.assert_allclose(atlas.maps[0]([12, 10]), [12, 12], atol=0.2)
    np.testing.assert_allclose(atlas.map_of(np.roll(square, 1, 0))([13, 12]), [12, 12], atol=0.2)


def test_format_version_5_keeps_opening():
    result = barymot.load(Path(__file__).parents[1] / "saved" / "version_5_scan.npz")
    np.testing.assert_allclose(result.scan.get_fdata()[0], np.roll(IMAGES[0], 2, 1) - 5, atol=1e-6)
    barymot.verify(result, [type(x)(x.get_fdata() - 5, x.affine) for x in SCANS])
