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
from .._maps.resampling import cubic, in_tasks, sharpest
from .._maps.votes import Votes
from .brightness import Scales
from .views import View

# An input fades in over this share of its sides, so that its border leaves no seam.
FADING = 0.03
# The weight of a stray pixel, and of a border's pixel just beyond it. They count where no other does.
FAINT = 1e-5
# A border's pixel counts this many pixels beyond it. Further on, there is the inputs' ground.
BEYOND = 2.0


def border_weights(places: Floats, shape: tuple[int, ...], weight: float) -> Singles:
    """Of places in an input of this shape. They are then brought inside it."""
    shares = np.full(len(places), weight, np.float32)
    for own, count in zip(places.T, shape, strict=True):
        depths = (np.minimum(own, count - 1 - own) + 0.5).astype(np.float32)
        shares *= np.clip(depths / np.float32(max(FADING * count, 1)), FAINT, 1)
        shares[depths < -BEYOND] = 0
        np.clip(own, 0, count - 1, out=own)
    return shares


def mean_shades(
    views: Sequence[View],
    fields: Sequence[Field],
    weights: Floats,
    scales: Scales,
    runtime: Runtime,
) -> Singles:
    """On the common scale, with a last axis of channels. It stays within the inputs' range."""
    shape, channels = fields[0].source.shape, max(view.channels for view in views)
    sums = np.zeros((math.prod(shape), channels), np.float32)
    totals = np.zeros((len(sums), 1), np.float32)
    ground, ends = np.zeros(channels, np.float32), np.array([np.inf, -np.inf])

    def add(k: int) -> None:
        view, floor, gain = views[k], np.float32(scales.floors[k]), np.float32(scales.gains[k])
        values = sound = view.scaled()
        values -= floor
        values *= gain
        ground[:] += weights[k] * gain * ((view.ground - view.low) / (view.high - view.low) - floor)
        ends[:] = (
            np.fmin.reduce(values, None, initial=ends[0]),
            np.fmax.reduce(values, None, initial=ends[1]),
        )
        if (strays := view.stray_pixels) is not None:
            sound = np.where(strays[..., None], np.float32(np.nan), values)

        read = sharpest(sound)

        def use(part: slice, places: Floats) -> None:
            shares = border_weights(places, values.shape[:-1], weights[k])[:, None]
            found = read(places)
            if (holes := np.isnan(found[:, 0])).any():
                found[holes] = cubic(values, places[holes])
                shares[holes] *= FAINT * ~np.isnan(found[holes, :1])
                np.nan_to_num(found, copy=False)
            sums[part] += shares * found
            totals[part] += shares

        in_tasks(fields[k], runtime, use, held=False)

    for k in np.flatnonzero(weights).tolist():
        add(k)
    np.divide(sums, totals, out=sums, where=totals > 0)
    sums[totals[:, 0] == 0] = ground
    return sums.clip(*ends, out=sums).reshape(*shape, channels)


def mean_labels(
    views: Sequence[View], fields: Sequence[Field], weights: Floats, runtime: Runtime
) -> NDArray[Any]:
    shape = fields[0].source.shape
    votes = Votes(math.prod(shape), sorted({label for view in views for label in view.labels}))

    def add(k: int) -> None:
        codes = votes.codes_of(views[k].read()[..., 0])

        def use(part: slice, places: Floats) -> None:
            shares = border_weights(places, codes.shape, weights[k])
            votes.add(codes, part, places, shares)

        in_tasks(fields[k], runtime, use, held=False)

    for k in np.flatnonzero(weights).tolist():
        add(k)
    return votes.winners().reshape(*shape, 1)
