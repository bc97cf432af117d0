"""Draw an atlas at full size: the mean of what the inputs show, read one at a time."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._maps.fields import Field
from .._maps.resampling import TASK, cubic, in_tasks, pixels_in, sharpest
from .._maps.votes import Votes
from .._model.grid import transformed
from .brightness import Scales
from .filters import blurred
from .views import View

# An input fades in over this share of its sides, so that its border leaves no seam.
FADING = 0.03
# Samples a side on which seams are evened out, by dimension.
SEAMS = {2: 64, 3: 24}
# A seam is evened out if it is this share of the range high.
VISIBLE = 0.01
# The weight of a stray pixel, and of a border's pixel just beyond it. They count where no other
# does.
FAINT = 1e-5
# A border's pixel counts this many pixels beyond it. Further on, the mean is plain.
BEYOND = 2.4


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
    # How far the sums may fall and rise. Only small pictures add to it.
    rooms = np.zeros((2, *sums.shape), np.float32)
    ends = np.array([np.inf, -np.inf])

    coarse, few = tuple(min(n, SEAMS[len(shape)]) for n in shape), []
    to_pixels = np.diag([*np.subtract(shape, 1) / np.subtract(coarse, 1), 1.0])
    lattice = transformed(pixels_in(coarse, slice(0, math.prod(coarse))), to_pixels)

    def add(k: int) -> None:
        view, floor, gain = views[k], np.float32(scales.floors[k]), np.float32(scales.gains[k])
        values = sound = view.scaled()
        values -= floor
        values *= gain
        ends[:] = (
            np.fmin.reduce(values, None, initial=ends[0]),
            np.fmax.reduce(values, None, initial=ends[1]),
        )
        if (strays := view.stray_pixels) is not None:
            sound = np.where(strays[..., None], np.float32(np.nan), values)

        read, whole = sharpest(sound), cache(partial(cubic, values))
        shares = border_weights(places := fields[k].in_pixels(lattice), values.shape[:-1], 1.0)
        found = cubic(sound)(places) * np.ones(channels, np.float32)
        few.append((np.nan_to_num(found), shares * ~np.isnan(found[:, 0])))

        def use(part: slice, places: Floats) -> None:
            shares = border_weights(places, values.shape[:-1], weights[k])[:, None]
            found, *bounds = read(places)
            if bounds:
                rooms[:, part] += shares * (np.array(bounds) - found)
            if (holes := np.isnan(found[:, 0])).any():
                found[holes] = whole()(places[holes])
                shares[holes] *= FAINT * ~np.isnan(found[holes, :1])
                np.nan_to_num(found, copy=False)
            sums[part] += shares * found
            totals[part] += shares

        in_tasks(fields[k], runtime, use, held=False)

    for k in np.flatnonzero(weights).tolist():
        add(k)
    if rooms.any():
        sums += rooms[0].clip(0) + rooms[1].clip(None, 0)
    np.divide(sums, totals, out=sums, where=totals > 0)
    counted, votes = [fields[k] for k in np.flatnonzero(weights).tolist()], weights[weights > 0]
    levels, shown = map(np.array, zip(*few, strict=True))
    offsets = _offsets(levels, shown, votes, coarse, VISIBLE * float(np.ptp(ends)))
    if offsets is not None:
        rows = np.flatnonzero((totals[:, 0] < 0.999) & (totals[:, 0] > 0))

        def even(part: Ints) -> None:
            pixels = np.column_stack(np.unravel_index(part, shape)).astype(np.float64)
            sums[part] += _evening(
                pixels, pixels / to_pixels.diagonal()[:-1], offsets, counted, votes
            )

        runtime.map(even, np.array_split(rows, 1 + len(rows) // TASK))
    if (unseen := totals[:, 0] == 0).any() and not unseen.all():
        from scipy.ndimage import binary_dilation

        sums[unseen] = np.median(
            sums[binary_dilation(unseen.reshape(shape)).ravel() & ~unseen], axis=0
        )
    return sums.clip(*ends, out=sums).reshape(*shape, channels)


def _offsets(
    values: Singles, shown: Singles, weights: Floats, shape: tuple[int, ...], least: float
) -> Singles | None:
    """How far each input lies from the mean, going on from where most are shown.

    None if no seam would be as high as `least`.
    """
    shares = weights[:, None] * shown
    parts = shares / np.maximum(cover := shares.sum(axis=0), 1e-30)
    mean, found = np.einsum("kp,kpc->pc", parts, values), []
    for own, seen in zip(values, shown, strict=True):
        counts = seen * (cover / (cover.max() or 1)) ** 8
        layers = np.vstack([(own - mean).T * counts, counts]).astype(np.float32).reshape(-1, *shape)
        near = np.sum(
            [blurred(layers[None], width)[0] * width**-6.0 for width in (1.0, 3.0, 9.0)], axis=0
        )
        found.append(np.moveaxis(near[:-1] / (near[-1] + 1e-12), 0, -1))
    seams = np.einsum("kp,kpc->pc", weights[:, None] - parts, np.reshape(found, values.shape))
    return np.array(found, np.float32) if np.abs(seams).max() > least else None


def _evening(
    pixels: Floats, cells: Floats, offsets: Singles, fields: list[Field], weights: Floats
) -> Floats:
    """What is added where an input ends, so that the mean does not jump to the level of the
    rest."""
    whole, shown, total = np.zeros((3, len(pixels), offsets.shape[-1]))
    cells = cells.clip(0, np.subtract(offsets.shape[1:-1], 1))
    for field, own, weight in zip(fields, offsets, weights, strict=True):
        shares = border_weights(field.in_pixels(pixels), field.target.shape, weight)[:, None]
        offset = cubic(own)(cells)
        whole, shown, total = whole + weight * offset, shown + shares * offset, total + shares
    return np.asarray(whole - shown / np.maximum(total, 1e-30))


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
