"""pandas' labels, masks inside lists, and sparse arrays."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import barymot
from barymot import InputError, analysis, barycenter, histogram_barycenter

FRAME = pd.DataFrame(np.random.default_rng(0).random((20, 2)) * [1, 100], columns=["x", "y"])
SWAPPED = FRAME[["y", "x"]]
SERIES = pd.Series([2, 9, 5, 3, 1], index=[1, 2, 3, 4, 5])


def test_columns_are_matched_by_label_everywhere():
    inputs = [FRAME, SWAPPED, SWAPPED.rename(columns=str.upper)]
    result = barycenter(inputs)
    assert result.cost == 0
    barymot.verify(result, inputs)
    assert barymot.compact_barycenter(inputs, 20).cost == 0
    assert barymot.score(SWAPPED, inputs).cost == pytest.approx(0, abs=1e-9)
    assert analysis.distances(SWAPPED, inputs).max() == 0
    np.testing.assert_allclose(barymot.transport_maps(result, inputs)[1](SWAPPED), FRAME, atol=1e-6)
    for model in (analysis.TangentPCA(1), analysis.KMeans(2)):
        model.fit([FRAME, 2 * SWAPPED, 3 * FRAME])
        np.testing.assert_allclose(model.transform([SWAPPED]), model.transform([FRAME]))


def test_other_labels_are_paired_in_order_with_a_note(caplog):
    assert barycenter([FRAME, FRAME.values, pd.DataFrame(FRAME.values)]).cost == 0
    assert "paired" not in caplog.text
    assert barycenter([FRAME, FRAME.set_axis(["u", "v"], axis=1)]).cost == 0
    assert "paired in order" in caplog.text


def test_bins_are_matched_by_label():
    result = histogram_barycenter(inputs := [SERIES, SERIES.sort_values()])
    assert result.cost == 0 and result.points.ravel().tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(result.histogram, SERIES / 20)
    barymot.verify(result, inputs)
    other = SERIES[::-1].set_axis(SERIES.index)
    expected = histogram_barycenter([SERIES.values, other.values], tol=0).cost
    for given in (
        [SERIES.sort_values(), other.sort_values()],
        pd.DataFrame([SERIES, other])[[3, 1, 5, 2, 4]],
    ):
        assert histogram_barycenter(given, tol=0).cost == pytest.approx(expected)


def test_counts_of_other_values_lie_at_those_values():
    inputs = [pd.Series(x).value_counts() for x in ([3, 3, 3, 2, 2, 1], [7, 8, 8, 9, 9, 9])]
    result = histogram_barycenter([*inputs, pd.Series({4: 1, 5: 2, 6: 3})], tol=0)
    assert result.points.ravel().tolist() == list(range(1, 10))
    np.testing.assert_allclose(result.histogram[3:6], [1 / 6, 2 / 6, 3 / 6])
    assert result.cost == pytest.approx(6)
    with pytest.raises(InputError, match="histogram 2 has no labels"):
        histogram_barycenter([*inputs, [1, 2, 3]])


def test_a_labelled_cost_labelled_bins_and_grids_are_matched():
    counts = pd.DataFrame([[1, 0, 0], [0, 0, 1]], columns=list("abc"))
    places = pd.Series({"b": 1.0, "c": 9.0, "a": 0.0})
    cost = pd.DataFrame(
        np.subtract.outer(places.values, places.values) ** 2, places.index, places.index
    )
    for options in (
        {"bins": places},
        {"ground_cost": cost},
        {"ground_cost": cost[["c", "a", "b"]]},
    ):
        result = histogram_barycenter(counts, tol=0, **options)
        assert [*result.histogram, result.cost] == pytest.approx([0, 1, 0, 32.5], abs=1e-6)
    turned = FRAME.iloc[::-1, ::-1]
    assert histogram_barycenter([FRAME, turned]).cost == 0
    assert barymot.image_barycenter([FRAME, turned]).cost == 0


def test_masks_are_found_inside_lists_and_objects():
    row = np.ma.masked_values([1.0, -999], -999)

    class Variable:
        def __array__(self, *_, **__):
            return row

    for points in ([row, [2, 3]], Variable(), [Variable(), [2, 3]], ([0, 1], row)):
        with pytest.raises(InputError, match="masked entries"):
            barymot.Measure(points)
    with pytest.raises(InputError, match="masked entries"):
        histogram_barycenter([[row, row], [[1, 2], [3, 4]]])
    assert len(barymot.Measure([np.ma.array([1.0, 2]), [2, 3]])) == 2


def test_sparse_rows_are_taken_and_a_sparse_cost_is_named():
    rows = sparse.csr_matrix(np.eye(3)[::2])
    for given in (rows, rows.todense(), list(rows), sparse.csr_array(rows)):
        assert histogram_barycenter(given).histogram.tolist() == [0, 1, 0]
    assert barycenter([rows, rows]).cost == 0
    with pytest.raises(InputError, match=r"ground_cost is sparse.*0 or inf"):
        histogram_barycenter(rows, ground_cost=sparse.csr_array(1 - np.eye(3)))
