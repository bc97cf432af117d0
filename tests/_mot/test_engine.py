"""solve_mot, round_plan and cost_tensor, and each correction to the paper."""

from itertools import islice

import numpy as np
import ot
import pytest
from references import full_tensor, lp_optimum, marginals, random_problem
from scipy.special import logsumexp

import barymot
from barymot._base.groups import block_bounds
from barymot._mot.aam import aam
from barymot._mot.dense_kernel import DenseKernel
from barymot._mot.kernel import block_order
from barymot._mot.sinkhorn import sinkhorn
from barymot._mot.solve import literal_gamma

SOLVERS = [(method, literal) for method in ("aam", "sinkhorn") for literal in (False, True)]


def random_tensor(seed, shape):
    random = np.random.default_rng(seed)
    return random.random(shape), [random.dirichlet(np.ones(n)) for n in shape]


def assert_plan(plan, masses):
    assert plan.min() >= 0
    for found, wanted in zip(marginals(plan), masses, strict=True):
        assert np.abs(found - wanted).sum() <= 1e-9


def assert_solves(cost, masses, eps, **options):
    solution, best = barymot.solve_mot(cost, masses, eps, **options), lp_optimum(cost, masses)
    assert_plan(solution.plan, masses)
    dust = 1e-9 * np.abs(cost).max()
    assert solution.cost == pytest.approx(np.vdot(cost, solution.plan), abs=dust)
    assert solution.lower_bound - dust <= best <= solution.cost + dust
    assert solution.converged
    assert solution.cost - best <= eps


@pytest.mark.parametrize(("method", "literal"), SOLVERS)
@pytest.mark.parametrize("shape", [(7, 4), (3, 5, 4), (2, 3, 4, 2, 3), (1, 4, 1), (1, 1)])
def test_every_solver_comes_within_eps(shape, method, literal):
    assert_solves(
        *random_tensor(1, shape), 0.05 if literal else 1e-3, method=method, literal=literal
    )


@pytest.mark.parametrize(("method", "literal"), SOLVERS)
@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (-3, 1), (1, -1e4), (0, 2)])
def test_costs_of_any_scale_and_sign(scale, shift, method, literal):
    """The paper's stopping rule leaves ‖C‖∞ out, and would stop early on the large costs."""
    cost, masses = random_tensor(2, (4, 5, 3))
    assert_solves(
        scale * cost + shift, masses, 0.05 * abs(scale) or 1, method=method, literal=literal
    )


@pytest.mark.parametrize("eps", [1e-2, 1e-5, 1e-8])
def test_marginals_with_zeros_and_dust(eps):
    cost, masses = random_tensor(3, (5, 6, 4))
    masses[0][[0, 3]], masses[1][2] = 0, 1e-300
    assert_solves(cost, [p / p.sum() for p in masses], eps)


@pytest.mark.parametrize("method", ["aam", "sinkhorn"])
def test_two_marginals_are_plain_transport(method):
    cost, masses = random_tensor(4, (40, 55))
    found = barymot.solve_mot(cost, masses, 1e-3, method=method)
    assert 0 <= found.cost - ot.emd2(*masses, cost) <= 1e-3


def test_a_time_limit_leaves_a_feasible_plan():
    cost, masses = random_tensor(5, (9, 9, 9))
    with pytest.warns(barymot.ConvergenceWarning, match="time_limit"):
        solution = barymot.solve_mot(cost, masses, 1e-6, time_limit=0)
    assert not solution.converged
    assert_plan(solution.plan, masses)


@pytest.mark.parametrize("seed", range(50))
def test_rounding_scales_all_marginals(seed):
    """Scaling only m − 1 of them, as printed, leaves most of these infeasible."""
    tensor, masses = random_tensor(seed, (4, 4, 4))
    tensor /= tensor.sum()
    plan = barymot.round_plan(tensor, masses)
    assert_plan(plan, masses)
    errors = sum(np.abs(a - b).sum() for a, b in zip(marginals(tensor), masses, strict=True))
    assert np.abs(plan - tensor).sum() <= 2 * errors


def test_rounding_with_no_residual_or_nothing_else():
    feasible, halves = np.diag([0.5, 0.5]), [[0.5, 0.5]] * 2
    np.testing.assert_array_equal(barymot.round_plan(feasible, halves), feasible)
    np.testing.assert_array_equal(
        barymot.round_plan(np.zeros((2, 2)), halves), np.full((2, 2), 0.25)
    )


def test_the_greedy_choice_is_among_the_m_blocks():
    order = block_order(block_bounds([2, 2, 2, 2]), np.full(8, 0.5), literal=True)
    assert order(np.array([0.1, -0.1, 0, 0, 0, 0, 0.3, -0.3])).tolist() == [3]


def test_gamma_for_unequal_sizes_and_sizes_of_one():
    assert literal_gamma(0.1, (15,) * 4) == pytest.approx(0.1 / (2 * 4 * np.log(15)))
    assert literal_gamma(0.1, (2, 8, 1)) == pytest.approx(0.1 / (2 * np.log(16)))
    assert np.isfinite(literal_gamma(0.1, (1, 1)))


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("solver", [aam, sinkhorn])
def test_the_dual_is_minimised(solver, literal, runtime):
    cost, masses = random_tensor(6, (5, 4, 6))
    flat, kernel = np.concatenate(masses), DenseKernel(cost, 0.1, runtime)
    steps = list(islice(solver(kernel, flat, np.zeros(15), literal=literal), 150))
    assert (np.diff([step.value for step in steps]) <= 1e-12).all()
    assert steps[-1].error < 1e-5
    u, v, w = np.split(steps[5].potentials, [5, 9])
    logs = u[:, None, None] + v[:, None] + w - cost / 0.1
    assert steps[5].value == pytest.approx(logsumexp(logs) - steps[5].potentials @ flat)


@pytest.mark.parametrize("seed", range(4))
def test_cost_tensor(seed):
    measures, weights = random_problem(seed, dimension=3)
    np.testing.assert_allclose(
        barymot.cost_tensor(measures, weights), full_tensor(measures, weights)
    )


def test_a_huge_tensor_is_refused_with_its_size():
    clouds = list(np.random.default_rng(0).random((5, 2_000, 2)))
    with pytest.raises(barymot.TooLargeError, match=r"3\.2e16 entries.*barymot\.barycenter"):
        barymot.cost_tensor(clouds)
    with pytest.raises(barymot.TooLargeError, match="auto"):
        barymot.barycenter(clouds, method="dense")
    with pytest.raises(barymot.TooLargeError, match="GiB"):
        barymot.solve_mot(np.broadcast_to(0.0, (2_000,) * 4), [np.ones(2_000)] * 4)
