"""The estimators among scikit-learn's tools."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from barymot import InputError
from barymot.analysis import KMeans, TangentPCA

CLOUDS = list(np.random.default_rng(0).normal(size=(5, 12, 2)))


@pytest.mark.parametrize("kind", [KMeans, TangentPCA])
def test_clones_share_an_executor_and_pickles_leave_it(kind):
    with ThreadPoolExecutor(1) as executor:
        fitted = kind(2, executor=executor).fit(CLOUDS)
        twin, restored = clone(fitted), pickle.loads(pickle.dumps(fitted))
        assert twin.executor is fitted.executor is executor
        assert not twin.__sklearn_is_fitted__()
        assert restored.executor is None
        np.testing.assert_allclose(restored.transform(CLOUDS), fitted.transform(CLOUDS))


@pytest.mark.parametrize("kind", [KMeans, TangentPCA])
def test_outputs_have_names(kind):
    pipeline = clone(make_pipeline(kind(2), StandardScaler()).set_output(transform="pandas"))
    names = [f"{kind.__name__.lower()}{i}" for i in range(2)]
    assert list(pipeline.fit_transform(CLOUDS).columns) == names
    assert list(pipeline.get_feature_names_out()) == names


def test_kmeans_is_a_clusterer_whatever_its_output():
    fitted = KMeans(2).set_output(transform="pandas").fit(CLOUDS)
    np.testing.assert_array_equal(fitted.predict(CLOUDS), fitted.labels_)
    assert is_clusterer(fitted)
    assert not is_clusterer(TangentPCA())


@pytest.mark.parametrize("kind", [KMeans, TangentPCA])
def test_use_before_fit_raises_both_scikit_learns_error_and_ours(kind):
    with pytest.raises(NotFittedError) as raised:
        kind(2).transform(CLOUDS)
    assert isinstance(raised.value, InputError)


def test_kmeans_can_be_searched_and_takes_scikit_learns_options():
    lines = [np.arange(5.0) + 9 * (k % 2) + k / 9 for k in range(6)]
    search = GridSearchCV(KMeans(n_init="auto"), {"n_clusters": [1, 2]}, cv=2).fit(lines)
    assert search.best_params_ == {"n_clusters": 2}
    fitted = KMeans(2, random_state=np.random.RandomState(0)).fit(lines)
    assert fitted.score(lines) == pytest.approx(-fitted.inertia_)
