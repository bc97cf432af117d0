"""The factored kernel and what is read off it, against dense NumPy arrays."""

import numpy as np
import pytest
from references import entropic, full_tensor, marginals, random_problem
from scipy.spatial.distance import cdist

from barymot._base.geometry import padded
from barymot._base.groups import block_bounds
from barymot._mot.dense_kernel import DenseKernel
from barymot._solvers.free.hubs import level as levels
from barymot._solvers.free.hubs.clusters import clustered_inputs
from barymot._solvers.free.hubs.flows import hub_needs
from barymot._solvers.free.hubs.lattice import first_level, next_level
from barymot._solvers.free.hubs.tiles import WIDEST, tiled
from barymot._solvers.free.hubs.truncation import build_kernel
from barymot._solvers.free.reduction import Standardisation
from barymot._solvers.shared.modes import SmoothModes, WithModes


def refined(points, masses, steps, runtime):
    problem = Standardisation(points, masses, np.full(len(points), 1 / len(points))).problem
    level = first_level(problem, runtime)
    for _ in range(steps):
        level = next_level(level, level.spacing / 1.8, np.empty((0, 3)), runtime)
    return level


@pytest.fixture
def level(runtime):
    points = list(np.random.default_rng(4).random((3, 900, 2)))
    return refined(points, [np.full(900, 1 / 900)] * 3, 2, runtime)


def dense_flows(level):
    """The entropic plan between the hubs and each input's clusters."""
    kernel = level.kernel
    starts, points, values = kernel.blocks
    entries = (values.astype("u4") << 16).view("f4") * kernel.scalings[points, None].astype(float)
    tables = []
    for own in starts:
        table = np.zeros((len(own) - 1, len(kernel.scalings), 16))
        columns = slice(own[0], own[-1])
        table[np.repeat(np.arange(len(own) - 1), np.diff(own)), points[columns]] = entries[columns]
        table = table.transpose(0, 2, 1).reshape(-1, len(kernel.scalings))
        tables.append(table / table.sum(axis=1, keepdims=True) * level.hub_masses[:, None])
    return tables


@pytest.mark.parametrize(("count", "dimension"), [(2, 1), (3, 2), (4, 2), (3, 3)])
def test_on_a_fine_lattice_the_factored_kernel_is_the_dense_one(count, dimension, runtime):
    measures, weights = random_problem(5, count, dimension)
    cost, gamma = full_tensor(measures, weights), 2.0
    axis = np.arange(-14, 14, 0.5 * np.sqrt(gamma))
    hubs = padded(np.stack(np.meshgrid(*[axis] * dimension), -1).reshape(-1, dimension))
    points, bounds = padded(np.concatenate([x.points for x in measures])), block_bounds(cost.shape)
    factored, lifted = build_kernel(
        tiled(hubs, 1.0, dimension), points, bounds, np.zeros(len(points)), weights, gamma, 200.0,
        runtime,
    )  # fmt: skip
    assert not lifted.any()
    potentials = np.random.default_rng(2).normal(size=sum(cost.shape))
    masses, after = np.concatenate([x.masses for x in measures]), []
    for kernel in (factored, DenseKernel(cost, gamma, runtime)):
        kernel.move_to(moved := potentials.copy())
        expected = np.concatenate(marginals(entropic(cost, gamma, potentials)))
        np.testing.assert_allclose(kernel.marginals(), expected, rtol=2e-3)
        after.append([kernel.minimise(np.array([1]), masses, moved), *moved])
    np.testing.assert_allclose(*after, atol=2e-3)


def test_a_sweep_shared_between_threads_lowers_the_dual_by_what_it_reports(runtime):
    points = list(np.random.default_rng(4).random((3, 6_000, 2)))
    level = refined(points, [np.full(6_000, 1 / 6_000)] * 3, 6, runtime)
    kernel, masses = level.kernel, level.clusters.masses
    assert len(kernel._spans) > 1
    potentials = np.random.default_rng(0).normal(size=len(masses))
    before = kernel.move_to(potentials) - potentials @ masses
    decrease = kernel.minimise(np.array([2, 0, 1]), masses, potentials)
    after = kernel.move_to(potentials) - potentials @ masses
    assert decrease == pytest.approx(before - after, rel=1e-5)
    last = slice(*kernel.bounds[1:3])
    np.testing.assert_allclose(kernel.marginals()[last], masses[last], rtol=1e-4)


@pytest.mark.parametrize("dimension", [1, 3, 7])
def test_tiles_hold_each_hub_once_and_stay_narrow(dimension):
    hubs = padded(np.random.default_rng(0).standard_t(1, (1_000, dimension)))
    tiles = tiled(hubs, 0.1, dimension)
    assert sorted(map(tuple, tiles.hubs[tiles.real])) == sorted(map(tuple, hubs))
    assert np.abs(tiles.offsets).max() <= WIDEST * 0.1 / 2
    placed = tiles.centres[:, None, :dimension] + tiles.offsets.transpose(0, 2, 1)
    np.testing.assert_allclose(placed.reshape(-1, dimension), tiles.hubs[:, :dimension], atol=1e-6)


def test_means_and_needs_are_those_of_the_flows(level, runtime):
    flows, real = dense_flows(level), level.tiles.real
    means = sum(flows) @ level.clusters.points / 3 / level.hub_masses[:, None]
    np.testing.assert_allclose(level.means, means, atol=1e-5)
    needs = -np.log((sum(flows) / sum(flows).max(axis=0)).max(axis=1))
    np.testing.assert_allclose(hub_needs(level.kernel, runtime)[real], needs[real], atol=0.15)


def test_potentials_extend_from_clusters_by_a_soft_minimum(level, runtime):
    problem, own, flows = level.problem, level.clusters, sum(dense_flows(level))
    assert not own.whole
    change = cdist(level.tiles.hubs, problem.all_points, "sqeuclidean")
    change -= cdist(level.tiles.hubs, own.points, "sqeuclidean")[:, own.labels]
    moved = flows[:, own.labels] * np.exp(-change / (3 * level.gamma))
    logs = np.log(moved.sum(axis=0) / flows.sum(axis=0)[own.labels])
    moved *= problem.all_masses / moved.sum(axis=0)
    floors = np.full(len(flows), np.inf)
    found = level.extend(clustered_inputs(problem, 0.0, runtime), runtime, floors)
    expected = level.potentials[own.labels] - level.gamma * logs
    np.testing.assert_allclose(found.potentials, expected, atol=1e-5)
    np.testing.assert_allclose(found.places, 900 * moved.T @ level.tiles.hubs, atol=1e-4)
    np.testing.assert_allclose(found.flows.masses, moved[found.flows[:2]], rtol=1e-3)
    assert found.flows.masses.sum() > 0.95 * 3


def test_the_smooth_modes_spare_most_iterations(runtime, monkeypatch):
    pixels = np.argwhere(np.ones((64, 64))).astype(float)
    masses = [1 + 0.3 * np.sin(pixels @ [0.05 * k, 0.1]) for k in range(3)]
    masses = [p / p.sum() for p in masses]
    monkeypatch.setattr(levels, "ERROR", 1e-4)
    monkeypatch.setattr(levels, "BUILD_WORK", 0)
    with_modes = refined([pixels] * 3, masses, 5, runtime)
    monkeypatch.setattr(levels, "MODE_HUBS", np.inf)
    without = refined([pixels] * 3, masses, 5, runtime)
    assert with_modes.error <= 1e-4
    assert with_modes.work < without.work / 2


def test_an_error_is_far_if_it_is_smooth_and_near_if_it_is_noise(level):
    """On the unit square, a density off by ε cos(π x) is ε² / (2 π²) away, in squared distance."""
    places = np.tile((np.argwhere(np.ones((60, 60))) + 0.5) / 60, (2, 1))
    masses, bounds = np.full(7_200, 1 / 3_600), np.array([0, 3_600, 7_200])
    modes = SmoothModes(places, masses, bounds, np.array([0.5, 0.5]), 0.1)
    solver = WithModes(level.kernel, modes, 0.37)
    wave = 0.1 * np.cos(np.pi * places[:, 0]) * masses * np.repeat([1, -1], 3_600)
    distance = 2 * 0.1**2 / (2 * np.pi**2)  # the measure is twice the cost of moving it
    assert solver.smooth_within(wave, 1.1 * distance)
    assert not solver.smooth_within(wave, 0.8 * distance)
    assert solver.smooth_within(np.random.default_rng(0).permutation(wave), 0.05 * distance)


@pytest.mark.parametrize(("end", "expected"), [(0.7, 1.0), (0.2, 0.4), (1.3, 1.3)])
def test_potentials_are_carried_on_to_the_least_of_a_parabola(end, expected):
    least = np.array([3.0, -1.0])
    found = levels.carried_on(0 * least, -least, end * least, (end - 1) * least)
    np.testing.assert_allclose(found, expected * least)
