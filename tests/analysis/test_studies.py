"""Studies of shapes: tests that hold their level, and what they write."""

import nibabel
import numpy as np
import pandas
import pytest
import sklearn
from scipy import ndimage
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import barymot
from barymot import analysis

AGES = pandas.DataFrame({"age": [0.0, 1, 2, 3, 4], "dose": [1.0, 0, 2, 0, 1]})
SHAPES = [[age, age + 1] for age in AGES.age]


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_a_small_group_that_varies_more_is_no_difference(random):
    def pvalue():
        shapes = [
            np.arange(20.0) * 3 + random.normal(size=20) * (0.2 if k < 5 else 0.1)
            for k in range(25)
        ]
        return analysis.compare_groups(shapes, ["a"] * 5 + ["b"] * 20, permutations=199).pvalue

    assert np.mean([pvalue() <= 0.05 for _ in range(100)]) < 0.12


def test_a_scanners_origin_is_no_difference_of_shape(random):
    ball = ((np.indices((24,) * 3) - 11.5) ** 2).sum(0) < 70
    head = ndimage.gaussian_filter(
        ball * (1 + (ndimage.gaussian_filter(random.normal(size=ball.shape), 2) > 0)) * 50.0, 0.7
    )
    origins = random.normal(size=(12, 3)) + np.outer([0, 1] * 6, [10, 0, 0])
    scans = [
        nibabel.Nifti1Image(
            head + random.random(head.shape), nibabel.affines.from_matvec(np.eye(3), x)
        )
        for x in origins
    ]
    assert analysis.compare_groups(scans, ["a", "b"] * 6, mean=barymot.atlas(scans)).pvalue > 0.02


def test_the_radius_covers_with_five_shapes(random):
    runs = [analysis.bootstrap(random.normal(size=(5, 1))) for _ in range(400)]
    assert np.mean([abs(run.mean.points[0, 0]) <= run.radius for run in runs]) > 0.92


def test_an_analysis_keeps_the_penalty_of_its_mean(random):
    shapes = 0.3 * random.normal(size=(8, 100, 2))
    shapes[:4, :3] += 50 * random.normal(size=(4, 3, 2))
    mean = barymot.average(list(shapes), penalty=1)
    assert abs(analysis.bootstrap(list(shapes), mean=mean).mean.points).max() < 3


def test_a_local_line_goes_on_straight():
    ages = np.linspace(20, 75, 8)
    model = analysis.Regression("local").fit(ages, [[0, 1 + age / 100] for age in ages])
    assert model.predict([200])[0].points.max() == pytest.approx(3, abs=0.05)


def test_draw_matches_covariates_by_name():
    model, asked = (
        analysis.Regression().fit(AGES, SHAPES),
        pandas.DataFrame({"dose": [0.0], "age": [8.0]}),
    )
    np.testing.assert_allclose(model.draw(asked).points, model.predict(asked)[0].points)
    assert list(model.feature_names_in_) == ["age", "dose"]


def test_a_pipeline_scores_under_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(StandardScaler(), analysis.Regression()).fit(AGES, SHAPES)
        assert model.score(AGES, SHAPES) == pytest.approx(1)


def test_a_test_prints_as_one_line():
    assert "\n" not in repr(
        analysis.compare_groups(barymot.datasets.surfaces(6, points=300), list("aaabbb"))
    )


def false_alarms(groups, spreads, ages=None, draws=400):
    """Overall and at any of 30 points, in the linear model alone."""
    from barymot._base.runtime import Runtime
    from barymot.analysis._wild import Design

    random, members = np.random.default_rng(0), np.eye(max(groups) + 1)[groups]
    design, found = (
        Design(members, np.empty((len(groups), 0)) if ages is None else ages[:, None]),
        [],
    )
    with Runtime() as runtime:
        for _ in range(draws):
            values = (
                random.normal(size=(len(groups), 30, 2)) * np.take(spreads, groups)[:, None, None]
            )
            values += 0 if ages is None else ages[:, None, None]
            overall, each = design.pvalues(values, np.ones(30), 199, random, runtime)
            found.append((overall <= 0.05, each.min() <= 0.05))
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("sizes", "spreads", "aged"),
    [
        ((5, 20), (2, 1), False),
        ((5, 20), (1, 1), False),
        ((5, 20), (0.5, 1), False),
        ((5, 9, 16), (2, 1, 0.6), False),
        ((12, 12), (1, 1), True),
    ],
)
def test_the_level_holds(sizes, spreads, aged, random):
    groups = np.repeat(range(len(sizes)), sizes)
    rates = false_alarms(
        groups, spreads, 1.5 * groups + random.normal(size=len(groups)) if aged else None
    )
    assert (rates >= 0.02).all() and (rates <= 0.08).all()


def test_covariates_are_allowed_for(random):
    groups, sex = np.repeat([0, 1], 12), random.choice(["f", "m"], 24)
    table = pandas.DataFrame({"age": 2 * groups + random.normal(size=24), "sex": sex})
    lines = [[0, 10 + x + 0.2 * random.normal()] for x in table.age + (sex == "m")]
    assert (
        analysis.compare_groups(lines, groups).pvalue
        < 0.01
        < 0.1
        < analysis.compare_groups(lines, groups, table).pvalue
    )
    age, noise = (
        analysis.Regression().fit(np.column_stack([table.age, random.random(24)]), lines).pvalues_
    )
    assert age < 0.01 < noise


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": {"arm": list("xxxyyy")}}, "'arm' tells the groups apart"),
        ({"covariates": [1, 2, np.nan, 4, 5, 7]}, "missing in row 2"),
        ({"covariates": [1, 2]}, "6 shapes"),
        ({"covariates": np.random.default_rng(0).random((6, 4))}, "too few"),
        ({"permutations": 10**9}, "over the limit"),
        ({"of": "area"}, "of"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(barymot.InputError, match=cause):
        analysis.compare_groups([[0, k] for k in range(1, 7)], list("aaabbb"), **options)


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("size", [1, 6])
def test_the_radius_covers(count, size, random):
    runs = [analysis.bootstrap(random.normal(size=(count, 1, size))) for _ in range(200)]
    assert np.mean([np.linalg.norm(run.mean.points) <= run.radius for run in runs]) >= 0.92


def test_a_local_growth_is_found_at_its_place_and_written(random, tmp_path):
    grid, place = np.indices((28,) * 3), np.reshape([13, 13, 18], (3, 1, 1, 1))
    texture = ndimage.gaussian_filter(random.normal(size=grid.shape[1:]), 1.3)
    head = (np.linalg.norm(grid - 13.5, axis=0) < 11) * (3 + texture / texture.std() / 2)
    growth, scans = (grid - place) * np.exp(-((grid - place) ** 2).sum(0) / 18), []
    for k in range(14):
        moves = ndimage.gaussian_filter(random.normal(size=grid.shape), (0, 4, 4, 4))
        values = ndimage.map_coordinates(
            head, grid + 0.25 * moves / moves.std() - 0.35 * (k % 2) * growth, order=1
        )
        scans.append(nibabel.Nifti1Image(values, np.diag([2.0, 2, 2, 1])))
    test = analysis.compare_groups(scans, [0, 1] * 7, of="volume")
    test.write(tmp_path / "effect.nii.gz")
    image = nibabel.load(tmp_path / "effect.nii.gz")
    effects, pvalues = np.moveaxis(image.get_fdata(), -1, 0)
    peak = np.unravel_index(effects.argmax(), effects.shape)
    assert (
        np.linalg.norm(peak - place.ravel()) < 2.5 and pvalues[peak] < 0.05 and effects[peak] > 0.2
    )
    assert (
        np.array_equal(image.affine, scans[0].affine) and (pvalues[:, :, :8] > 0.05).mean() > 0.99
    )
    assert len(barymot.plot.difference(test).images) == 2


@pytest.mark.parametrize("suffix", [".ply", ".vtp"])
def test_the_effects_of_meshes_lie_on_the_vertices(suffix, random, tmp_path):
    import trimesh

    ball = trimesh.creation.icosphere(2)
    meshes = [
        (ball.vertices * (1 + 0.3 * (k % 2) + 0.02 * random.normal(size=3)), ball.faces)
        for k in range(10)
    ]
    mean, path = barymot.average(meshes, quick=True), tmp_path / f"effect{suffix}"
    test = analysis.compare_groups(meshes, [0, 1] * 5, of="volume", mean=mean)
    assert np.median(test.effects) == pytest.approx(2 * np.log(1.3), rel=0.1)
    if suffix == ".ply":
        test.write(path)
        found = trimesh.load(path, process=False).metadata["_ply_raw"]["vertex"]["data"]["effect"]
    else:
        reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLPolyDataReader()
        test.write(path)
        reader.SetFileName(str(path)), reader.Update()
        found = np.asarray(reader.GetOutput().GetPointData().GetArray("effect"))
        analysis.TangentPCA(1, mean=mean).fit(meshes).mesh_along(0, 1).export(tmp_path / "mode.vtk")
        assert len(barymot.read(tmp_path / "mode.vtk")) >= len(ball.vertices)
    np.testing.assert_array_equal(found, test.effects)
    np.testing.assert_array_equal(test.points, mean.mesh.vertices)
