"""Regression, group tests and the bootstrap, on families of shapes whose answers are known."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import nibabel
import numpy as np
import pandas as pd
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from scipy.stats import permutation_test
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

import barymot
from barymot import analysis, plot
from barymot.analysis import _tangent
from benchmarks import shapes

pytestmark = pytest.mark.usefixtures("here")
LENGTHS = [7, 8, 9, 10, 11]


def egg(length, shape=(28, 14, 12)):
    places = np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2
    depths = 1 - np.linalg.norm(places / [length, 5, 4][: len(shape)], axis=-1)
    return (0.5 + 5 * depths).clip(0, 1)


def skin(length, subdivisions=2):
    return trimesh.creation.icosphere(subdivisions).apply_scale([length, 5, 4])


KINDS = {
    "scans": lambda x: nibabel.Nifti1Image(egg(x), np.diag([1.0, -1, 1, 1])),
    "volumes": egg,
    "pictures": lambda x: np.uint8(255 * egg(x, (28, 18))),
    "meshes": skin,
}


@cache
def averaged(kind):
    inputs = list(map(KINDS[kind], LENGTHS))
    return inputs, barymot.average(inputs, quick=True)


def amount(shape):
    if hasattr(shape, "volume"):
        return shape.volume
    return np.sum(getattr(shape, "dataobj", shape), dtype=float)


@pytest.mark.parametrize("kind", KINDS)
def test_predictions_and_scores_are_drawn_as_their_inputs_kind(kind):
    inputs, mean = averaged(kind)
    model = analysis.Regression(mean=mean, n_points=200, atol="auto").fit(LENGTHS, inputs)
    pca = analysis.TangentPCA(1, n_points=200, atol="auto").fit(inputs)
    assert model.score(LENGTHS, inputs) > 0.8 < pca.explained_variance_ratio_[0]
    for drawn in (pickle.loads(pickle.dumps(model)).draw(11), pca.draw(pca.scores_[-1])):
        assert isinstance(drawn, type(inputs[-1]))
        assert amount(drawn) == pytest.approx(amount(inputs[-1]), rel=0.08)
    assert len(plot.mode(pca, 0, [-1, 1])) == len(plot.trend(model, [7, 9])) == 2
    if kind != "pictures":
        assert np.ptp(model.mesh_at(11).vertices[:, 0]) == pytest.approx(22, rel=0.04)


@pytest.mark.parametrize("kind", ["scans", "meshes"])
def test_the_mesh_at_no_deviation_is_the_means(kind):
    inputs, mean = averaged(kind)
    for pca in (analysis.TangentPCA(1, atol="auto"), analysis.TangentPCA(1, mean=mean)):
        found = pca.set_params(n_points=300).fit(inputs).mesh_along(0, 0)
        assert found.volume == pytest.approx(mean.mesh.volume, rel=0.02)


def test_beside_the_mean_of_other_shapes_the_mesh_is_that_of_the_fitted_ones():
    inputs, mean = averaged("meshes")
    pca = analysis.TangentPCA(1, mean=mean).fit(inputs[2:])
    assert pca.mesh_along(0, 0).volume == pytest.approx(mean.mesh.volume * 10 / 9, rel=0.02)


def test_a_template_of_solids_is_moved_as_a_solid():
    measures = [barymot.Measure.from_image(egg(x)) for x in LENGTHS]
    pca, template = analysis.TangentPCA(1, atol="auto", n_points=400).fit(measures), skin(6, 3)
    assert pca.mesh_along(0, 0, template).volume == pytest.approx(skin(9, 3).volume, rel=0.05)


def test_a_given_mean_spares_the_solve_and_aligns_further_shapes(monkeypatch):
    random = np.random.default_rng(0)
    base, turns = random.gamma(2, size=(60, 3)) * [3, 2, 1], Rotation.random(5, 1).as_matrix()
    clouds = [base * [1 + k / 10, 1, 1] @ turn for k, turn in enumerate(turns)]
    mean = barymot.average(clouds, align="rigid")
    monkeypatch.setattr("barymot._domains.by_mass.Clouds.solve", None)
    pca = analysis.TangentPCA(1, mean=mean).fit(clouds)
    assert abs(np.corrcoef(pca.scores_[:, 0], range(5))[0, 1]) > 0.99
    np.testing.assert_allclose(pca.transform(clouds[3:]), pca.scores_[3:], atol=0.05)


@pytest.mark.parametrize("kind", ["scans", "pictures"])
def test_an_atlas_serves_as_the_mean(kind):
    inputs = averaged(kind)[0]
    model = analysis.Regression(mean=barymot.atlas(inputs), n_points=200).fit(LENGTHS, inputs)
    assert model.score(LENGTHS, inputs) > 0.9
    assert amount(model.draw(11)) == pytest.approx(amount(inputs[-1]), rel=0.08)


def test_on_a_line_linear_regression_is_that_of_the_quantiles():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.random((12, 2)) * [1, 50], columns=["dose", "age"])
    samples = [random.gamma(2 + dose, size=30) + age / 20 for dose, age in table.to_numpy()]
    slopes = np.linalg.lstsq(np.c_[np.ones(12), table], np.sort(samples), rcond=None)[0]
    model = analysis.Regression().fit(table, samples)
    (found,) = model.predict(pd.DataFrame({"age": [20], "dose": [0.3]}))
    np.testing.assert_allclose(np.sort(found.points[:, 0]), np.sort([1, 0.3, 20] @ slopes))
    left = np.sort(samples) - np.c_[np.ones(12), table] @ slopes
    explained = 1 - (left**2).sum() / (12 * np.sort(samples).var(axis=0).sum())
    assert model.score(table, samples) == pytest.approx(explained)


@pytest.mark.parametrize("kind", ["linear", "local"])
def test_the_length_of_growing_ellipsoids_is_predicted(kind):
    random, ball = np.random.default_rng(1), trimesh.creation.icosphere(1)
    ages = random.uniform(10, 50, 30)
    sides = random.normal(1, 0.04, (30, 3)) * np.c_[1 + ages / 50, np.ones(30), np.full(30, 0.7)]
    meshes = [ball.copy().apply_scale(own) for own in sides]
    model = analysis.Regression(kind, atol="auto").fit(ages, meshes)
    for age in (15, 30, 45):
        assert np.ptp(model.predict([age])[0].points[:, 0]) == pytest.approx(2 + age / 25, rel=0.03)
        fitted = np.polyval(np.polyfit(ages, 2 * sides[:, 0], 1), age)
        assert model.mesh_at(age).extents[0] == pytest.approx(fitted, rel=0.03)


def test_local_regression_follows_a_curve_and_is_cross_validated():
    times = np.random.default_rng(0).permutation(np.linspace(0, 6, 24))
    curves = list(shapes.outlines(24, 0, points=12) * (2 + np.sin(times))[:, None, None])
    linear, local = (
        cross_val_score(analysis.Regression(kind), times, curves, cv=3).mean()
        for kind in ("linear", "local")
    )
    assert linear < 0.7 < 0.9 < local
    with pytest.raises(NotFittedError):
        analysis.Regression().predict([1])


def test_shapes_of_one_point_are_tested_as_scipy_tests_numbers():
    a, b = np.random.default_rng(3).normal([[0], [1]], 1, (2, 6))
    exact = permutation_test((a, b), lambda x, y: abs(x.mean() - y.mean()), alternative="greater")
    test = analysis.compare_groups(np.r_[a, b][:, None], [0] * 6 + [1] * 6, permutations=5000)
    assert test.pvalue == test.pvalues[0] == pytest.approx(exact.pvalue, abs=0.015)
    assert test.effects[0] == pytest.approx(abs(a.mean() - b.mean()))


def test_a_bump_is_found_where_it_is():
    curves = [*shapes.outlines(15, 0, 0.25), *shapes.outlines(15, 1), *shapes.outlines(15, 2)]
    groups = np.repeat(["bumpy", "plain", "other"], 15)
    test = analysis.compare_groups(curves, groups)
    assert test.pvalue < 0.01 and test.points[test.effects.argmax(), 0] > 0.95
    assert test.pvalues.min() < 0.01 and test.points[test.pvalues < 0.05, 0].min() > 0.8
    assert test.means["bumpy"].points[:, 0].max() == pytest.approx(1.25, abs=0.04)
    assert "p = 0.001" in plot.difference(test).get_title()
    with ThreadPoolExecutor(2) as executor:
        again = analysis.compare_groups(curves, groups, executor=executor)
    assert np.array_equal(again.pvalues, test.pvalues)


def test_errors_are_as_rare_as_they_are_said_to_be():
    assert shapes.false_alarms(20).max() <= 0.2 and shapes.coverage(20) >= 0.8
    few, many = (analysis.bootstrap(shapes.outlines(n, 0, points=12)).radius for n in (15, 60))
    assert few / many == pytest.approx(2, rel=0.25)


LINES = [[0, 1], [0, 2], [0, 4], [0, 5]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: analysis.Regression().fit([1, 2, 3], LINES), "4 shapes, but covariates for 3"),
        (lambda: analysis.Regression().fit([1] * 4, LINES), "covariate 0 is constant"),
        (lambda: analysis.Regression().fit([1, 2, np.nan, 4], LINES), "missing value"),
        (lambda: analysis.Regression().fit(list("abab"), LINES), "more than numbers"),
        (lambda: analysis.Regression().fit(LINES + np.flip(LINES), LINES), "follows linearly"),
        (lambda: analysis.Regression("local").fit([1, 2], LINES[:2]), "at least 3 shapes"),
        (lambda: analysis.Regression(bandwidth=1).fit(range(4), LINES), "is for kind"),
        (lambda: analysis.Regression(mean=LINES[0]).fit(range(4), LINES), "a result or an atlas"),
        (lambda: analysis.Regression().fit(range(4), LINES).predict([[1, 2]]), "2 covariates"),
        (lambda: analysis.Regression().fit(range(4), LINES).mesh_at(1), "no mesh"),
        (lambda: analysis.compare_groups(LINES, "aabb"), "groups has shape"),
        (lambda: analysis.compare_groups(LINES, list("aaab")), "group 'b' has one shape"),
        (lambda: analysis.compare_groups(LINES, list("aaaa")), "none to compare"),
        (lambda: analysis.compare_groups(LINES, [1, 1, None, 2]), "shape 2 has no group"),
        (lambda: analysis.bootstrap(LINES[:2]), "at least 3 shapes"),
        (lambda: analysis.bootstrap(LINES, level=95), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(barymot.InputError, match=cause):
        call()


def test_analyses_with_one_mean_share_their_fields_but_not_those_of_a_changed_shape(monkeypatch):
    shapes, solved = np.random.default_rng(0).normal(size=(5, 40, 2)), []
    mean, real = barymot.barycenter(shapes), _tangent.displacements
    monkeypatch.setattr(_tangent, "displacements", lambda pair: solved.append(1) or real(pair))
    first = analysis.TangentPCA(2, mean=mean).fit_transform(shapes)
    analysis.Regression(mean=mean).fit(np.arange(5), shapes)
    analysis.bootstrap(shapes, mean=mean)
    assert np.array_equal(analysis.TangentPCA(2, mean=mean).fit_transform(shapes), first)
    assert len(solved) == 5
    shapes[3] *= 2
    changed = analysis.TangentPCA(2, mean=mean).fit_transform(shapes)
    assert len(solved) == 6
    fresh = analysis.TangentPCA(2, mean=copy.copy(mean)).fit_transform(shapes)
    assert np.array_equal(changed, fresh) and len(solved) == 11
