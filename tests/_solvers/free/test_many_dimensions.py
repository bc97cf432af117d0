"""The routes for tiny problems and for many dimensions, and barycenters of a chosen size."""

import itertools
from dataclasses import replace

import numpy as np
import ot
import pytest
import references
from scipy.optimize import linear_sum_assignment

import barymot
from barymot import Measure, VerificationError, barycenter, compact_barycenter, verify
from barymot._solvers.free import driver
from barymot._solvers.free.bounds.gaussian import gaussian_bound, gaussian_maps
from barymot._solvers.free.reduction import Standardisation
from barymot._solvers.transport.auction import auction, auction_objects
from barymot._verify import bound as second_check

DIMENSIONS = (4, 5, 7, 30, 128, 512)


def seeded(seed, dimensions=DIMENSIONS):
    random = np.random.default_rng(seed)
    count, dimension = random.integers(3, 5), dimensions[seed % len(dimensions)]
    equal, inputs = seed // 6 % 2, []
    for size in [7] * count if equal else random.integers(1, 10, count):
        points = random.normal(size=(size, dimension)) * random.uniform(0.3, 2, dimension)
        points = np.rint(points) if seed % 5 == 0 else points
        inputs.append(
            Measure(points + random.normal(), None if equal else random.random(size) ** 2)
        )
    return inputs, random.random(count) + 0.05


def optimum(inputs, weights):
    return references.optimum(inputs, weights / weights.sum())


def true_cost(found, inputs):
    costs = [ot.emd2(found.masses, x.masses, ot.dist(found.points, x.points)) for x in inputs]
    return found.weights @ costs


@pytest.mark.parametrize("seed", range(36))
def test_tiny_problems_are_exact_in_any_dimension(seed):
    inputs, weights = seeded(seed, (2, 3, *DIMENSIONS))
    found = barycenter(inputs, weights, tol=0)
    assert found.cost == pytest.approx(optimum(inputs, weights), rel=1e-7)
    verify(found, inputs)


@pytest.mark.parametrize("seed", range(48))
def test_matchings_bracket_the_lp(seed, monkeypatch):
    monkeypatch.setattr(driver, "TINY_TUPLES", 0)
    monkeypatch.setattr(driver, "DENSE_ENTRIES", 0)
    inputs, weights = seeded(seed)
    found, best = barycenter(inputs, weights), optimum(inputs, weights)
    assert found.translation < found.lower_bound <= best * (1 + 1e-9)
    assert best * (1 - 1e-9) <= found.cost <= 1.05 * best
    verify(found, inputs)


@pytest.mark.parametrize("seed", range(12))
def test_the_gaussian_potentials_hold_for_every_tuple(seed, runtime):
    random = np.random.default_rng(seed)
    points = [random.normal(size=(9, 4)) @ random.normal(size=(4, 4)) for _ in range(3)]
    points[0][:, seed % 4] *= seed % 3  # sometimes flat
    problem = Standardisation(points, [np.full(9, 1 / 9)] * 3, np.array([0.5, 0.3, 0.2])).problem
    potentials, floor = gaussian_bound(problem, *gaussian_maps(problem, runtime))
    tuples = np.array(list(itertools.product(range(9), repeat=3)))
    assert (problem.costs(tuples) - potentials[tuples + problem.bounds[:-1]].sum(1)).min() >= floor
    assert potentials @ problem.all_masses > 0


def test_stretched_copies_are_proven_by_their_covariances_alone(monkeypatch):
    random = np.random.default_rng(0)
    base = random.normal(size=(200, 5))
    turns = random.normal(size=(4, 5, 5)) * 0.08
    inputs = [base @ (np.eye(5) + turn + turn.T) for turn in turns - turns.mean(axis=0)]
    found = barycenter(inputs)
    assert found.gap < 2e-3
    monkeypatch.setattr(second_check, "pairwise_bound", lambda _: 0.0)
    monkeypatch.setattr(second_check, "MANY_TUPLES", 0)
    verify(found, inputs)


def test_verify_checks_the_bound_of_the_pairs():
    inputs = list(np.random.default_rng(0).normal(size=(6, 60, 6)))
    found = barycenter(inputs)
    verify(found, inputs)
    raised = (found.potentials[0] + 0.03 * found.cost, *found.potentials[1:])
    bound = found.lower_bound + 0.03 * found.cost
    gap = (found.cost - bound) / (found.cost - found.translation)
    with pytest.raises(VerificationError, match="do not prove"):
        verify(replace(found, potentials=raised, lower_bound=bound, gap=gap), inputs)


@pytest.mark.parametrize("kept", [0, 10**6])
@pytest.mark.parametrize(("size", "copies"), [(1, 3), (37, 1), (20, 4)])
def test_an_auction_ends_within_its_step_of_the_best_matching(
    size, copies, kept, runtime, monkeypatch
):
    monkeypatch.setattr("barymot._solvers.transport.auction.KEPT_PRODUCTS", kept)
    random = np.random.default_rng(size)
    places, points = random.normal(size=(size * copies, 6)), random.normal(size=(size, 6))
    chosen = auction(places, auction_objects(points, np.full(size, 1 / size)), 1.0, 1e-3, runtime)
    costs = ot.dist(places, np.repeat(points, copies, axis=0))
    assert (np.bincount(chosen) == copies).all()
    best = costs[linear_sum_assignment(costs)].mean()
    assert ((places - points[chosen]) ** 2).sum(axis=1).mean() <= best + 2e-3


def test_the_default_beats_pot_and_does_not_depend_on_threads():
    inputs = [
        Measure(x - x.mean(axis=0)) for x in np.random.default_rng(1).normal(size=(5, 120, 8))
    ]
    one, two = (barycenter(inputs, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.points, two.points)
    start = inputs[0].points
    theirs = ot.lp.free_support_barycenter(
        *zip(*((x.points, x.masses) for x in inputs), strict=True), start
    )
    compact = compact_barycenter(inputs, 120)
    assert max(one.cost, compact.cost) < true_cost(replace(compact, points=theirs), inputs)


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_compact_barycenters_have_their_size_and_a_true_bracket(seed, uniform):
    inputs, weights = seeded(seed, (1, 2, 3, 4, 30, 512))
    weights[0] *= seed % 7 > 0
    count = (1, 3, 7, 14, 50)[seed % 5]
    found = compact_barycenter(inputs, count, weights, uniform=uniform)
    assert len(found.points) == count if uniform else len(found.points) <= count
    assert np.ptp(found.masses) == 0 if uniform else found.masses.min() > 0
    assert found.lower_bound <= optimum(inputs, weights) * (1 + 1e-9)
    assert found.cost == pytest.approx(true_cost(found, inputs), rel=5e-3)
    verify(found, inputs)


def test_free_masses_find_unequal_clusters(tmp_path):
    random = np.random.default_rng(0)
    centres = np.repeat(10 * np.eye(5)[:3], [70, 20, 10], axis=0)
    inputs = [centres + random.normal(0, 0.1, centres.shape) for _ in range(4)]
    found = compact_barycenter(inputs, 3, uniform=False)
    np.testing.assert_allclose(np.sort(found.masses), [0.1, 0.2, 0.7])
    found.save(tmp_path / "few.npz")
    verify(barymot.load(tmp_path / "few.npz"), inputs)


def test_wide_arrays_are_averaged_to_a_chosen_size(cli):
    for k, sample in enumerate(np.random.default_rng(0).normal(size=(3, 40, 9))):
        np.save(f"{k}.npy", sample)
    assert (
        cli("average 0.npy 1.npy 2.npy --points 10 -o few.npy -o few.npz --plot a.png").status == 0
    )
    assert np.load("few.npy").shape == (10, 10)
    assert cli("verify few.npz 0.npy 1.npy 2.npy").status == 0
    batch = barymot.solve_batch([{"inputs": [np.load("0.npy")] * 2, "n_points": n} for n in (2, 5)])
    assert [len(found.points) for found in batch] == [2, 5]


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize(("dimension", "count"), [(2, 20), (8, 20), (8, 120)])
def test_a_restart_is_as_good_as_a_fresh_solve(dimension, count, uniform):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(4, 120, dimension)) * random.uniform(1, 2, (4, 1, dimension))
    earlier = compact_barycenter(inputs, count, uniform=uniform)
    moved = inputs + 0.01 * random.normal(size=inputs.shape)
    for init in (earlier, earlier.points):
        found = compact_barycenter(moved, count, uniform=uniform, init=init)
        most = 1.005 if uniform or init is earlier else 1.03  # bare points have lost their masses
        assert found.cost <= most * true_cost(earlier, list(map(Measure, moved)))
        assert found.converged
        assert found.gap <= earlier.gap + 0.01
        verify(found, moved)


def test_a_start_picks_the_local_optimum_and_must_fit():
    square = [[[0, 0], [0, 1], [1.1, 0], [1.1, 1]]]
    flat = compact_barycenter(square, 2, init=[[5, 0], [5, 1]])
    np.testing.assert_allclose(flat.points, [[0.55, 0], [0.55, 1]], atol=1e-12)
    assert len(compact_barycenter(square, 3, init=barycenter(square)).points) == 3
    for init, cause in (([[0, 0]], "init has 1 points"), ([0, 1], "init has 1 coordinates")):
        with pytest.raises(barymot.InputError, match=cause):
            compact_barycenter(square, 2, init=init)
