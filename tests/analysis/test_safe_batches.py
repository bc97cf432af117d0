"""Samples and batches with no options: all that has a counterpart is kept, and no more."""

import numpy as np
import pandas
import pytest

import barymot
from barymot import analysis

pytestmark = pytest.mark.filterwarnings("ignore:.*(lie far from the rest|difference was kept)")


@pytest.fixture
def random():
    return np.random.default_rng(1)


def two_groups(random, rows=300):
    return np.vstack(
        [
            np.c_[np.full(rows, g), random.normal(size=(rows, 2)) + np.array([2 * g, 0])]
            for g in (0, 1)
        ]
    )


def two_clusters(random):
    """80% of one group, and 20% of the other, are in the far cluster."""
    far = np.r_[np.arange(200) < 160, np.arange(200) < 40]
    return np.c_[
        np.repeat([0, 1], 200),
        random.normal(size=(400, 2)) + np.c_[12 * far, np.repeat([0, 0.5], 200)],
    ]


def test_rows_stay_in_their_clusters_by_default(random):
    rows = two_clusters(random)
    assert (
        np.mean(abs(analysis.BarycenterTransport(0).fit_transform(rows)[:, 0] - rows[:, 1]) > 3)
        < 0.01
    )


def test_a_stray_value_does_not_set_the_price(random):
    rows = two_clusters(random)
    rows[0, 2] = 999
    moved = analysis.BarycenterTransport(0, penalty="auto").fit_transform(rows)
    assert np.mean(abs(moved[:, 0] - rows[:, 1]) > 3) < 0.01


def test_a_stray_value_does_not_stretch_the_classes(random):
    rows = two_groups(random)
    rows[0, 1] = 9999
    moved = analysis.BarycenterTransport(0, supervised=True).fit_transform(
        rows, random.integers(0, 2, 600)
    )
    assert moved[1:, 0].std() < 1.15


def test_shifted_groups_keep_their_spread_and_come_back(random):
    rows = two_groups(random)
    model = analysis.BarycenterTransport(0, penalty="auto").fit(rows)
    moved = model.transform(rows)
    assert moved[:, 0].std() < 1.15
    np.testing.assert_allclose(
        model.inverse_transform(moved, groups=rows[:, 0]), rows[:, 1:], atol=0.05
    )


def test_auto_keeps_complete_samples_whole(random):
    result = barymot.average(
        [random.normal(size=(300, 2)) + np.array([k, 0]) for k in range(2)], penalty="auto"
    )
    assert result.dropped[0].sum() < 0.03


def test_a_high_penalty_costs_no_more_than_none(random):
    samples = [np.exp(spread * random.normal(size=(500, 5))) for spread in (0.4, 0.8, 1.2)]
    balanced, result = (barymot.barycenter(samples, penalty=x) for x in (None, "auto"))
    assert result.cost <= 1.01 * balanced.cost
    assert max(x.sum() for x in result.dropped) < 0.03


def test_a_penalised_solve_that_is_cut_short_is_not_empty(random):
    samples = [random.normal(size=(4_000, 8)) for _ in range(3)]
    with pytest.warns(barymot.ConvergenceWarning):
        result = barymot.barycenter(samples, penalty=6, time_limit=0.05)
    assert result.masses.sum() > 0.5
    barymot.verify(result, samples)


def test_a_missing_class_is_refused(random):
    classes = ["a", "b"] * 300
    classes[3] = np.nan
    with pytest.raises(barymot.InputError):
        analysis.BarycenterTransport(0, supervised=True).fit(two_groups(random), classes)


def test_a_mistyped_group_of_one_row_is_refused(random):
    table = pandas.DataFrame(random.normal(size=(301, 2)), columns=["x", "y"])
    table["batch"] = [*np.repeat(["a", "b", "c"], 100), "stray"]
    with pytest.raises(barymot.InputError, match="stray"):
        barymot.average(table, group_by="batch")


def test_a_warning_says_which_difference_was_kept(random):
    with pytest.warns(UserWarning, match="holds 80% of group [01].0 and 20% of group"):
        analysis.BarycenterTransport(0).fit(two_clusters(random))


def complete(kind, size, random):
    draw = (
        (lambda: random.gamma(2, size=(400, size)))
        if kind == "skewed"
        else (lambda: random.normal(size=(400, size)))
    )
    return [random.normal(size=(400, size)), draw() * (2 if kind == "stretched" else 1) + 1.5]


@pytest.mark.parametrize("size", [1, 2, 8])
@pytest.mark.parametrize("kind", ["shifted", "stretched", "skewed"])
def test_complete_groups_are_evened_out_whole(kind, size, random):
    samples = complete(kind, size, random)
    rows = np.vstack([np.insert(x, 0, k, axis=1) for k, x in enumerate(samples)])
    auto, whole = (
        analysis.BarycenterTransport(penalty=x).fit_transform(rows) for x in ("auto", None)
    )
    np.testing.assert_array_equal(auto, whole)
    assert max(x.sum() for x in barymot.barycenter(samples, penalty="auto").dropped) < 0.03


def test_clusters_in_equal_shares_are_evened_out_one_by_one(random):
    far = random.random(900) < 0.4
    rows = np.c_[np.repeat([0, 1, 2], 300), random.normal(size=(900, 2)) + np.c_[15 * far, 0 * far]]
    rows[:, 1:] = rows[:, 1:] * (1 + 0.2 * rows[:, :1]) + 3 * rows[:, :1]
    model = analysis.BarycenterTransport().fit(rows)
    moved = model.transform(rows)
    assert np.array_equal(moved[:, 0] > 12, far)
    assert np.ptp([moved[far & (rows[:, 0] == k)].mean(0) for k in range(3)], axis=0).max() < 0.05
    np.testing.assert_allclose(model.inverse_transform(moved, rows[:, 0]), rows[:, 1:], atol=0.02)


def test_large_samples_under_a_penalty_are_solved_in_blocks(random, monkeypatch):
    samples = [
        random.normal(size=(1_100, 5)) + 9 * (np.arange(1_100) < n)[:, None]
        for n in (100, 300, 500)
    ]
    whole = barymot.barycenter(samples, penalty=3)
    monkeypatch.setattr("barymot._solvers.free.partial.driver.FEW_ROWS", 1_000)
    blocks = barymot.barycenter(samples, penalty=3)
    barymot.verify(blocks, samples)
    assert (
        0 < blocks.lower_bound <= whole.cost
        and whole.lower_bound <= blocks.cost < 1.15 * whole.cost
    )


@pytest.mark.parametrize(("count", "options"), [(2, {"frames": 9}), (4, {"grid": 5})])
def test_a_morph_between_unequal_totals_changes_its_total_smoothly(count, options):
    spot = np.pad(np.ones((4, 4)), 6)
    pictures = [np.roll(spot, k, 1) * (1 + 4 * (k % 2)) for k in range(count)]
    totals = [x.sum() / 16 for x in barymot.morph(pictures, penalty=20, **options)]
    side = options.get("grid", 9)
    np.testing.assert_allclose(
        totals, np.tile(np.linspace(1, 5, side), len(totals) // side), rtol=0.02
    )


def test_integrate_adds_one_key(random):
    anndata, rows = pytest.importorskip("anndata"), two_groups(random)
    obs = pandas.DataFrame({"batch": pandas.Categorical(rows[:, 0])}, list(map(str, range(600))))
    cells = anndata.AnnData(np.ones((600, 1)), obs, obsm={"X_pca": rows[:, 1:].astype("f4")})
    assert analysis.integrate(cells, "batch") is None
    assert list(cells.obsm) == ["X_pca", "X_barymot"] and cells.obs.equals(obs)
    np.testing.assert_array_equal(cells.obsm["X_pca"], rows[:, 1:].astype("f4"))
    assert np.ptp(cells.obsm["X_barymot"].reshape(2, 300, 2).mean(1), axis=0).max() < 0.01
    with pytest.raises(barymot.InputError, match="integrate"):
        analysis.BarycenterTransport().fit(cells)
