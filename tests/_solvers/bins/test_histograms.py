"""Histograms against a brute-force LP, POT and closed forms."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.optimize import linprog

import barymot
from barymot import InputError, TooLargeError, VerificationError, histogram_barycenter, verify


def optimum(histograms, weights, matrix, penalty=None):
    """The whole LP, as the definition states it: ν, then each coupling, row by row."""
    count, n = histograms.shape
    weights = np.asarray(weights) / np.sum(weights)
    rows, columns = (
        sparse.kron(*pair) for pair in ((np.eye(n), [[1] * n]), ([[1] * n], np.eye(n)))
    )
    blocks = sparse.kron(np.eye(count), sparse.vstack([rows, columns]))
    left = sparse.kron(np.ones((count, 1)), sparse.vstack([-sparse.eye(n), np.zeros((n, n))]))
    if penalty is None:
        histograms = histograms / histograms.sum(axis=1, keepdims=True)
    limits = np.column_stack([np.zeros((count, n)), histograms]).ravel()
    price, kind = penalty or 0.0, "eq" if penalty is None else "ub"
    costs = np.append(np.full(n, price), np.outer(weights, matrix - 2 * price))
    sides = {f"A_{kind}": sparse.hstack([left, blocks]), f"b_{kind}": limits}
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    found = linprog(costs, **sides, options=tight)
    return found.fun + price * weights @ histograms.sum(axis=1)


def seeded(seed):
    random = np.random.default_rng(seed)
    count, n = random.integers(1, 6), random.integers(1, 25)
    histograms = random.random((count, n)) ** random.choice([1, 5])
    histograms *= random.random((count, n)) < random.choice([0.4, 1])
    histograms[np.arange(count), random.integers(0, n, count)] += 0.1
    histograms *= random.uniform(0.5, 3, (count, 1))
    weights = random.random(count) + 0.01
    if count > 2 and seed % 7 == 0:
        weights[1] = 0
    matrix = random.random((n, n)) - 0.3 * (seed % 11 == 0)
    if seed % 3 == 0:
        np.fill_diagonal(matrix, 0)
    penalty = random.choice([0.02, 0.1, 0.3, 5]) if seed % 2 else None
    return histograms, weights, matrix, penalty


def assert_brackets(found, best, histograms):
    slack = 1e-9 * abs(best) + 1e-12
    assert found.lower_bound <= best + slack
    assert best <= found.cost + slack
    verify(found, histograms)


@pytest.mark.parametrize("seed", range(200))
def test_any_matrix_brackets_the_lp_and_meets_it_at_tol_0(seed):
    histograms, weights, matrix, penalty = seeded(seed)
    best = optimum(histograms, weights, matrix, penalty)
    for tol in (0.01, 0):
        found = histogram_barycenter(
            histograms, weights, ground_cost=matrix, penalty=penalty, tol=tol
        )
        assert_brackets(found, best, histograms)
        assert found.gap <= (tol or 1e-7)
    assert found.cost == pytest.approx(best, rel=1e-7, abs=1e-12)
    if penalty is None and matrix.min() >= 0:
        columns = (histograms / histograms.sum(axis=1, keepdims=True)).T
        theirs = np.maximum(ot.lp.barycenter(columns, matrix.T, found.weights), 0)
        costs = [ot.emd2(theirs / theirs.sum(), a.copy(), matrix) for a in columns.T]
        assert found.cost == pytest.approx(found.weights @ costs, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("seed", range(48))
def test_the_squared_distance_needs_no_matrix_to_meet_the_lp(seed):
    histograms, weights, _, penalty = seeded(seed)
    random = np.random.default_rng(seed)
    bins = random.random((histograms.shape[1], (1, 2, 3, 6)[seed // 2 % 4]))
    if seed % 5 == 0:
        bins = np.rint(3 * bins)  # some coincide
    best = optimum(histograms, weights, ((bins[:, None] - bins) ** 2).sum(axis=2), penalty)
    for tol in (None, 0):
        found = histogram_barycenter(histograms, weights, bins=bins, penalty=penalty, tol=tol)
        assert_brackets(found, best, histograms)
    assert found.cost == pytest.approx(best, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"atol": 0.05}, {"atol": "auto"}])
@pytest.mark.parametrize("seed", range(1, 7))
def test_an_early_stop_still_brackets_the_lp(seed, options):
    histograms, weights, matrix, penalty = seeded(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", barymot.ConvergenceWarning)
        found = histogram_barycenter(
            histograms, weights, ground_cost=matrix, penalty=penalty, tol=0, **options
        )
    assert_brackets(found, optimum(histograms, weights, matrix, penalty), histograms)
    assert found.converged or "time_limit" in options


@pytest.mark.parametrize("masses", [1e-30, 1e30])
@pytest.mark.parametrize("costs", [1e-100, 1e100])
def test_units_do_not_matter(masses, costs):
    histograms, weights, matrix, penalty = seeded(5)
    found = histogram_barycenter(
        masses * histograms, weights, ground_cost=costs * matrix, penalty=costs * penalty, tol=0
    )
    best = optimum(histograms, weights, matrix, penalty)
    assert found.cost / masses / costs == pytest.approx(best, rel=1e-7)
    verify(found, masses * histograms)


@pytest.mark.parametrize("huge", [1e6, 1e9])
def test_forbidden_moves_and_a_huge_penalty_leave_the_optimum_exact(huge):
    random = np.random.default_rng(0)
    histograms, matrix = random.random((3, 20)), random.random((20, 20))
    histograms /= histograms.sum(axis=1, keepdims=True)
    banned = (random.random((20, 20)) < 0.3) & ~np.eye(20, dtype=bool)
    best = optimum(histograms, [1, 1, 1], matrix + 100 * banned)
    found = histogram_barycenter(histograms, ground_cost=matrix + huge * banned, tol=1e-6)
    assert_brackets(found, best, histograms)
    found = histogram_barycenter(histograms, ground_cost=matrix + 100 * banned, penalty=huge)
    assert found.lower_bound <= best * (1 + 1e-6) and found.cost <= 1.011 * best


@pytest.mark.parametrize("penalty", [None, 20.0])
def test_grids_keep_their_shape_and_are_proven(penalty):
    images = barymot.datasets.silhouettes(size=64)
    found = histogram_barycenter(images, penalty=penalty)
    assert found.histogram.shape == (64, 64) and found.gap <= 0.01
    assert all(c.nnz <= 2 * 64**2 for c in found.couplings)
    verify(found, images)
    if penalty is None:
        free = barymot.image_barycenter(images, tol=1e-3)
        assert free.lower_bound <= found.cost <= free.cost + 0.5
        assert found.translation == pytest.approx(free.translation)


def test_shifted_copies_give_the_copy_between_them():
    blob = np.zeros((40, 40))
    blob[5:15, 8:20] = np.random.default_rng(0).random((10, 12))
    found = histogram_barycenter([blob, np.roll(blob, (12, 6), (0, 1))])
    np.testing.assert_allclose(
        found.histogram, np.roll(blob, (6, 3), (0, 1)) / blob.sum(), 0, 1e-15
    )
    assert (found.cost, found.gap) == (pytest.approx(45), 0)


def test_a_long_line_is_exact_at_once():
    random = np.random.default_rng(0)
    histograms, bins = random.random((4, 50_000)) ** 8, random.random(50_000)
    found = histogram_barycenter(histograms, bins=bins, tol=0, time_limit=0)
    assert found.gap <= 1e-7
    verify(found, histograms)


@pytest.mark.parametrize("name", ["euclidean", "cityblock", "sqeuclidean", "seuclidean"])
def test_a_name_is_the_matrix_that_pot_makes(name):
    random = np.random.default_rng(1)
    histograms, bins = random.random((3, 15)), random.random((15, 2))
    found = histogram_barycenter(histograms, bins=bins, ground_cost=name, tol=0)
    assert found.cost == pytest.approx(optimum(histograms, [1] * 3, ot.dist(bins, metric=name)))
    verify(found, histograms)


def test_with_a_penalty_inputs_may_be_empty():
    found = histogram_barycenter([[0, 0, 0], [0, 2, 0], [0, 3, 0]], penalty=1, tol=0)
    np.testing.assert_allclose(found.histogram, [0, 2, 0], atol=1e-12)
    assert found.cost == pytest.approx(1)
    nothing = histogram_barycenter(np.zeros((2, 3)), penalty=1)
    assert (nothing.cost, nothing.histogram.sum()) == (0, 0)


def test_the_number_of_threads_changes_nothing():
    images = barymot.datasets.silhouettes(size=48)
    one, two = (histogram_barycenter(images, ground_cost="euclidean", threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.histogram, two.histogram)


@pytest.mark.parametrize(
    ("histograms", "options", "message"),
    [
        ([[1, -1], [1, 1]], {}, "histogram 0 has the negative value -1"),
        ([[1, 1], [1, -2]], {"penalty": 1}, "histogram 1 has the negative value -2"),
        ([[1, 1], [0, 0]], {}, "histogram 1 is all zero"),
        ([[1, 1], [1, 1, 1]], {}, "put them on the same bins"),
        ([1, 2], {}, "one histogram in each row"),
        ([[1, 1]], {"ground_cost": np.ones((2, 3))}, r"need as many columns"),
        ([[1, 1]], {"ground_cost": [[0, np.nan], [1, 0]]}, r"NaN at index \[0, 1\]"),
        ([[1, 1]], {"ground_cost": "nearest"}, "'nearest' cannot be used"),
        ([[1, 1]], {"bins": [0, 1, 2]}, "not their edges"),
        ([[1, 1]], {"penalty": -1}, "penalty must be"),
        ([[1, 1]], {"penalty": np.inf}, "penalty must be"),
    ],
)
def test_bad_input_names_its_cause(histograms, options, message):
    with pytest.raises(InputError, match=message):
        histogram_barycenter(histograms, **options)


def test_a_matrix_too_large_for_memory_is_refused():
    with pytest.raises(TooLargeError, match="needs no matrix"):
        histogram_barycenter(np.ones((2, 1_000_000)), ground_cost="euclidean")


@pytest.mark.parametrize("seed", [4, 5])
def test_results_are_saved_and_pickled_whole(seed, tmp_path):
    histograms, weights, matrix, penalty = seeded(seed)
    found = histogram_barycenter(histograms, weights, ground_cost=matrix, penalty=penalty)
    found.save(tmp_path / "mean.npz")
    for again in (barymot.load(tmp_path / "mean.npz"), pickle.loads(pickle.dumps(found))):
        for name, value in vars(found).items():
            if name == "couplings":
                assert not any((a != b).nnz for a, b in zip(value, again.couplings, strict=True))
            else:
                np.testing.assert_equal(getattr(again, name), value)


@pytest.mark.parametrize("ground_cost", [None, "euclidean"])
@pytest.mark.parametrize("penalty", [None, 2.0])
def test_verify_refutes_each_false_claim(ground_cost, penalty):
    histograms = np.random.default_rng(0).random((3, 6, 6))
    found = histogram_barycenter(histograms, ground_cost=ground_cost, penalty=penalty)
    total = 1 if penalty is None else histograms[0].sum()
    raised = (found.potentials[0] + 0.05 * found.cost / total, *found.potentials[1:])
    for change, message in (
        ({"cost": 0.99 * found.cost}, "the cost"),
        ({"lower_bound": found.cost, "gap": 0.0}, "lower bound is given"),
        ({"gap": found.gap / 2}, "the gap"),
        ({"translation": -1.0}, "the translation"),
        ({"potentials": raised}, "potentials"),
        ({"couplings": tuple(1.01 * c for c in found.couplings)}, "misses its masses"),
    ):
        with pytest.raises(VerificationError, match=message):
            verify(replace(found, **change), histograms)


def test_a_cost_that_is_all_ties_gives_the_median():
    """Under the 0-1 cost and a penalty of 1/2, each bin is a problem of its own."""
    counts = np.random.default_rng(0).random((5, 300))
    found = histogram_barycenter(counts, ground_cost=1 - np.eye(300), penalty=0.5)
    assert_brackets(found, np.abs(counts - np.median(counts, axis=0)).sum() / 10, counts)
