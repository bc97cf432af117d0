"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

import numpy as np

from barymot._base.groups import group, label_rows, min_by, sum_by


def test_groups():
    random = np.random.default_rng(0)
    labels, values = random.integers(0, 9, 200), random.normal(size=200)
    np.testing.assert_allclose(sum_by(labels, values, 9), np.bincount(labels, values))
    assert min_by(labels, values, 9).tolist() == [values[labels == g].min() for g in range(9)]
    order, starts = group(labels, 9)
    np.testing.assert_array_equal(order, np.argsort(labels, kind="stable"))
    np.testing.assert_array_equal(np.diff(starts), np.bincount(labels))
    rows = random.integers(-3, 3, (300, 3))
    names, firsts = label_rows(rows)
    np.testing.assert_array_equal(rows[firsts][names], rows)
    np.testing.assert_array_equal(firsts, np.sort(np.unique(rows, axis=0, return_index=True)[1]))
