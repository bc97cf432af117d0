"""Far points and far clusters, against exact rational arithmetic."""

from dataclasses import replace
from fractions import Fraction

import exact
import numpy as np
import pytest

import barymot
from barymot import Measure, VerificationError, barycenter

FAR_A, FAR_B = [[0, 0], [1, 0], [0, 1e7]], [[0, 1], [3, 2], [1, 1e7]]


def exact_optimum(clouds, weights):
    return exact.cloud_optimum(clouds, [[1] * len(x) for x in clouds], weights)


def assert_true(result, clouds, weights):
    best = exact_optimum(clouds, weights)
    own = sum(
        Fraction(mass) * exact.tuple_cost([x[i] for x, i in zip(clouds, t, strict=True)], weights)
        for t, mass in zip(result.plan.indices, result.masses, strict=True)
    )
    assert result.cost == pytest.approx(float(own), rel=1e-12)
    assert result.lower_bound <= best * (1 + Fraction(1, 10**14))
    assert best <= result.cost * (1 + 1e-9)
    shape, dust = result.cost - result.translation, 1e-13 * result.cost
    assert result.cost - result.lower_bound <= result.gap * shape + dust
    barymot.verify(result, clouds)
    return float(best)


def shares(random, count):
    parts = random.multinomial(16 - count, np.ones(count) / count) + 1
    return [Fraction(int(part), 16) for part in parts]


@pytest.mark.parametrize("far", [1e5, 1e6, 1e7, 1e8, 1e9])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_shared_far_point_leaves_the_exact_optimum(count, far):
    random = np.random.default_rng(count)
    clouds = random.normal(size=(count, 3, 2))
    clouds[:, 0, 1] += far
    weights = shares(random, count)
    result = barycenter(clouds, [float(w) for w in weights], tol=0)
    assert result.converged
    assert result.cost == pytest.approx(assert_true(result, clouds, weights), rel=1e-9)


@pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(96))
def test_no_figure_is_false_at_any_distance(seed):
    random = np.random.default_rng(seed)
    count, dimension = 2 + seed % 2, (1, 2, 3, 5)[seed // 2 % 4]
    places = random.normal(size=(3, dimension)) * 10.0 ** random.uniform(0, 12, (3, 1))
    homes = random.integers(0, 3, 4)
    clouds = [places[homes] + random.normal(size=(4, dimension)) for _ in range(count)]
    if seed % 3 == 1:  # one input is elsewhere
        clouds[0] = clouds[0] + random.normal(size=dimension) * 10.0 ** random.uniform(0, 9)
    if seed % 5 == 2:  # the groups' masses differ
        clouds[-1] = clouds[-1][:3]
    weights, tol = shares(random, count), (0, 0.01)[seed // 8 % 2]
    result = barycenter(clouds, [float(w) for w in weights], tol=tol)
    assert_true(result, clouds, weights)
    assert result.converged == (result.gap <= (tol or 1e-7))
    assert result.converged


def test_verify_refuses_a_false_cost_gap_or_bound_beside_a_far_point():
    result = barycenter([FAR_A, FAR_B], tol=0)
    assert result.cost == pytest.approx(5 / 6)
    crossed = replace(result.plan, indices=np.array([[0, 1], [1, 0], [2, 2]]))
    means = (np.array(FAR_A) + np.array(FAR_B)[[1, 0, 2]]) / 2
    shape = 4 / 3 - result.translation
    raised = (result.potentials[0] + 0.5, result.potentials[1])
    for cause, changes in (
        ("the cost", {"cost": 2 / 3, "lower_bound": 0.5}),
        ("the gap is given", {"cost": 4 / 3}),
        ("do not prove", {"cost": 4 / 3, "lower_bound": 4 / 3, "potentials": raised}),
    ):
        with pytest.raises(VerificationError, match=cause):
            barymot.verify(replace(result, plan=crossed, points=means, **changes), [FAR_A, FAR_B])
    honest = replace(result, plan=crossed, points=means, cost=4 / 3, gap=0.5 / shape)
    barymot.verify(replace(honest, converged=False), [FAR_A, FAR_B])


def test_a_far_point_changes_nothing_for_large_clouds():
    clouds = barymot.datasets.surfaces(3, points=400)
    marked = [np.vstack([x, [[-9e8, 0, 0]]]) for x in clouds]
    plain, result = barycenter(clouds), barycenter(marked)
    assert result.converged
    assert result.cost == pytest.approx(plain.cost * 400 / 401, rel=0.01)
    barymot.verify(result, marked)
    raised = [f.copy() for f in result.potentials]
    raised[0][:2] += [0.05, -0.05]
    with pytest.raises(VerificationError, match="do not prove"):
        barymot.verify(replace(result, potentials=tuple(raised)), marked)


@pytest.mark.parametrize("dimension", [2, 7])
def test_copies_with_a_tiny_jitter_are_proven(dimension):
    random = np.random.default_rng(0)
    clouds = random.random((500, dimension)) + 1e-9 * random.normal(size=(3, 500, dimension))
    result = barycenter(clouds, tol=0)
    assert result.converged
    assert result.cost == pytest.approx(clouds.var(axis=0).sum(axis=1).mean(), rel=1e-6)
    barymot.verify(result, clouds)


def test_scores_and_distances_see_past_a_far_point():
    assert barymot.analysis.distances(FAR_A, [FAR_B])[0] ** 2 == pytest.approx(10 / 3)
    found = barymot.score(Measure(FAR_A), [FAR_A, FAR_B], tol=0)
    assert (found.cost, found.lower_bound) == pytest.approx((5 / 3, 5 / 6))
    assert found.gap > 0.5
