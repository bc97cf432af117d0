"""Inputs that trip other libraries, each with its right result."""

import numpy as np
import pytest
from references import assert_brackets, assert_feasible, assert_same_cloud, optimum

import barymot
from barymot import Measure, barycenter, image_barycenter

METHODS = ["auto", "dense", "factored"]


def clouds(sizes=(9, 7, 8), dimension=2, seed=0):
    random = np.random.default_rng(seed)
    return [random.normal(size=(n, dimension)) for n in sizes]


def solved(inputs, weights=None, **options):
    result = barycenter(inputs, weights, **options)
    assert result.converged
    barymot.verify(result, inputs)
    return result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [None, 0])
def test_weights_pull_towards_the_heavier_input(method, tol):
    options = {"weights": [0.3, 0.7], "method": method, "tol": tol}
    results = [
        barycenter([[0], [1]], **options),
        barycenter([Measure([[0, 0]]), Measure([[0, 1]])], **options),
        image_barycenter([[[1, 0]], [[0, 1]]], **options),
        *barymot.solve_batch([[[0], [1]]], **options),
    ]
    for result in results:
        assert (result.points[0, -1], result.cost) == pytest.approx((0.7, 0.21))
    np.testing.assert_allclose(results[2].image, [[0.3, 0.7]])
    tensor = barymot.cost_tensor([[0], [1]], [0.3, 0.7])
    assert barymot.solve_mot(tensor, [[1], [1]]).cost == pytest.approx(0.21)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("copies", [1, 2, 5])
def test_identical_inputs_come_back(method, copies):
    measure = Measure([[0, 1], [2, 5]], [0.9, 0.1])
    result = solved([measure] * copies, method=method)
    np.testing.assert_array_equal(result.points, measure.points)
    np.testing.assert_allclose(result.masses, [0.9, 0.1])
    assert result.cost == result.gap == 0


@pytest.mark.parametrize("dimension", [1, 2, 3, 8])
def test_a_moved_and_scaled_copy(dimension):
    (x,), masses = clouds([500], dimension), np.random.default_rng(1).random(500)
    result = solved([Measure(x, masses), Measure(3 * x[::-1] + 5, masses[::-1])], [3, 1])
    assert_same_cloud(result.points, result.masses, Measure(1.5 * x + 1.25, masses))
    assert result.cost == pytest.approx(
        3 / 16 * np.average(((2 * x + 5) ** 2).sum(axis=1), weights=masses)
    )


def read_only(x):
    x.flags.writeable = False
    return x


FORMS = {
    "int": lambda x: x.astype(int),
    "uint8": lambda x: x.astype(np.uint8),
    "bool": lambda x: x.astype(bool),
    "float32": lambda x: x.astype(np.float32),
    "mixed": lambda x: x.astype((np.float16, np.int8)[int(x.sum()) % 2]),
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=0)[::2],
    "read-only": lambda x: read_only(x.copy()),
}


@pytest.mark.parametrize("solve", [barycenter, image_barycenter])
@pytest.mark.parametrize("form", FORMS)
def test_types_and_layouts(form, solve):
    plain = np.random.default_rng(2).integers(0, 2 if form == "bool" else 100, (3, 12, 3)) * 1.0
    given = [FORMS[form](x) for x in plain]
    expected, result = solve(plain.copy()), solve(given)
    assert result.cost == expected.cost
    np.testing.assert_array_equal(result.points, expected.points)
    np.testing.assert_array_equal(given, plain)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [None, 0])
def test_odd_masses_and_duplicates_keep_their_rows(method, tol):
    x, y, z = clouds()
    x[4], y[1:3] = x[0], y[6]
    measures = [
        Measure(x, [5, 0, 0, 2, 7, 1e-300, 1, 1e-30, 3]),
        Measure(y, 1e200 * np.arange(7)),
        Measure(z, 1e-300 * np.arange(1, 9)),
    ]
    result = solved(measures, method=method, tol=tol)
    assert_feasible(result, measures)
    assert_brackets(result, optimum(measures, result.weights))
    assert not {1, 2} & set(result.plan.indices[:, 0])


@pytest.mark.parametrize("weights", [(0.001, 0.998, 0.001), (0, 1, 1), (0, 0, 1), (1e-20, 1, 2)])
@pytest.mark.parametrize("method", METHODS)
def test_lopsided_weights(weights, method):
    measures = list(map(Measure, clouds()))
    result = solved(measures, weights, method=method)
    assert_feasible(result, measures)
    assert_brackets(result, optimum(measures, result.weights))


@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 5e6), (1e-8, 0), (1e8, 0), (1e-100, 0), (1e100, 0)]
)
@pytest.mark.parametrize("sizes", [(9, 7, 8), (200, 150, 180)])
def test_far_small_and_large_coordinates(scale, shift, sizes):
    plain = [np.round(x * 2**20) / 2**20 for x in clouds(sizes)]
    expected, result = barycenter(plain, tol=1e-3), solved([scale * x + shift for x in plain])
    assert result.lower_bound <= scale**2 * expected.cost * (1 + 1e-9)
    assert result.cost >= scale**2 * expected.lower_bound
    mean = (result.masses @ (result.points - shift)) / scale
    np.testing.assert_allclose(mean, expected.masses @ expected.points, atol=1e-8)


def shaped(change, sizes=(120, 90, 100), dimension=3):
    return [change(x) for x in clouds(sizes, dimension)]


HARD = {
    "axes 1e4-fold apart": lambda: shaped(lambda x: x * [1e4, 1, 1]),
    "all points equal": lambda: shaped(lambda x: 0 * x + x[0]),
    "one input is a point": lambda: clouds((1, 80, 90)),
    "one point an input": lambda: clouds((1, 1, 1), 3),
    "on a line": lambda: shaped(lambda x: x[:, :1] * [1, 2, -1]),
    "on crossing lines": lambda: shaped(lambda x: x[:, :1] * x[0]),
    "on a plane": lambda: shaped(lambda x: x[:, :2] @ [[1, 2, 0], [0, 1, 1]]),
    "far outliers": lambda: shaped(lambda x: np.vstack([x, 1e4 * x[:1]])),
    "nearly identical": lambda: [clouds([500])[0] + 1e-4 * x for x in clouds([500] * 3, seed=1)],
    "5 against 50,000": lambda: clouds((5, 50_000)),
    "200 inputs": lambda: clouds([6] * 200),
}


@pytest.mark.parametrize("case", HARD)
def test_degenerate_and_lopsided_geometry(case):
    inputs = HARD[case]()
    result = solved(inputs)
    assert result.gap <= 0.01
    assert_feasible(result, list(map(Measure, inputs)))


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")
def test_heavy_tails_with_masses_and_weights_of_many_sizes(seed):
    """Specks lie up to 1e5 spreads out, so rounding may keep the proof from reaching 1e-7."""
    random = np.random.default_rng(seed)
    measures = [Measure(random.standard_cauchy((3, 3)), random.random(3) ** 20) for _ in range(6)]
    result = barycenter(measures, random.random(6) ** 8, tol=0)
    assert result.gap <= 1e-4
    barymot.verify(result, measures)
    assert_feasible(result, measures)


def test_narrow_peaks_far_apart():
    line = np.arange(1_000.0)
    peaks = [np.exp(-0.5 * ((line - centre) / 2) ** 2) for centre in (50, 950)]
    for result in (
        solved([Measure(line, p) for p in peaks]),
        image_barycenter([np.outer(peaks[0][45:56], p) for p in peaks]),
    ):
        along = result.points[:, -1]
        assert result.masses @ along == pytest.approx(500)
        assert result.masses @ (along - 500) ** 2 == pytest.approx(4, rel=1e-3)


GOOD = [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: barycenter([GOOD, [[0, np.nan]]]), r"input 1 has NaN at index \[0, 1\]"),
        (lambda: barycenter([[[np.inf, 0]], GOOD]), "input 0 has infinity"),
        (lambda: barycenter([GOOD, [[1e200, 0]]]), "input 1 .* overflows"),
        (lambda: barycenter([GOOD, [[1j, 0]]]), "input 1 .* real numbers"),
        (lambda: barycenter([GOOD, [[0, 0], [1]]]), "input 1 is not a rectangular"),
        (lambda: barycenter([GOOD, []]), "input 1 is empty"),
        (lambda: barycenter([]), "inputs is empty"),
        (lambda: barycenter([GOOD, [[0, 0, 0]]]), "input 1 has 3 coordinates .* input 0 has 2"),
        (lambda: barycenter([GOOD] * 2, [1, -1]), "weights has the negative"),
        (lambda: barycenter([GOOD] * 2, [0, 0]), "weights is all zero"),
        (lambda: barycenter([GOOD] * 2, [1]), "there are 2 inputs"),
        (lambda: barycenter([GOOD] * 2, tol=-1), "tol must be"),
        (lambda: barycenter([GOOD] * 2, tol=np.nan), "tol must be"),
        (lambda: barycenter([GOOD] * 2, method="fast"), "method must be one of"),
        (lambda: barycenter([GOOD] * 2, threads=0), "threads must be"),
        (lambda: barycenter([GOOD] * 2, time_limit=-1), "time_limit must be"),
        (lambda: Measure(GOOD, [1, -1]), "masses has the negative"),
        (lambda: Measure(GOOD, [0, 0]), "masses is all zero"),
        (lambda: Measure(GOOD, [1, 2, 3]), "there are 2 points"),
        (lambda: image_barycenter([GOOD, np.zeros((2, 2))]), "image 1 is all zero"),
        (lambda: image_barycenter([GOOD, np.ones((3, 2))]), "image 1 has shape"),
        (lambda: image_barycenter([np.ones((8, 8, 3))]), "like a colour image"),
        (lambda: barymot.solve_mot(GOOD, [[1, 1]] * 2, eps=0), "eps must be"),
        (lambda: barymot.solve_mot(GOOD, [[1, 1]] * 3), "2 axes and masses has 3"),
        (lambda: barymot.round_plan([[-1, 0]], [[1], [1, 1]]), "tensor has the negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(barymot.InputError, match=message) as raised:
        call()
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("dimension", [2, 6])
@pytest.mark.parametrize("limit", [0, 0.05])
def test_a_short_time_limit_gives_a_true_result(dimension, limit):
    inputs = clouds([400] * 4, dimension)
    with pytest.warns(barymot.ConvergenceWarning, match="time_limit"):
        result = barycenter(inputs, tol=0, time_limit=limit)
    assert not result.converged
    barymot.verify(result, inputs)
