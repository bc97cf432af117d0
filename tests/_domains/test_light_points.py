"""Every point gets its mass, however light and far it is. Optima are in rational arithmetic."""

import exact
import numpy as np
import pytest
from references import marginals
from scipy.spatial.distance import cdist

import barymot
from barymot import Measure

pytestmark = pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")


def assert_true(result, best):
    slack = 2e-9 * abs(float(best))
    assert result.lower_bound - slack <= best <= result.cost + slack


def assert_served(result, masses):
    for k, p in enumerate(masses):
        if hasattr(result, "couplings"):
            got = result.couplings[k].sum(axis=0)
        else:
            got = np.bincount(result.plan.indices[:, k], result.masses, len(p))
        np.testing.assert_allclose(got, p / p.sum(), rtol=1e-9)


def with_specks(random, sizes, dimension):
    """The light points lie anywhere from among the others to where they make most of the cost."""
    measures = []
    for k, size in enumerate(sizes):
        points, masses = random.normal(size=(size, dimension)), random.random(size) + 0.1
        for i in range(random.integers(k == 0, 3) if size > 2 else 0):
            masses[i] = 10 ** random.uniform(-18, -7)
            points[i] *= masses[i] ** -random.uniform(0, 0.6)
        measures.append(Measure(points, masses))
    return measures


@pytest.mark.parametrize(("mass", "far"), [(5e-12, 1e4), (1e-12, 1e6), (1e-17, 1e9)])
def test_a_far_speck_is_paid_for(mass, far):
    clouds = [[[0, 0], [1, 2], [far, 0]], [[0, 1], [1, 3], [2, 0]], [[0, 2], [3, 1]]]
    masses = [[0.5, 0.5, mass], [1, 1, 1], [1, 1]]
    result = barymot.barycenter(inputs := list(map(Measure, clouds, masses)))
    assert result.converged
    assert result.cost == pytest.approx(exact.cloud_optimum(clouds, masses, [1, 1, 1]), rel=1e-6)
    assert mass != 1e-12 or round(result.cost, 3) == 1.296
    barymot.verify(result, inputs)


@pytest.mark.parametrize(
    ("mass", "options"),
    [
        (1e-15, {"ground_cost": [[0, 1, 1e15], [1, 0, 1e15], [1e15, 1e15, 0]]}),
        (1e-17, {"bins": [0, 1, 1e17**0.5]}),
    ],
)
def test_a_far_light_bin_is_paid_for(mass, options):
    result = barymot.histogram_barycenter(counts := [[1, 2, 3 * mass], [2, 1, 0]], tol=0, **options)
    assert result.cost == pytest.approx(2 / 3)
    barymot.verify(result, counts)


@pytest.mark.parametrize("seed", range(45))
def test_clouds(seed):
    random = np.random.default_rng(seed)
    sizes = [(4, 4), (3, 3, 3), (4, 2, 3)][seed % 3]
    inputs, weights = with_specks(random, sizes, 1 + seed % 5), random.random(len(sizes)) + 0.1
    masses = [x.masses for x in inputs]
    best = exact.cloud_optimum([x.points for x in inputs], masses, weights)
    for result in (
        barymot.barycenter(inputs, weights, tol=0),
        barymot.barycenter(inputs, weights, method=("dense", "factored")[seed % 2]),
        barymot.compact_barycenter(inputs, 3, weights, uniform=seed % 4 < 2),
    ):
        assert_true(result, best)
        assert_served(result, masses)
        barymot.verify(result, inputs)


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_large_clouds(dimension):
    inputs = with_specks(np.random.default_rng(dimension), (500, 420, 390), dimension)
    result = barymot.barycenter(inputs)
    assert result.converged and len(result.masses) <= 2 * sum(map(len, inputs))
    assert_served(result, [x.masses for x in inputs])
    barymot.verify(result, inputs)


def test_images_with_tails():
    rows, columns = np.indices((48, 48))
    images = [np.exp(-((rows - r) ** 2 + (columns - 24) ** 2) / 18) for r in (18, 30)]
    assert images[0].min() < 1e-30
    result = barymot.image_barycenter(images)
    assert result.converged and result.cost == pytest.approx(36, rel=1e-4)
    assert_served(result, [x.ravel() for x in images])
    assert np.abs(result.image - np.roll(images[0], 6, 0) / images[0].sum()).sum() < 0.01
    barymot.verify(result, images)
    far = np.array([[18.0, 24], [18, 44], [46, 3]])
    np.testing.assert_allclose(
        barymot.transport_maps(result, images)[0](far), np.add(far, [6, 0]), atol=0.3
    )
    itself = barymot.image_barycenter([images[0]] * 3)
    assert (itself.cost, itself.gap, itself.converged) == (0, 0, True)


@pytest.mark.parametrize("seed", range(45))
def test_histograms(seed):
    random = np.random.default_rng(seed)
    counts, bins = random.random((2 + seed % 2, 4)) + 0.1, random.normal(size=(4, 1 + seed % 5))
    counts[:, 0] = (mass := 10 ** random.uniform(-18, -7)) * (random.random(len(counts)) ** 4)
    bins[0] *= mass ** -random.uniform(0, 0.6)
    matrix = cdist(bins, bins, "euclidean" if seed % 3 == 1 else "sqeuclidean")
    options = {"ground_cost": matrix} if seed % 3 else {"bins": bins}
    weights = random.random(len(counts)) + 0.1
    result = barymot.histogram_barycenter(counts, weights, tol=(0, None)[seed % 4 // 2], **options)
    assert_true(result, exact.histogram_optimum(counts, weights, matrix))
    assert_served(result, counts)
    barymot.verify(result, counts)


@pytest.mark.parametrize("seed", range(20))
def test_tensors(seed):
    random = np.random.default_rng(seed)
    inputs = with_specks(random, (4, 3, 3), 2)
    cost, masses = barymot.cost_tensor(inputs), [x.masses for x in inputs]
    solution = barymot.solve_mot(cost, masses, 0.01, time_limit=0.2)
    assert_true(solution, exact.tensor_optimum(cost.__getitem__, masses))
    for plan in (solution.plan, barymot.round_plan(random.random(cost.shape), masses)):
        for got, wanted in zip(marginals(plan), masses, strict=True):
            np.testing.assert_allclose(got, wanted, rtol=1e-9)
