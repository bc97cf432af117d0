"""Check a result afresh. It shares only the types of inputs and results with the solvers."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.types import Floats
from .._model.grid import Spacing, image_grid, transformed
from .._model.measure import Measure
from .._model.solution import Solution
from .bound import centred, check_bound
from .claims import ACCURACY, EPS, check_converged, check_gap, check_tuples, require
from .geometry import squared_lengths


def check_plan(result: Solution, measures: list[Measure]) -> None:
    check_tuples(result, measures)
    weights, tuples, masses = result.weights, result.plan.indices, result.masses
    require(abs(masses.sum() - 1) <= ACCURACY, "the plan's masses do not sum to 1")
    for k, measure in enumerate(measures):
        error = np.abs(np.bincount(tuples[:, k], masses, len(measure)) - measure.masses).sum()
        require(error <= ACCURACY, f"the plan misses the masses of input {k} by {error:.3g}")

    _check_figures(result, measures)
    points, shares = [x.points for x in measures], [x.masses for x in measures]
    check_bound(points, shares, weights, list(result.potentials), result.lower_bound, result._pairs)
    check_converged(result)


def _check_figures(result: Solution, measures: list[Measure]) -> None:
    """Far from the origin, differences within a tuple are exact, and sums are not."""
    weights, tuples, masses = result.weights, result.plan.indices, result.masses
    anchors = measures[weights.argmax()].points[tuples[:, weights.argmax()]]

    def steps() -> Iterator[Floats]:
        return (x.points[rows] - anchors for x, rows in zip(measures, tuples.T, strict=True))

    centres = sum(w * step for w, step in zip(weights, steps(), strict=True))
    size = max(float(np.abs(x.points[x.masses > 0]).max()) for x in measures)
    errors = np.abs(result.points - anchors - centres).max(axis=1)
    # A far point of one tuple is no excuse for another.
    sizes = np.minimum(size, sum(np.abs(step).max(axis=1) for step in (*steps(), anchors)))
    require(
        (errors <= 8 * (len(weights) + 8) * EPS * sizes)[masses > 0].all(),
        f"the points lie up to {errors.max():.3g} from the means of the plan's tuples",
    )

    near, _, translation, blur = centred(
        [x.points for x in measures], [x.masses for x in measures], weights
    )
    offsets = np.array([masses @ (step - centres) for step in steps()])
    shape = math.fsum(
        w * float(masses @ squared_lengths(step - centres - offset))
        for w, step, offset in zip(weights, steps(), offsets, strict=True)
    )
    squares = list(map(squared_lengths, near))
    variance = float(
        (weights * (1 - weights)) @ [x.masses @ s for x, s in zip(measures, squares, strict=True)]
    )
    # Earlier releases took the translation from the plan, whose marginals were off by up to 1e-11.
    blur += min(2e-11 * variance**0.5 * translation**0.5, 1e-9 * shape + 1e-11 * translation)
    slack = ACCURACY * shape + blur + 1e-300
    covered, utmost = (_leftover_cost(result, measures, squares, x) for x in (EPS, 0.0))
    least = shape + translation + max(covered - min(1e-10 * variance, 1e-6 * shape), 0) - slack
    most = shape + translation + 2 * utmost + slack
    require(
        least <= result.cost <= most,
        f"the cost is given as {result.cost!r}, but is {shape + translation!r}"
        + f", and up to {covered:.3g} more for mass that the plan misses" * bool(covered > slack),
    )
    require(
        abs(result.translation - translation) <= slack,
        f"the translation is given as {result.translation!r}, but is {translation!r}",
    )
    # Release 0.1.0 gave a gap of 0 for a difference that was mere rounding.
    check_gap(result, slack + (result.gap == 0) * min(1e-11 * variance, 1e-4 * shape))


def _leftover_cost(
    result: Solution, measures: list[Measure], squares: list[Floats], eps: float
) -> float:
    """The most that it costs to mend the marginals, beyond the rounding of the masses.

    A member x adds λ(1 − λ) |x − y|² to a tuple, where y is the others' mean. Missing mass takes
    the place of members that have too much, or of any. `squares` are those of the centred points.
    """
    weights, tuples = result.weights, result.plan.indices
    terms = [w * s[rows] for w, s, rows in zip(weights, squares, tuples.T, strict=True)]
    sums, total = sum(terms), 0.0
    for w, x, s, rows, own in zip(weights, measures, squares, tuples.T, terms, strict=True):
        got = np.bincount(rows, result.masses, len(x))
        rounding = (64 + np.bincount(rows, minlength=len(x))) * eps * x.masses
        short, over = (
            np.maximum(error - rounding, 0) for error in (x.masses - got, got - x.masses)
        )
        shares = (over / np.maximum(got, 1e-300))[rows] + short.sum()
        total += (
            2 * w * ((1 - w) * short @ s + (result.masses * shares) @ np.maximum(sums - own, 0))
        )
    return float(total)


def check_image(result: Solution, image: Floats, reduce: float, spacing: Spacing) -> None:
    """The image is a drawing, so only its mass and, to a solved pixel, its mean are promised."""
    total = 1 if result.penalty is None else float(result.masses.sum())
    require(
        image.min() >= 0 and abs(image.sum() - total) <= ACCURACY * total,
        f"the image is not made of non-negative numbers that sum to {total:g}",
    )
    if not total:
        return
    profiles = (
        np.moveaxis(image, a, 0).sum(axis=(1, 2)[: image.ndim - 1]) for a in range(image.ndim)
    )
    centre = np.array([own @ np.arange(len(own)) for own in profiles]) / total
    mean = transformed(centre, image_grid(image.shape, reduce).space_to_cells)
    require(
        np.abs(mean - result.masses @ result.points / total / (spacing or 1.0)).max() <= 1,
        "the image's centre of mass is not the barycenter's",
    )
