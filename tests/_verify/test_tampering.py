"""No change to a result makes `verify` pass a bound above the optimum, or a cost below it."""

from dataclasses import replace
from functools import cache

import nibabel
import numpy as np
import pytest
from references import optimum, random_problem

import barymot
from barymot import Measure, VerificationError, verify
from barymot._model.plan import Plan


def clouds(random, dimension, shift=0.0):
    measures, weights = random_problem(int(random.integers(99)), count=3, dimension=dimension)
    inputs = [Measure(x.points + shift * k, x.masses) for k, x in enumerate(measures)]
    return inputs, weights


def free(random, dimension, shift=0.0):
    inputs, weights = clouds(random, dimension, shift)
    return barymot.barycenter(inputs, weights, tol=0.5, method="factored"), inputs, None


def compact(random, shift):
    inputs, weights = clouds(random, 2, shift)
    return barymot.compact_barycenter(inputs, 4, weights), inputs, None


def images(random):
    arrays = random.random((3, 6, 6)) ** 3
    result = barymot.image_barycenter(arrays, tol=0.5, reduce=2)
    blocks = arrays.reshape(3, 3, 2, 3, 2).sum(axis=(2, 4))
    return result, arrays, optimum(list(map(Measure.from_image, blocks)), result.weights)


def scans(random):
    arrays = random.random((3, 2, 2, 2)) + 0.1
    inputs = [nibabel.Nifti1Image(x, np.eye(4)) for x in arrays]
    result = barymot.scan_barycenter(inputs, tol=0.5)
    return result, inputs, optimum(list(map(Measure.from_image, arrays)), result.weights)


def meshes(random):
    inputs = [(x, [[0, 1, 2], [0, 2, 3], [0, 3, 4]]) for x in random.normal(size=(3, 5, 3))]
    best = barymot.mesh_barycenter(inputs, tol=0).cost
    return barymot.mesh_barycenter(inputs, tol=0.5), inputs, best


def histograms(random, **options):
    counts = random.multinomial(100, random.dirichlet(np.ones(12)), 3).reshape(3, 3, 4)
    counts = np.array([random.permutation(x) for x in counts])
    best = barymot.histogram_barycenter(counts, tol=0, **options).cost  # the LP's, by other tests
    return barymot.histogram_barycenter(counts, tol=0.9, **options), counts, best


KINDS = {
    "line": lambda r: free(r, 1),
    "plane": lambda r: free(r, 2),
    "far apart": lambda r: free(r, 3, 1e3),
    "7-D": lambda r: free(r, 7),
    "compact": lambda r: compact(r, 0.0),
    "compact, far apart": lambda r: compact(r, 1e3),
    "images": images,
    "scans": scans,
    "meshes": meshes,
    "squared": histograms,
    "negative": lambda r: histograms(r, ground_cost=-r.random((12, 12))),
    "penalty": lambda r: histograms(r, penalty=0.7),
    "huge penalty": lambda r: histograms(r, penalty=1e12),
    "forbidden": lambda r: histograms(
        r, ground_cost=np.where(r.random((15, 12)) < 0.1, np.inf, r.random((15, 12)))
    ),
}


@cache
def solved(kind):
    result, inputs, best = KINDS[kind](np.random.default_rng(len(kind)))
    if best is None:  # of centred inputs, for the LP's accuracy
        means = np.array([x.masses @ x.points for x in inputs])
        near = [Measure(x.points - mean, x.masses) for x, mean in zip(inputs, means, strict=True)]
        best = optimum(near, result.weights)
        best += result.weights @ ((means - result.weights @ means) ** 2).sum(axis=1)
    return result, inputs, best


def with_figures(result, cost, bound, translation):
    """The gap agrees with them, so that only the claim itself can be refuted."""
    gap = (cost - bound) / max(cost - translation, cost - bound, 1e-300)
    figures = {"cost": cost, "lower_bound": bound, "translation": translation, "gap": gap}
    return replace(result, **figures, converged=False)


def other_potentials(result, rise, random):
    """They sum to `rise` more. Huge terms that cancel must not widen any allowance."""
    blocks, huge = [f.copy() for f in result.potentials], 10.0 ** random.integers(0, 18)
    blocks[random.integers(3)] += rise / result.masses.sum() * random.integers(2)
    if (way := random.integers(4)) == 0:
        blocks[0], blocks[1] = blocks[0] + huge, blocks[1] - huge
    elif way == 1:
        blocks[2][random.integers(len(blocks[2]))] += huge * random.choice([-1, 1])
    elif way == 2:
        blocks[1] += rise * random.normal(size=len(blocks[1]))
    return replace(result, potentials=tuple(blocks))


def other_plan(result, random):
    """With less mass where it is dear, or with more or less everywhere."""
    factor = 1 + random.choice([-1, 1]) * 10.0 ** random.integers(-13, 0)
    if hasattr(result, "couplings"):
        couplings = tuple(c * factor for c in result.couplings)
        return replace(result, couplings=couplings, masses=result.masses * factor)
    masses = result.masses * np.where(random.random(len(result.masses)) < 0.5, factor, 1)
    return replace(result, plan=Plan(result.plan.indices, masses / masses.sum()))


@pytest.mark.filterwarnings("ignore:.*(strays|tear)")
@pytest.mark.parametrize("kind", KINDS)
def test_no_false_claim_passes(kind):
    result, inputs, best = solved(kind)
    verify(result, inputs)
    random = np.random.default_rng(0)
    for _ in range(120):
        step = 10 ** random.uniform(-6, 0) * (best - result.translation) + 1e-12 * abs(best)
        if random.random() < 0.5:  # a bound above the optimum
            bound = random.choice([best + step, max(result.cost, best + step)])
            cost = max(result.cost, bound)
            forged = other_potentials(result, bound - result.lower_bound, random)
        else:  # a cost below it
            cost, bound = best - step, min(result.lower_bound, best - step)
            forged = result if random.random() < 0.3 else other_plan(result, random)
        translation = random.choice([result.translation, result.translation - step, bound])
        with pytest.raises(VerificationError):
            verify(with_figures(forged, cost, bound, translation), inputs)


@pytest.mark.parametrize("shift", [0, 1e6, 1e12, 1e16])
def test_potentials_that_cancel_hide_no_false_bound_of_larger_inputs(shift):
    random = np.random.default_rng(0)
    for solve, inputs in (
        (barymot.barycenter, random.normal(size=(3, 70, 2))),
        (barymot.histogram_barycenter, random.random((3, 6, 6)) ** 3),
    ):
        poor = solve(inputs, tol=0.5)
        (f, g, h), rise = poor.potentials, poor.cost - poor.lower_bound
        for lift in (0, rise):
            potentials = (f + shift, g - shift, h + lift)
            with pytest.raises(VerificationError):
                verify(replace(poor, lower_bound=poor.cost, gap=0.0, potentials=potentials), inputs)


def test_a_huge_penalty_pays_nothing_back():
    counts = np.random.default_rng(0).multinomial(100, np.ones(12) / 12, 3)
    result = barymot.histogram_barycenter(counts, penalty=1e12)
    for claim in (0.0, 2 * result.cost):
        with pytest.raises(VerificationError):
            verify(with_figures(result, claim, claim, 0.0), counts)
    result = barymot.histogram_barycenter(counts, penalty=1e8, tol=0)
    more = replace(result, couplings=tuple(c * (1 + 9e-10) for c in result.couplings))
    with pytest.raises(VerificationError):
        verify(with_figures(more, result.cost - 18, result.cost - 18, 0.0), counts)


def test_a_lowered_translation_hides_no_gap():
    inputs = [x + 1e4 * k for k, x in enumerate(np.random.default_rng(0).normal(size=(3, 30, 2)))]
    result = barymot.compact_barycenter(inputs, 5)
    lowered = result.translation * (1 - 1.9e-6)
    with pytest.raises(VerificationError, match="translation"):
        verify(with_figures(result, result.cost, result.lower_bound, lowered), inputs)


@pytest.mark.parametrize("kind", ["plane", "images", "negative"])
def test_converged_must_follow_from_the_saved_tolerances(kind, tmp_path):
    result, inputs, _ = solved(kind)
    replace(result, tol=result.gap / 2).save(tmp_path / "claim.npz")
    with pytest.raises(VerificationError, match="converged"):
        verify(barymot.load(tmp_path / "claim.npz"), inputs)


@pytest.mark.parametrize("seed", range(20))
def test_a_moved_copy_with_little_weight_passes(seed):
    random = np.random.default_rng(seed)
    inputs = [x := random.normal(size=(8, 2)), x + random.normal(size=2)]
    result = barymot.barycenter(inputs, [1, 1e-4])
    assert result.cost == pytest.approx(result.translation)
    verify(result, inputs)
