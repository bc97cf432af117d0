"""Forbidden moves, other bins for the barycenter, far bins and optima of 0."""

import math

import exact
import numpy as np
import pytest

import barymot
from barymot import InputError, histogram_barycenter, verify
from barymot._solvers.shared import columns, highs

STEPS = np.abs(np.subtract.outer(np.arange(12.0), np.arange(12.0)))


@pytest.mark.parametrize("huge", [1e9, 1e14, 1e16, 1e20, 1e30, 1e280, math.inf])
def test_a_move_that_is_not_needed_may_cost_anything(huge):
    counts = np.random.default_rng(0).random((3, 12))
    found = histogram_barycenter(counts, ground_cost=np.where(STEPS > 5, huge, STEPS**2), tol=0)
    assert found.cost == pytest.approx(histogram_barycenter(counts, tol=0).cost, rel=1e-7)
    assert round(found.cost, 6) == 0.658481
    verify(found, counts)


def test_islands_and_finer_bins(tmp_path):
    islands = np.full((6, 6), np.inf)
    islands[:3, :3] = islands[3:, 3:] = STEPS[:3, :3] ** 2
    for counts, matrix, cost, histogram in (
        ([[1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 0, 1]], islands, 1, [0, 0.5, 0, 0, 0.5, 0]),
        ([[1, 0], [0, 1]], np.subtract.outer([0, 0.5, 1], [0, 1]) ** 2, 0.25, [0, 1, 0]),
    ):
        histogram_barycenter(counts, ground_cost=matrix).save(tmp_path / "found.npz")
        found = barymot.load(tmp_path / "found.npz")
        assert found.cost == pytest.approx(cost)
        np.testing.assert_allclose(found.histogram, histogram, atol=1e-9)
        verify(found, counts)


@pytest.mark.parametrize("seed", range(60))
def test_random_forbidden_moves_give_the_optimum_or_are_named_as_infeasible(seed):
    random = np.random.default_rng(seed)
    counts = random.integers(0, 4, (2 + seed % 2, 4)) + np.eye(4)[seed % 4]
    matrix, weights = random.random((random.integers(2, 7), 4)), random.random(len(counts)) + 0.1
    matrix[random.random(matrix.shape) < 0.4] = np.inf
    if (best := exact.histogram_optimum(counts, weights, matrix)) == math.inf:
        with pytest.raises(InputError, match=r"feasible|forbid"):
            histogram_barycenter(counts, weights, ground_cost=matrix)
        return
    for tol in (0, 0.05):
        found = histogram_barycenter(counts, weights, ground_cost=matrix, tol=tol)
        assert found.lower_bound - 1e-12 <= best <= found.cost + 1e-9
        assert all(np.isfinite(matrix[c.nonzero()]).all() for c in found.couplings)
        verify(found, counts)


@pytest.mark.parametrize("penalty", [None, 4])
def test_a_band_of_allowed_moves_on_many_bins(penalty):
    places = np.arange(300)
    counts = [np.exp(-(((places - centre) / 25) ** 2)) + 0.01 for centre in (140, 150, 165)]
    matrix = np.abs(np.subtract.outer(places, places)) ** 1.5
    banded = np.where(matrix > 100, np.inf, matrix)
    found = histogram_barycenter(counts, ground_cost=banded, penalty=penalty)
    assert (
        found.cost >= histogram_barycenter(counts, ground_cost=matrix, penalty=penalty).lower_bound
    )
    verify(found, counts)


@pytest.mark.parametrize("far", [1e6, 1e9])
@pytest.mark.parametrize("dimension", [3, 4])
def test_a_far_empty_bin_changes_nothing(dimension, far):
    random = np.random.default_rng(0)
    bins, counts = random.normal(size=(21, dimension)), random.random((3, 21))
    bins[0], counts[:, 0] = far, 0
    best = histogram_barycenter(counts[:, 1:], bins=bins[1:], tol=0).cost
    found = histogram_barycenter(counts, bins=bins)
    assert found.lower_bound <= best <= found.cost * (1 + 1e-9) and found.gap <= 0.01
    verify(found, counts)


@pytest.mark.parametrize("seed", range(20))
def test_an_optimum_of_0_is_proven(seed):
    counts = np.random.default_rng(seed).random((3, 12)) + 0.5
    for options in (
        {"ground_cost": np.maximum(STEPS - 2, 0)},
        {"penalty": 0},
        {"ground_cost": np.eye(12), "tol": 0},
        {"ground_cost": np.zeros((5, 12))},
    ):
        found = histogram_barycenter(counts, **options)
        assert found.converged and found.lower_bound <= 0 <= found.cost <= 1e-14
        verify(found, counts)


def test_the_linear_programs_end_when_their_work_is_spent(monkeypatch):
    random = np.random.default_rng(0)
    counts, clouds = random.random((4, 14, 14)), random.random((4, 150, 2))
    solves = ((histogram_barycenter, counts), (barymot.barycenter, clouds))
    optima = [solve(inputs, tol=0).cost for solve, inputs in solves]
    monkeypatch.setattr(highs, "PIVOTS", 0)
    monkeypatch.setattr(highs, "SPARE_PIVOTS", 1)
    monkeypatch.setattr(columns, "ROUNDS", 1)
    for (solve, inputs), best in zip(solves, optima, strict=True):
        with pytest.warns(barymot.ConvergenceWarning, match="no more can be proven"):
            found = solve(inputs, tol=0)
        assert found.lower_bound <= best <= found.cost * (1 + 1e-9)
        verify(found, inputs)


def test_the_command_takes_forbidden_moves_and_other_bins(cli, here):
    (here / "counts.csv").write_text("1,0\n0,1\n")
    (here / "cost.csv").write_text("0,inf\n0.25,0.25\ninf,0\n")
    (here / "apart.csv").write_text("0,inf\ninf,0\n")
    line = "histogram counts.csv --layout rows --cost"
    assert cli(f"{line} cost.csv -o mean.npy -o mean.csv -o mean.npz --plot mean.png").status == 0
    np.testing.assert_allclose(np.load("mean.npy").ravel(), [0, 1, 0], atol=1e-9)
    assert cli("verify mean.npz counts.csv").status == 0
    refused = cli(f"{line} apart.csv")
    assert refused.status == 2 and "no barycenter is feasible" in refused.err
