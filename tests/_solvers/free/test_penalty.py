"""Barycenters of free support under a penalty, beside the LP over all tuples and known answers."""

from dataclasses import replace

import numpy as np
import partial_lp
import pytest

import barymot
from benchmarks import known, penalties


@pytest.mark.parametrize("first", [0, 40])
def test_the_bracket_holds_the_optimum(first):
    for seed in range(first, first + 40):
        partial_lp.check(seed, 1_500)


@pytest.mark.parametrize(("d", "tol"), [(1, 0.01), (2, 0.01), (3, 0.01), (2, 0)])
def test_so_does_that_of_the_hubs(d, tol):
    random = np.random.default_rng(d)
    points = [
        random.normal(size=(n, d)) * np.where(np.arange(n) < 2, 1e5, 1)[:, None]
        for n in (33, 27, 30)
    ]
    masses, weights = [random.random(len(x)) ** 2 for x in points], np.array([0.45, 0.35, 0.2])
    inputs = list(map(barymot.Measure, points, masses))
    result = barymot.barycenter(inputs, weights, penalty=0.2 * d, tol=tol)
    low, high = partial_lp.optimum(points, masses, weights, 0.2 * d)
    assert result.lower_bound <= high * (1 + 1e-12) and low <= result.cost * (1 + 1e-12)
    assert result.gap <= max(tol, 1e-7)


@pytest.mark.parametrize("penalty", [0.05, "auto"])
def test_scraps_give_their_curve(penalty):
    scans, curve = known.scraps(5, 600, seed=2)
    result = barymot.barycenter(scans, penalty=penalty)
    off, covered, strays = penalties.scrap_scores(result, curve, 600)
    assert off <= 0.03 and covered >= 0.99 and strays >= 0.75 + 0.05 * (penalty == "auto")
    for k, scan in enumerate(scans):
        assert np.abs(barymot.transport_maps(result, scans)[k](scan[:480]) - scan[:480]).max() < 0.3


def test_storms_keep_their_strength_and_their_units():
    fields, truth = known.storms(7, 48, 2.5, seed=1)
    for reduce in (1, 2):
        result = barymot.image_barycenter(fields, penalty=25, reduce=reduce)
        assert np.abs(result.image - truth).sum() <= 0.37 * truth.sum() and result.penalty == 25
        assert result.image.sum() == pytest.approx(result.masses.sum())
        barymot.verify(result, fields)


def many(d, count=3, n=60):
    random = np.random.default_rng(d)
    return [
        np.vstack([random.normal(size=(n + k, d)), 30 * random.normal(size=(3, d))])
        for k in range(count)
    ]


@pytest.mark.parametrize(("d", "count", "n"), [(2, 3, 9), (2, 4, 60), (5, 3, 12), (5, 6, 40)])
def test_false_claims_are_refuted(d, count, n):
    result = barymot.barycenter(inputs := many(d, count, n), penalty=float(d))
    barymot.verify(result, inputs)
    assert all(x[-3:].sum() == pytest.approx(3 / len(x)) for x in result.dropped)
    rise, shape = 2 * (result.cost - result.lower_bound) + 1e-3, result.cost - result.translation
    shrunk, kept = replace(result.plan, masses=0.99 * result.masses), result.masses[1:]
    proven = {"lower_bound": result.cost, "gap": 0.0}
    for change in (
        {"cost": 0.999 * result.cost},
        {"penalty": 1.01 * result.penalty},
        {"translation": result.translation + 0.01 * shape},
        {"plan": shrunk},
        {"plan": replace(result.plan, masses=np.append(2 * result.masses[0], kept))},
        {"points": result.points + 1e-6},
        {"_dropped": tuple(0 * x for x in result.dropped)},
        *[proven] * (result.gap > 1e-6),
        *[{**proven, "potentials": tuple(f + rise for f in result.potentials)}]
        * (result.gap > 1e-6),
        {
            "potentials": tuple(np.minimum(f + rise, d / count) for f in result.potentials),
            "_pairs": None,
        },
    ):
        with pytest.raises(barymot.VerificationError):
            barymot.verify(replace(result, **change), inputs)


@pytest.mark.parametrize("d", [2, 5])
def test_a_huge_penalty_on_equal_totals_gives_the_balanced_cost(d):
    inputs = [barymot.Measure(x, np.full(len(x), 7 / len(x))) for x in many(d, n=15)]
    result = barymot.barycenter(inputs, penalty=1e15, tol=0)
    assert result.cost == pytest.approx(7 * barymot.barycenter(inputs, tol=0).cost, rel=1e-9)
    assert result.masses.sum() == pytest.approx(7) and not np.concatenate(result.dropped).any()
    barymot.verify(result, inputs)


def test_a_huge_penalty_on_unequal_totals_still_places_the_atoms_well():
    inputs = [
        barymot.Measure([0, 10, 50], [1, 1, 1]),
        barymot.Measure([2, 12], [1, 1]),
        barymot.Measure([7], [1]),
    ]
    result = barymot.barycenter(inputs, penalty=1e12)
    assert result.translation == pytest.approx(2e12 / 3)
    np.testing.assert_allclose(np.sort(result.points[:, 0]), [1, 29 / 3])


def test_no_time_gives_the_pointwise_median():
    fields = known.storms(5, 32, 1)[0]
    with pytest.warns(barymot.ConvergenceWarning):
        result = barymot.image_barycenter(fields, penalty=25, time_limit=0)
    median = 25 * np.abs(fields - np.median(fields, axis=0)).sum() / 5
    assert result.cost <= (1 + 1e-12) * median
    barymot.verify(result, fields)


def test_large_fields_on_bins_are_proven():
    fields = np.array([*known.storms(4, 150, 9)[0], np.zeros((150, 150))])
    result = barymot.histogram_barycenter(fields, penalty=400)
    assert (
        result.gap <= 0.01 and result.cost < 400 * np.abs(fields - np.median(fields, 0)).sum() / 5
    )
    barymot.verify(result, fields)


def test_a_penalty_that_moves_nothing_says_so():
    fields = known.storms(3, 16, 1)[0]
    result = barymot.image_barycenter(fields, penalty=1e-3)
    np.testing.assert_allclose(result.image, np.median(fields, axis=0), atol=0.05 * np.max(fields))
    assert "pointwise median" in result.notes[0]


@pytest.mark.parametrize("penalty", [0, -1, np.nan, np.inf, "high", True])
def test_a_bad_penalty_is_named(penalty):
    with pytest.raises(barymot.InputError, match="penalty"):
        barymot.barycenter([[0], [1]], penalty=penalty)


def test_the_tails_of_small_samples_are_not_called_stranded():
    random = np.random.default_rng(0)
    for _ in range(20):
        assert not barymot.barycenter(random.normal(size=(2, 80, 2))).notes


def test_stranded_mass_is_noted():
    random = np.random.default_rng(0)

    def peaks(share):
        return random.normal(size=(300, 2)) + 30 * (np.arange(300) < 300 * share)[:, None]

    assert "`penalty=`" in barymot.barycenter([peaks(0.4), peaks(0.5)]).notes[0]
    assert not barymot.barycenter([peaks(0.5), peaks(0.5)]).notes
    assert not barymot.barycenter([peaks(0), peaks(1)]).notes
