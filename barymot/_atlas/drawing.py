"""Draw an atlas at full size: the mean of what the inputs show, read one at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .._maps.fields import Field
from .._maps.resampling import cubic, in_tasks
from .._maps.votes import Votes
from .brightness import Scales
from .pyramids import View

# An input fades in over this share of its sides, so that its border leaves no seam.
FADING = 0.03
# The weight of an input's nearest pixel beyond its border. It counts where no input is shown.
BEYOND = 1e-6


def _weights(places: Floats, shape: tuple[int, ...], weight: float) -> Singles:
    """Of places in an input of this shape. They are then brought inside it."""
    shares = np.full(len(places), weight, np.float32)
    for own, count in zip(places.T, shape, strict=True):
        depths = (np.minimum(own, count - 1 - own) + 0.5).astype(np.float32)
        shares *= np.clip(depths / np.float32(max(FADING * count, 1)), BEYOND, 1)
        np.clip(own, 0, count - 1, out=own)
    return shares


def mean_shades(
    views: Sequence[View],
    fields: Sequence[Field],
    weights: Floats,
    scales: Scales,
    runtime: Runtime,
) -> Singles:
    """On the common scale, with a last axis of channels."""
    shape, channels = fields[0].source.shape, max(view.channels for view in views)
    sums = np.zeros((math.prod(shape), channels), np.float32)
    totals = np.zeros((len(sums), 1), np.float32)

    def add(k: int) -> None:
        values = views[k].scaled()
        values -= np.float32(scales.floors[k])
        values *= np.float32(scales.gains[k])

        def use(part: slice, places: Floats) -> None:
            shares = _weights(places, values.shape[:-1], weights[k])[:, None]
            found = cubic(values, places)
            shares *= ~np.isnan(found[:, :1])
            sums[part] += shares * np.nan_to_num(found, copy=False)
            totals[part] += shares

        in_tasks(fields[k], runtime, use, held=False)

    for k in np.flatnonzero(weights).tolist():
        add(k)
    np.divide(sums, totals, out=sums, where=totals > 0)
    return sums.reshape(*shape, channels)


def mean_labels(
    views: Sequence[View], fields: Sequence[Field], weights: Floats, runtime: Runtime
) -> NDArray[Any]:
    shape = fields[0].source.shape
    votes = Votes(math.prod(shape), sorted({label for view in views for label in view.labels}))

    def add(k: int) -> None:
        codes = votes.codes_of(views[k].read()[..., 0])

        def use(part: slice, places: Floats) -> None:
            shares = _weights(places, codes.shape, weights[k])
            votes.add(codes, part, places, shares)

        in_tasks(fields[k], runtime, use, held=False)

    for k in np.flatnonzero(weights).tolist():
        add(k)
    return votes.winners().reshape(*shape, 1)
