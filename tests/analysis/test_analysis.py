"""Distances, modes of variation and clusters."""

import numpy as np
import ot
import pytest
from scipy.linalg import subspace_angles
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import barymot
from barymot import Measure, analysis, datasets


def test_distances_agree_with_pot():
    clouds = datasets.surfaces(4, points=120)
    expected = np.sqrt([[ot.emd2([], [], ot.dist(x, y)) for x in clouds] for y in clouds])
    np.testing.assert_allclose(analysis.pairwise_distances(clouds), expected, atol=1e-7)
    result = barymot.barycenter(clouds, [1, 2, 3, 4], tol=0)
    variance = analysis.frechet_variance(clouds, [1, 2, 3, 4], tol=0)
    assert result.weights @ analysis.distances(result, clouds) ** 2 == pytest.approx(variance)


def deformations(points):
    """A stretch and a shear. Both are gradients, and so are optimal maps."""
    return np.stack([points * [1, 0], points[:, ::-1]])


def family(count, seed=0):
    """Rings, each drawn on the pixel grid after its own deformation."""
    amounts = np.random.default_rng(seed).uniform(-1, 1, (count, 2)) * [0.3, 0.15]
    grid = np.argwhere(np.ones((40, 40))) - 19.5
    radii = [np.linalg.norm(grid @ np.linalg.inv([[1 + a, b], [b, 1]]), axis=1) for a, b in amounts]
    return [Measure(grid, np.clip(4 - abs(r - 9), 0, 1)) for r in radii], amounts


def test_two_modes_span_two_deformations():
    shapes, amounts = family(12)
    pca = analysis.TangentPCA(2, n_points=200).fit(shapes)
    assert pca.explained_variance_ratio_.sum() > 0.95
    roots = np.sqrt(pca.mean_.masses)[:, None]
    spans = [
        (f * roots).reshape(2, -1).T for f in (pca.components_, deformations(pca.mean_.points))
    ]
    assert np.degrees(subspace_angles(*spans)).max() < 10
    np.testing.assert_allclose(pca.transform(shapes), pca.scores_, atol=1e-9)
    rebuilt = pca.inverse_transform(pca.scores_)[0]
    assert analysis.distances(rebuilt, shapes[:1]) < analysis.distances(pca.mean_, shapes[:1])
    assert analysis.distances(pca.mean_, [pca.shape_along(0, 1)]) ** 2 == pytest.approx(
        pca.explained_variance_[0], rel=0.05
    )
    assert abs(np.corrcoef(pca.scores_[:, 0], amounts[:, 0])[0, 1]) > 0.9


def test_kmeans_recovers_three_families():
    random = np.random.default_rng(0)
    kinds = [Measure.from_image(image) for image in datasets.silhouettes(size=32)[:3]]
    truth = random.permutation(np.arange(18) % 3)
    shapes = [
        kinds[k].points[random.choice(len(kinds[k]), 150, replace=False)] + random.normal(0, 0.3, 2)
        for k in truth
    ]
    model = analysis.KMeans(3).fit(shapes[:15])
    labels = [*model.labels_, *model.predict(shapes[15:])]
    assert len(set(zip(truth, labels, strict=True))) == len(set(labels)) == 3
    assert model.inertia_ == pytest.approx((model.transform(shapes[:15]).min(axis=1) ** 2).sum())


def test_estimators_work_in_scikit_learn():
    shapes, amounts = family(8)
    pipeline = clone(make_pipeline(analysis.TangentPCA(n_points=60), LinearRegression()))
    pipeline.set_params(tangentpca__n_components=2).fit(shapes[:6], amounts[:6])
    np.testing.assert_allclose(pipeline.predict(shapes[6:]), amounts[6:], atol=0.04)
    assert clone(analysis.KMeans(3, tol=0.1)).get_params()["tol"] == 0.1
    with pytest.raises(barymot.InputError, match="not fitted"):
        analysis.KMeans().predict(shapes)


def test_identical_inputs_give_no_nan():
    same = [[[0, 0], [1, 2]]] * 3
    assert analysis.TangentPCA().fit(same).explained_variance_ratio_.tolist() == [0, 0]
    assert analysis.KMeans(2).fit(same).inertia_ == 0
