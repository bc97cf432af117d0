"""The bracket holds the optimum that an independent solver finds."""

import subprocess
import sys

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import (
    all_tuples,
    assert_brackets,
    assert_feasible,
    optimum,
    random_problem,
    tuple_costs,
)
from scipy.stats import ortho_group

import barymot
from barymot import Measure, barycenter, datasets


@pytest.mark.parametrize("seed", range(216))
def test_against_a_brute_force_lp(seed):
    measures, weights = random_problem(seed)
    best, tol = optimum(measures, weights), (1e-2, 1e-3)[seed // 12 % 2]
    tuples = all_tuples(map(len, measures))
    costs = tuple_costs([x.points for x in measures], weights, tuples)
    for method in ("dense", "factored"):
        result = barycenter(measures, weights, tol=tol, method=method)
        assert_feasible(result, measures)
        assert_brackets(result, best)
        assert result.converged
        assert result.gap <= tol
        assert result.cost - result.lower_bound <= tol * (result.cost - result.translation) + 1e-11
        paid = sum(f[rows] for f, rows in zip(result.potentials, tuples.T, strict=True))
        assert (costs - paid).min() >= -1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3, 10])
@pytest.mark.parametrize("seed", range(12))
def test_tol_zero_is_the_optimum(seed, dimension):
    measures, weights = random_problem(1_000 + seed, dimension=dimension)
    result = barycenter(measures, weights, tol=0)
    assert_feasible(result, measures)
    assert result.cost == pytest.approx(optimum(measures, weights), rel=1e-7)
    assert result.gap <= 1e-7
    assert len(result.masses) <= sum(map(len, measures)) - len(measures) + 1


@pytest.mark.parametrize("seed", range(8))
def test_hubs_that_follow_the_atoms_keep_the_bracket(seed):
    measures, weights = random_problem(seed, dimension=6)
    result = barycenter(measures, weights, method="factored")
    assert_feasible(result, measures)
    assert_brackets(result, optimum(measures, weights))


@pytest.mark.parametrize(
    ("dimension", "tol"), [(1, None), (2, None), (3, 1e-3), (2, 0), (12, None)]
)
@pytest.mark.parametrize("method", ["auto", "dense", "factored"])
def test_two_inputs_agree_with_pot(dimension, tol, method):
    random = np.random.default_rng(dimension)
    a = Measure(random.normal(size=(400, dimension)), random.random(400))
    b = Measure(random.random((550, dimension)) * 3, random.random(550))
    result = barycenter([a, b], [0.3, 0.7], tol=tol, method=method)
    assert result.converged
    assert_brackets(
        result, 0.21 * ot.emd2(a.masses, b.masses, ot.dist(a.points, b.points), numItermax=10**7)
    )


def test_the_solver_does_not_use_pot():
    """So that the tests above do not compare POT with itself."""
    code = (
        "import sys, numpy, barymot; x = numpy.random.default_rng(0).random((2, 30, 2));"
        "barymot.barycenter(x, tol=0); barymot.solve_mot(barymot.cost_tensor(x), [[1] * 30] * 2);"
        "sys.exit('ot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_tol_zero_in_3d_does_not_drown_in_boxes():
    clouds = datasets.surfaces(4, points=120)
    result = barycenter(clouds, [1, 2, 3, 4], tol=0)
    assert result.gap <= 1e-7
    barymot.verify(result, clouds)


def test_brackets_at_real_sizes_hold_the_exact_cost():
    measures = [Measure.from_image(image) for image in datasets.ellipses(5, size=32)]
    exact = barycenter(measures, tol=0)
    for tol in (1e-1, 1e-2, 1e-3):
        result = barycenter(measures, tol=tol)
        assert_feasible(result, measures)
        assert_brackets(result, exact.cost)
        barymot.verify(result, measures)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:ot")
def test_in_30_dimensions_the_cost_is_below_pots():
    clouds = list(np.random.default_rng(0).normal(size=(4, 100, 30)))
    theirs = ot.solve_bary_sample(clouds, 100)
    cost = np.mean([ot.emd2(theirs.b, ot.unif(100), ot.dist(theirs.X, x)) for x in clouds])
    result = barycenter(clouds)
    assert result.lower_bound <= result.cost < cost
    barymot.verify(result, clouds)


def test_a_subspace_of_many_dimensions_is_solved_in_three():
    clouds = datasets.surfaces(3, points=200)
    frame = ortho_group.rvs(20, random_state=0)[:3]
    lifted = [x @ frame + k for k, x in enumerate(clouds)]
    flat, high = barycenter(clouds), barycenter(lifted)
    assert high.gap <= 0.01
    assert high.cost - high.translation == pytest.approx(flat.cost - flat.translation, rel=0.01)
    barymot.verify(high, lifted)


def test_the_result_does_not_depend_on_the_threads():
    one, two = (barymot.image_barycenter(datasets.silhouettes(size=64), threads=n) for n in (1, 2))
    assert (one.cost, one.lower_bound) == (two.cost, two.lower_bound)
    np.testing.assert_array_equal(one.plan.indices, two.plan.indices)
    np.testing.assert_array_equal(one.image, two.image)


def larger_problem(seed):
    random = np.random.default_rng(seed)
    count, dimension = random.integers(2, 6), random.integers(2, 4)
    sizes = random.integers(5, 60, count)
    measures = [Measure(random.normal(size=(n, dimension)), random.random(n)) for n in sizes]
    return measures, random.dirichlet(np.ones(count))


@given(st.integers(0, 10**6))
def test_the_mean_is_the_mean_of_the_means(seed):
    measures, weights = larger_problem(seed)
    result = barycenter(measures, weights)
    expected = weights @ [x.masses @ x.points for x in measures]
    np.testing.assert_allclose(result.masses @ result.points, expected, atol=1e-9)


@given(st.integers(0, 10**6), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_brackets_overlap_after_reordering_moving_turning_and_scaling(seed, scale, shift):
    (measures, weights), random = larger_problem(seed), np.random.default_rng(seed)
    turn, order = (
        ortho_group.rvs(measures[0].points.shape[1], random_state=seed),
        random.permutation(len(weights)),
    )
    changed = [Measure(scale * x.points[::-1] @ turn + shift, x.masses[::-1]) for x in measures]
    before, after = (
        barycenter(measures, weights),
        barycenter([changed[k] for k in order], weights[order]),
    )
    assert after.lower_bound / scale**2 <= before.cost * (1 + 1e-8)
    assert before.lower_bound <= after.cost / scale**2 * (1 + 1e-8)
