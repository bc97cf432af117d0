"""`BarycenterTransport` on groups that differ in their kinds of rows, tails, ties and sizes."""

import pickle
import warnings

import numpy as np
import pytest

from barymot import InputError
from barymot.analysis import BarycenterTransport


def table(*groups):
    return np.vstack([np.column_stack([np.full(len(x), k), x]) for k, x in enumerate(groups)])


def cells(shares, shift, width=5, size=400, seed=0):
    """Two kinds, 10 apart along the first column. Group k is moved by k shifts along the last."""
    random = np.random.default_rng(seed)
    kinds = [np.arange(size) < share * size for share in shares]
    groups = [random.normal(size=(size, width)) for _ in shares]
    for k, (rows, kind) in enumerate(zip(groups, kinds, strict=True)):
        rows[:, 0] += 10 * kind
        rows[:, -1] += k * shift
    return table(*groups), np.concatenate(kinds)


@pytest.mark.parametrize("options", [{"penalty": "auto"}, {"penalty": 8}, {"supervised": True}])
@pytest.mark.parametrize(
    ("shares", "shift", "width"), [((0.1, 0.9), 0, 5), ((0, 0.5, 1), 3, 8), ((0.2, 0.7), 4, 2)]
)
def test_kinds_keep_their_shares_and_a_shift_is_taken_out(options, shares, shift, width):
    fitted = BarycenterTransport(**options).fit(*cells(shares, shift, width))
    rows, kinds = cells(shares, shift, width, seed=1)
    moved = pickle.loads(pickle.dumps(fitted)).transform(rows)
    assert np.mean((moved[:, 0] > 5) == kinds) > 0.99
    for kind in (False, True):
        own = kinds == kind
        means = [moved[own & (rows[:, 0] == k), -1].mean() for k in np.unique(rows[own, 0])]
        assert np.ptp(means) < 0.5 + 0.2 * shift
    back = fitted.inverse_transform(moved, groups=rows[:, 0])
    assert np.quantile(np.abs(back - rows[:, 1:]), 0.9) < 0.01


@pytest.mark.parametrize("weights", [(1, 1), (3, 1), (1, 0)])
@pytest.mark.parametrize("amount", [1, 0.5])
def test_a_huge_penalty_meets_at_the_weighted_mean(weights, amount):
    rows = np.random.default_rng(0).normal(size=(200, 3))
    fitted = BarycenterTransport(weights=weights, amount=amount, penalty=1e9)
    moved = fitted.fit_transform(table(rows, rows + 6))
    goal = rows + 6 * weights[1] / sum(weights)
    expected = amount * np.vstack([goal, goal]) + (1 - amount) * np.vstack([rows, rows + 6])
    np.testing.assert_allclose(moved, expected, atol=1e-6)


def test_many_groups_of_unequal_sizes_meet():
    random = np.random.default_rng(0)
    rows = table(*(random.normal(k / 4, 1, (30 + 10 * k, 4)) for k in range(12)))
    moved = BarycenterTransport(penalty=2).fit_transform(rows)
    assert np.std([moved[rows[:, 0] == k].mean() for k in range(12)]) < 0.25


def test_what_matches_nothing_stays_and_is_named():
    rows, _ = cells((0.5, 0.5), 1)
    for options, mend in (({"penalty": 1e-9}, "raise the"), ({"supervised": True}, "in common")):
        with pytest.warns(UserWarning, match=mend):
            moved = BarycenterTransport(**options).fit_transform(rows, rows[:, 0])
        np.testing.assert_array_equal(moved, rows[:, 1:])
    with pytest.raises(InputError, match="no class in row 0"):
        BarycenterTransport(supervised=True).fit(rows, [None, *"a" * 799])


@pytest.mark.parametrize("shares", [(0.1, 0.9), (0, 0.5, 1)])
def test_a_difference_that_is_kept_is_warned_of(shares):
    with pytest.warns(UserWarning, match="difference was kept"):
        BarycenterTransport().fit(cells(shares, 1)[0])
    with warnings.catch_warnings(action="error"):
        BarycenterTransport().fit(cells((0.3, 0.3), 30)[0])


@pytest.mark.parametrize("kind", ["smooth", "affine"])
@pytest.mark.parametrize("count", [1, 15])
def test_outliers_leave_the_other_group_alone(kind, count):
    a, b = np.random.default_rng(0).normal(size=(2, 500, 3))
    b[:count] = 1e4
    with pytest.warns(UserWarning, match=f"{count} of the rows of group 1"):
        moved = BarycenterTransport(kind=kind).fit_transform(table(a, b))
    assert np.median(np.linalg.norm(moved[:500] - a, axis=1)) < 0.3 and moved[500].min() > 5e3


@pytest.mark.parametrize("kind", ["smooth", "affine"])
@pytest.mark.parametrize("size", [10, 31, 45])
def test_few_rows_do_not_fling_new_ones_away(kind, size):
    random = np.random.default_rng(0)
    fitted = BarycenterTransport(kind=kind).fit(table(*random.normal(size=(2, size, 30))))
    assert fitted.transform(table(*random.normal(size=(2, 50, 30)))).std() < 1.3


@pytest.mark.filterwarnings("ignore:rows of group")
@pytest.mark.parametrize("width", [1, 3])
def test_a_new_row_past_its_groups_range_does_not_overshoot(width):
    a, b = np.random.default_rng(0).normal(0, 0.3, (2, 1000, width))
    b[:50, 0] += 4
    fitted, new = BarycenterTransport().fit(table(a, b)), 4 * np.eye(1, width)
    moved = fitted.transform(table(new))
    assert 3.5 < moved[0, 0] < 1.5 * b.max()
    np.testing.assert_allclose(fitted.inverse_transform(moved, groups=0), new, atol=0.01)
    scaled = BarycenterTransport().fit(table(a, 5 * a)).transform(table(new))
    np.testing.assert_allclose(scaled, 3 * new, atol=0.05)


def test_ties_that_keep_groups_apart_are_named():
    random = np.random.default_rng(0)
    a, b, c = (random.gamma(2, 1, 900) * (random.random(900) > x) for x in (0.6, 0.3, 0.6))
    with pytest.warns(UserWarning, match="ties"):
        BarycenterTransport().fit(table(a, b))
    with warnings.catch_warnings(action="error"):
        BarycenterTransport().fit(table(a, a[::-1], c))
