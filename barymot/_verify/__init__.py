"""Check a result afresh. Nothing here uses the solver's code: only NumPy, SciPy and POT."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base import checks
from .._base.types import Floats
from .._grid import image_grid, transformed
from .._io.scans import is_scan, solved_scans
from .._measure import Input, Measure, as_images, as_measures, mesh_measure, pixel_measures
from .._result import Barycenter, CoupledBarycenter, ImageBarycenter, MeshBarycenter
from .bound import ACCURACY, Claim, check_bound, require
from .coupled import check_coupled

EPS = float(np.finfo(float).eps)
# The relative error of a sum that holds the translation.
ROUNDING = 1e-13


def verify(result: Barycenter | CoupledBarycenter, inputs: Iterable[Input]) -> None:
    """Raise `VerificationError` unless `result` keeps all its promises for `inputs`.

    The plan must be feasible; the points, cost and gap must follow from it; and the lower bound is
    proven again from the potentials. Figures may differ by rounding: 1e-9 of the cost.

    Parameters
    ----------
    result : Barycenter or CoupledBarycenter
        That of histograms holds its bins, ground cost and penalty, and is checked against those.
    inputs : iterable
        What was passed to the solver, in the same order.

    Examples
    --------
    >>> from barymot import barycenter
    >>> clouds = [[[0, 0], [1, 2]], [[3, 1], [0, 1], [2, 2]]]
    >>> verify(barycenter(clouds), clouds)
    """
    if isinstance(result, CoupledBarycenter):
        check_coupled(result, inputs)
        return
    measures = _measures(result, inputs)
    _check_shapes(result, measures)
    weights, tuples, masses = result.weights, result.plan.indices, result.masses
    for k, measure in enumerate(measures):
        error = np.abs(np.bincount(tuples[:, k], masses, len(measure)) - measure.masses).sum()
        require(error <= ACCURACY, f"the plan misses the masses of input {k} by {error:.3g}")

    _check_figures(result, measures)
    slack = ACCURACY * (result.cost - result.translation) + ROUNDING * result.cost
    points, shares = [x.points for x in measures], [x.masses for x in measures]
    claim = Claim(points, shares, weights, list(result.potentials), slack)
    check_bound(claim, tuples, result.lower_bound)
    if isinstance(result, ImageBarycenter):
        _check_image(result)


def _check_figures(result: Barycenter, measures: list[Measure]) -> None:
    """Far from the origin, differences within a tuple are exact, and sums are not."""
    weights, tuples, masses = result.weights, result.plan.indices, result.masses
    anchors = measures[weights.argmax()].points[tuples[:, weights.argmax()]]

    def steps() -> Iterator[Floats]:
        return (x.points[rows] - anchors for x, rows in zip(measures, tuples.T, strict=True))

    centres = sum(w * step for w, step in zip(weights, steps(), strict=True))
    offsets = np.array([masses @ (step - centres) for step in steps()])
    translation = float(weights @ (offsets**2).sum(axis=1))
    shape = sum(
        w * float(masses @ ((step - centres - offset) ** 2).sum(axis=1))
        for w, step, offset in zip(weights, steps(), offsets, strict=True)
    )
    rounding = 8 * (len(weights) + 8) * EPS
    size = max(float(np.abs(x.points[i]).max()) for x, i in zip(measures, tuples.T, strict=True))
    error = np.abs(result.points - anchors - centres).max()
    require(
        error <= rounding * size,
        f"the points lie up to {error:.3g} from the means of the plan's tuples",
    )

    # A plan's marginals, and so its means, may be off by a little of the inputs' spread.
    spread = max(
        float(np.ptp(x.points[i], axis=0).max()) for x, i in zip(measures, tuples.T, strict=True)
    )
    slack = ACCURACY * shape + ROUNDING * translation + 1e-300
    drift = min(2e-11 * spread * translation**0.5, 1e-4 * (shape + translation))

    def same(name: str, stated: float, found: float) -> None:
        close = abs(stated - found) <= slack + drift
        require(close, f"{name} is given as {stated!r}, but is {found!r}")

    same("the cost", result.cost, shape + translation)
    same("the translation", result.translation, translation)
    require(result.lower_bound <= result.cost, "the lower bound is above the cost")
    require(0 <= result.gap <= 1, f"the gap is given as {result.gap!r}")
    stated, difference = result.gap * shape, result.cost - result.lower_bound
    if result.gap == 0:  # release 0.1.0 said so of a difference that was mere rounding
        slack += min(1e-12 * spread**2, 1e-4 * shape)
    same("cost − lower_bound, by the gap,", stated, difference)


def _measures(result: Barycenter, inputs: Iterable[Input]) -> list[Measure]:
    given = checks.listed(inputs, "inputs")
    if all(map(is_scan, given)):
        return [scan.measure for scan in solved_scans(result, given)]
    if isinstance(result, ImageBarycenter) and not any(isinstance(x, Measure) for x in given):
        images, shape = as_images(given, volume=True), result.image.shape
        require(images[0].shape == shape, f"the images have shape {images[0].shape}, not {shape}")
        return pixel_measures(images, result.spacing, result.reduce)
    if isinstance(result, MeshBarycenter):
        return [mesh_measure(x, f"mesh {k}", solid=result.solid) for k, x in enumerate(given)]
    return as_measures(given)


def _check_shapes(result: Barycenter, measures: list[Measure]) -> None:
    tuples, count = result.plan.indices, len(measures)
    require(
        len(result.potentials) == count and result.weights.shape == (count,),
        f"the result is of {len(result.weights)} inputs, but {count} were given",
    )
    require(
        tuples.shape == (len(result.masses), count)
        and result.points.shape == (len(tuples), measures[0].points.shape[1]),
        "the shapes of the points, the plan and the inputs do not agree",
    )
    for name, shares in (("weights", result.weights), ("plan's masses", result.masses)):
        require(
            (shares >= 0).all() and abs(shares.sum() - 1) <= ACCURACY,
            f"the {name} are not non-negative numbers that sum to 1",
        )
    for k, (measure, f) in enumerate(zip(measures, result.potentials, strict=True)):
        require(f.shape == (len(measure),), f"input {k} has {len(measure)} rows, but had {len(f)}")
        require(np.isfinite(f).all(), f"the potentials of input {k} are not all finite")
        require(
            tuples[:, k].min() >= 0 and tuples[:, k].max() < len(measure),
            f"the plan names a row that input {k} does not have",
        )


def _check_image(result: ImageBarycenter) -> None:
    """The image is a drawing, so only its mass and, to a solved pixel, its mean are promised."""
    image = result.image
    require(
        image.min() >= 0 and abs(image.sum() - 1) <= ACCURACY,
        "the image is not made of non-negative numbers that sum to 1",
    )
    profiles = (
        np.moveaxis(image, a, 0).sum(axis=(1, 2)[: image.ndim - 1]) for a in range(image.ndim)
    )
    centre = np.array([own @ np.arange(len(own)) for own in profiles])
    mean = transformed(centre, image_grid(image.shape, result.reduce).space_to_cells)
    require(
        np.abs(mean - result.masses @ result.points / (result.spacing or 1.0)).max() <= 1,
        "the image's centre of mass is not the barycenter's",
    )
