"""A shape's barycentric coordinates among others."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._api.sources import needs_reading
from .._base import checks
from .._base.types import Floats
from .._domains.listing import items_of
from .._domains.meshes.result import MeshBarycenter
from .._domains.pictures.result import ImageBarycenter
from .._model.labels import first_columns
from .._model.measure import (
    are_images,
    as_images,
    as_measure,
    as_measures,
    mesh_measure,
    pixel_measures,
    require_dimension,
)
from .._solvers.distances import displacements, for_pairs
from ._distances import with_center

# Images are reduced to about this many pixels.
PIXELS = 128**2


def coordinates(
    target: Any,
    shapes: Iterable[Any],
    *,
    images: bool | None = None,
    tol: float = 1e-3,
    executor: Any = None,
) -> Floats:
    """The weights whose barycenter of `shapes` is nearest to `target`.

    The target is transported to each shape. At a barycenter the weighted mean of these
    displacements is 0, so the weights are those that make its norm least. A shift counts, so align
    the inputs first if pose should not. Where several mixtures are as near, one of them is given.

    Parameters
    ----------
    target : cloud, mesh, image or result
    shapes : iterable of the same kind
    images : bool, optional
        Whether arrays are images. If left out, they are judged as for `compare`.
    tol : float
        The gap of each transport.
    executor : optional
        As for `solve_batch`.

    Returns
    -------
    (m,) array
        Not negative, and summing to 1.

    Examples
    --------
    >>> coordinates([1, 4], [[0, 2], [4, 10]]).round(6)
    array([0.75, 0.25])
    """
    given, tol = items_of(shapes), checks.number(tol, "tol")
    coloured = images is None and getattr(given[0], "shape", ())[2:] in ((3,), (4,))
    averaged = getattr(target, "_reading", None) is not None and images is None
    if coloured or averaged or any(map(needs_reading, [target, *given])):
        source, measures = with_center(target, given, "target")
    elif isinstance(target, ImageBarycenter) or (are_images(given) if images is None else images):
        own: Any = getattr(target, "image", target)
        *arrays, _ = every = as_images([*given, own], volume=bool(images) or own is not target)
        factor = max(1, round((arrays[0].size / PIXELS) ** (1 / arrays[0].ndim)))
        *measures, source = pixel_measures(every, getattr(target, "spacing", None), factor)
    else:
        if isinstance(target, MeshBarycenter):
            given = [mesh_measure(x, f"mesh {k}", solid=target.solid) for k, x in enumerate(given)]
        measures, source = as_measures(given), as_measure(target, "target", first_columns(given))
        require_dimension(source, "target", measures[0].points.shape[1], "shape 0")
    fields = np.array(for_pairs(displacements, [(source, x, tol) for x in measures], executor))
    return _shortest_mixture((fields * np.sqrt(source.masses)[:, None]).reshape(len(fields), -1))


def _shortest_mixture(vectors: Floats) -> Floats:
    """For w ≥ 0, the least |Σ w v|² + (Σ w − 1)² is at a multiple of the best mixture."""
    from scipy.optimize import nnls

    factor: Any = np.linalg.qr(vectors.T / (np.abs(vectors).max() or 1.0), "r")
    table = np.vstack(
        [factor / (np.linalg.norm(factor, axis=0).max() or 1.0), np.ones(len(vectors))]
    )
    weights = nnls(table, np.eye(len(table))[-1], maxiter=100 * len(vectors))[0]
    return np.asarray(weights / weights.sum())
