"""However a solve ends, by `atol`, a limit or a stall, its bracket holds the optimum."""

import itertools

import numpy as np
import pytest
from references import assert_brackets, assert_feasible, optimum, random_problem

import barymot
from barymot import ConvergenceWarning, InputError, Measure, barycenter, image_barycenter
from barymot._base.runtime import WATCH
from barymot._solvers.free.hubs import level


class StopAfter:
    """Asks for a stop once the solver has looked so many times."""

    def __init__(self, looks):
        self.counter, self.looks = itertools.count(), looks

    @property
    def stopping(self):
        return next(self.counter) >= self.looks

    def good_enough(self):
        pass


def alike(count, side):
    rows, columns = np.indices((side, side)) / side
    return [2 + np.sin(9 * rows + 0.2 * k) * np.cos(7 * columns - 0.1 * k) for k in range(count)]


@pytest.mark.parametrize("seed", range(60))
def test_atol_is_met_and_the_bracket_holds(seed):
    measures, weights = random_problem(2_000 + seed, dimension=(1, 2, 3, 2, 5)[seed % 5])
    best = optimum(measures, weights)
    for method, atol in itertools.product(("auto", "factored"), (0.3, 0.01, "auto")):
        if method == "factored" and seed % 5 == 4:
            continue  # above three dimensions, its bound need not close
        result = barycenter(measures, weights, tol=0, atol=atol, method=method)
        assert_feasible(result, measures)
        assert_brackets(result, best)
        assert result.converged
        assert atol == "auto" or result.cost - result.lower_bound <= atol


@pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(24))
def test_a_stop_at_any_moment_leaves_a_true_bracket(seed):
    measures, weights = random_problem(3_000 + seed, count=3 + seed % 3, dimension=2 + seed % 2)
    best = optimum(measures, weights)
    for looks in np.random.default_rng(seed).integers(0, [3, 30, 100, 300, 1_000]):
        token = WATCH.set(StopAfter(looks))
        try:
            result = barycenter(measures, weights, tol=1e-6)
        finally:
            WATCH.reset(token)
        assert_feasible(result, measures)
        assert_brackets(result, best)
        assert result.converged == (result.gap <= 1e-6)
        barymot.verify(result, measures)


@pytest.mark.parametrize("unit", [1e-3, 1.0, 250.0])
def test_auto_is_half_the_spacing_in_any_unit(unit):
    images = alike(4, 40)
    grids = [Measure(x.points * unit, x.masses) for x in map(Measure.from_image, images)]
    result, in_pixels = barycenter(grids, atol="auto"), image_barycenter(images, atol=0.25)
    assert result.converged
    assert result.gap > 0.05
    assert result.cost - result.lower_bound <= 0.25 * unit**2
    assert result.cost == pytest.approx(in_pixels.cost * unit**2, rel=0.1)


def test_a_quick_picture_is_close_to_a_tight_one():
    images = alike(4, 32)
    quick, tight = image_barycenter(images, atol="auto"), image_barycenter(images)
    assert quick.lower_bound <= tight.cost < quick.cost <= tight.lower_bound + 0.25
    assert np.abs(quick.image - tight.image).sum() < 0.01


@pytest.mark.usefixtures("levels_alone")
def test_a_solve_that_stalls_ends_by_itself_and_says_what_to_try(monkeypatch):
    monkeypatch.setattr("barymot._solvers.shared.entropic.ITERATIONS", 1)
    monkeypatch.setattr(level, "WIDTHS", (6.0,))
    clouds = list(np.random.default_rng(0).normal(size=(3, 300, 2)))
    with pytest.warns(ConvergenceWarning, match="no more can be proven.*atol=") as caught:
        result = barycenter(clouds, tol=1e-4)
    barymot.verify(result, clouds)
    assert barycenter(clouds, tol=1e-4, atol=float(str(caught[0].message).split("=")[-1])).converged


@pytest.mark.parametrize("atol", [-1, "fast", True, float("nan"), [0.1]])
def test_a_bad_atol_is_refused(atol):
    with pytest.raises(InputError, match='atol must be "auto" or a number'):
        barycenter([[0], [1]], atol=atol)


def test_batches_and_scores_take_atol():
    images = alike(3, 24)
    (result,) = barymot.solve_batch([{"images": images}], atol="auto")
    assert result.cost == image_barycenter(images, atol="auto").cost
    assert barymot.score(result.image, images, atol=1e3, images=True).lower_bound < result.cost


@pytest.mark.usefixtures("levels_alone")
@pytest.mark.parametrize("seed", range(2))
def test_far_clusters_of_nearly_equal_mass_are_proven(seed):
    random = np.random.default_rng(seed)
    centres = 8 * random.normal(size=(6, 2))
    clouds = centres[random.integers(6, size=(4, 3_000))] + random.normal(0, 0.3, (4, 3_000, 2))
    result = barycenter(clouds)
    assert result.gap <= 0.01
    barymot.verify(result, clouds)


@pytest.mark.usefixtures("levels_alone")
@pytest.mark.parametrize("seed", range(2))
def test_nearly_flat_images_are_proven(seed):
    images = 1 + 0.1 * np.random.default_rng(seed).random((3, 24, 24))
    result = image_barycenter(images)
    assert result.cost < 0.02
    assert result.gap <= 0.01
