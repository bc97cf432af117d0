"""The transformer that evens out groups."""

import pickle

import numpy as np
import ot
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import estimator_checks_generator

from barymot import InputError
from barymot.analysis import BarycenterTransport


def batches(size, dimension=4, seed=0):
    """Three sites that bend one population in their own ways, with the sites in column 1."""
    random, parts = np.random.default_rng(seed), []
    for site, bend in zip("abc", (0.0, 0.6, -0.4), strict=True):
        x = random.normal(size=(size, dimension)) + 2.0 * random.integers(0, 2, (size, 1))
        parts.append(pd.DataFrame(x * (1 + bend) + 2 * bend * np.abs(x)).add_prefix("x"))
        parts[-1].insert(1, "site", site)
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0).rename(index=str)


TABLE = batches(150)
VALUES = TABLE.drop(columns="site")


class OneGroup(BarycenterTransport):
    """The checks make no groups, so one stands in for their first column's numbers."""

    def _split(self, X):
        labels, rows = super()._split(X)
        return np.zeros(len(labels), int), rows


INAPPLICABLE = {
    "check_dtype_object": "it puts a dict among the groups, and expects the error for a number",
    "check_array_api_input": "it is for estimators that compute in the caller's array library",
}
if sklearn.__version__.startswith("1.6."):
    INAPPLICABLE["check_positive_only_tag_during_fit"] = "it fails in making its own integer data"
# These fit on random numbers, which leave some group with one row. They are run on `OneGroup`.
LONE_ROWS = {
    "check_dict_unchanged", "check_dont_overwrite_parameters", "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params", "check_f_contiguous_array_estimator",
    "check_fit2d_predict1d", "check_fit_check_is_fitted", "check_fit_idempotent",
    "check_methods_sample_order_invariance", "check_methods_subset_invariance",
    "check_n_features_in", "check_n_features_in_after_fitting", "check_readonly_memmap_input",
}  # fmt: skip


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"kind": "affine"}, {"penalty": "auto"}])
def test_scikit_learns_checks_pass(options):
    for estimator, check in estimator_checks_generator(BarycenterTransport(**options)):
        if (name := check.func.__name__) not in INAPPLICABLE:
            check(OneGroup(**options) if name in LONE_ROWS else estimator)


@pytest.mark.parametrize("dimension", [2, 5])
def test_new_rows_tell_their_site_less_well(dimension):
    fitted = BarycenterTransport("site").fit(batches(600, dimension))
    known, new = batches(600, dimension, seed=1), batches(600, dimension, seed=2)

    def guessed(move):
        return KNeighborsClassifier(25).fit(move(known), known.site).score(move(new), new.site)

    affine = clone(fitted).set_params(kind="affine").fit(batches(600, dimension))
    assert guessed(lambda table: table.drop(columns="site")) > guessed(affine.transform) + 0.15
    assert guessed(affine.transform) > guessed(fitted.transform) + 0.07


@pytest.mark.parametrize("weights", [None, {"c": 5, "a": 1, "b": 2}, [1, 2, 5]])
def test_the_affine_kind_is_pots_gaussian_map(weights):
    table = TABLE.assign(x1=30 * TABLE.x1, x2=TABLE.x2 / 10).iloc[:300]
    fitted = BarycenterTransport("site", kind="affine", weights=weights).fit(table)
    groups = [own.drop(columns="site") for _, own in table.groupby("site")]
    shares = np.array([1, 2, 5] if weights else list(map(len, groups)), float)
    means = np.array([x.mean() for x in groups])
    covariances = np.array([x.cov(ddof=0) for x in groups])
    mean, covariance = ot.gaussian.bures_wasserstein_barycenter(
        means, covariances, shares / shares.sum(), num_iter=5000, eps=1e-11
    )
    moved = fitted.transform(table)
    for x, own, spread in zip(groups, means, covariances, strict=True):
        matrix, shift = ot.gaussian.bures_wasserstein_mapping(own, mean, spread, covariance)
        np.testing.assert_allclose(moved.loc[x.index], x.to_numpy() @ matrix + shift, atol=1e-6)


def test_one_column_is_matched_by_quantiles():
    table = TABLE[["site", "x0"]]
    moved = BarycenterTransport("site").fit_transform(table).x0
    mean = np.mean([np.sort(own) for _, own in table.x0.groupby(table.site)], axis=0)
    ranks = table.x0.groupby(table.site).rank().astype(int) - 1
    np.testing.assert_allclose(moved, mean[ranks], atol=1e-12)


@pytest.mark.parametrize("kind", ["smooth", "affine"])
@pytest.mark.parametrize("width", [2, 3, 5])
def test_amount_is_the_share_of_the_way_and_is_undone(kind, width):
    table = TABLE.iloc[:, :width]
    start = table.drop(columns="site")
    none, part, whole = (
        BarycenterTransport(1, kind=kind, amount=a).fit(table) for a in (0, 0.3, 1)
    )
    pd.testing.assert_frame_equal(none.transform(table), start, check_exact=True)
    pd.testing.assert_frame_equal(part.transform(table), 0.7 * start + 0.3 * whole.transform(table))
    for fitted in (part, whole):
        moved = fitted.transform(table)
        back = fitted.inverse_transform(moved, groups=table.site)
        assert np.quantile(np.abs(back - start), 0.8) < 0.01  # a smooth map may fold
        moved.insert(1, "site", table.site)
        pd.testing.assert_frame_equal(fitted.inverse_transform(moved), back)


def test_a_column_that_is_constant_stays_so():
    table = TABLE.assign(x2=7.0, x3=np.where(TABLE.site == "a", 0.0, TABLE.x3))
    for kind in ("smooth", "affine"):
        moved = BarycenterTransport("site", kind=kind).fit_transform(table)
        np.testing.assert_allclose(moved.x2, 7.0, atol=1e-6)
        assert np.ptp(moved.x3.groupby(table.site).mean()) < 0.2 * moved.x3.std()


def test_arrays_and_frames_agree_and_are_left_as_they_were():
    array = TABLE.assign(site=TABLE.site.map({"a": 3, "b": 5, "c": 8})).to_numpy()
    before, fitted = array.copy(), BarycenterTransport(-4).fit(array)
    frame = BarycenterTransport("site").fit_transform(TABLE.astype({"site": "category"}))
    np.testing.assert_array_equal(fitted.transform(array), frame)
    np.testing.assert_array_equal(array, before)
    assert frame.index.equals(TABLE.index)
    assert frame.columns.equals(VALUES.columns)
    assert list(fitted.get_feature_names_out()) == ["x0", "x2", "x3", "x4"]


def test_it_works_in_a_searched_pipeline_and_as_a_pickle():
    y = VALUES.x0 > VALUES.x0.groupby(TABLE.site).transform("median")
    steps = make_pipeline(BarycenterTransport("site"), LogisticRegression())
    grid = {"barycentertransport__amount": [0, 1]}
    search = GridSearchCV(clone(steps).set_output(transform="pandas"), grid, cv=2).fit(TABLE, y)
    assert search.best_params_ == {"barycentertransport__amount": 1}
    assert list(search.best_estimator_[-1].feature_names_in_) == list(VALUES)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(search)).predict(TABLE), search.predict(TABLE)
    )


def changed(column, value):
    table = TABLE.astype({column: object})
    table.loc["7", column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (changed("site", "d"), {}, "group 'd' has 1 sample"),
        (changed("site", None), {}, "column 'site' is missing .* row '7'"),
        (changed("site", 4), {}, "mix the types"),
        (changed("site", pd.NA).to_numpy(), {"group": 1}, "column 1 is missing"),
        (changed("x2", np.nan), {}, "column 'x2' has a missing value .* row '7'"),
        (changed("x2", pd.NA).convert_dtypes(), {}, "column 'x2' has a missing value"),
        (changed("x2", np.inf), {}, "column 'x2' has inf"),
        (changed("x2", "high"), {}, "column 'x2' holds more than numbers"),
        (TABLE.assign(day=pd.Timestamp(0)), {}, "column 'day' holds more than numbers"),
        (TABLE, {"group": "lab"}, "group is 'lab', but X has the columns"),
        (TABLE, {"weights": {"a": 1, "b": 1}}, "must name each group, and no other: 'c'"),
        (TABLE, {"penalty": -1}, "penalty"),
        (TABLE, {"penalty": np.nan}, "penalty"),
        (TABLE, {"penalty": "high"}, "penalty"),
        (TABLE, {"penalty": 1, "kind": "affine"}, "takes no penalty"),
        (TABLE, {"supervised": True}, "a class for each of 450 rows"),
        (TABLE, {"amount": 2}, "from 0 to 1"),
        (TABLE, {"kind": "linear"}, "kind must be one of"),
    ],
)
def test_bad_input_is_named(table, options, cause):
    estimator = BarycenterTransport(**{"group": "site", **options})
    with pytest.raises(InputError, match=cause):
        estimator.fit(table)
    with pytest.raises(NotFittedError):
        estimator.transform(TABLE)


def test_new_rows_must_fit():
    fitted = BarycenterTransport("site", kind="affine").fit(TABLE)
    with pytest.raises(InputError, match="group 'd' was not seen"):
        fitted.transform(changed("site", "d"))
    with pytest.raises(InputError, match="same order"):
        fitted.transform(TABLE.iloc[:, ::-1])
    with pytest.raises(InputError, match="groups="):
        fitted.inverse_transform(VALUES)
