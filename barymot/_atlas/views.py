"""An input of the matching: which of its pixels are data, their range, and where they lie."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.types import Floats, Ints, Mask
from .._model.grid import Grid

# Pixels by which an input's levels are judged, about at most.
JUDGED = 200_000
# This share of the pixels, at either end of the range, may be strays.
RARE = 0.005
# A pixel is a stray if, along some axis, both its neighbours have under this share of its excess.
ISOLATED = 0.25
# Constant lines are padding if the next line has their value in under this share of its pixels.
FRAMING = 0.2
# A value marks padding if this share of the others' range lies empty between it and them.
SENTINEL = 0.1
# And if the step between the lowest two of those is under this share of that gap.
STEPS = 0.1
# A ground is plain if half of the border lies within this share of the range from its median.
PLAIN = 0.02
# What stands on a plain ground is kept with a margin of this share of its size.
MARGIN = 0.12


class View(NamedTuple):
    """An input, which is read again whenever its pixels are needed."""

    name: str
    grid: Grid
    read: Callable[[], NDArray[Any]]
    """With a last axis of one or three channels. NaN is not shown."""
    low: float
    high: float
    """Of the pixels that are data."""
    channels: int
    ground: Floats
    """The median of its border, in each channel."""
    content: Ints
    """Two rows: the first pixel and the one past the last, of all that is not plain ground."""
    strays: NDArray[np.uint8] | None = None
    """The hot pixels, dead lines and padding, and what a mask leaves out, as packed bits."""
    labels: tuple[int, ...] = ()
    unit: float = 1.0
    """Of its levels, in those of the first input, where a format makes them shares of white."""

    @classmethod
    def of(
        cls,
        name: str,
        grid: Grid,
        values: NDArray[Any],
        read: Callable[[], NDArray[Any]],
        labels: tuple[int, ...] = (),
        mask: Mask | None = None,
    ) -> "View":
        """`values` are what `read` gives, and are not all the same. It counts within the `mask`."""
        grey = values[..., 0] if values.shape[-1] == 1 else values.max(axis=-1)
        strays = np.zeros(grey.shape, bool) if labels else _strays(grey)
        strays = strays if mask is None else strays | ~mask
        shown = values[~strays] if strays.any() else values
        low, high = float(np.fmin.reduce(shown, axis=None)), float(np.fmax.reduce(shown, axis=None))
        if not low < high:  # they are all that there is
            strays[:], low, high = False, float(np.nanmin(values)), float(np.nanmax(values))
        border = border_of(values)
        border = border[(border >= low).all(axis=1) & (border <= high).all(axis=1)]
        ground = np.median(border, axis=0) if len(border) else np.full(values.shape[-1], low)
        noise = float(np.median(np.abs(border - ground))) if len(border) else np.inf
        content = np.array([[0] * grey.ndim, grey.shape])
        if noise <= PLAIN * (high - low):
            content = _content(values, ground, 0.5 if labels else 8 * noise + PLAIN * (high - low))
        packed = np.packbits(strays) if strays.any() else None
        return cls(name, grid, read, low, high, values.shape[-1], ground, content, packed, labels)

    @property
    def window(self) -> tuple[slice, ...]:
        """Its content, and a margin of ground."""
        margin = np.ceil(MARGIN * np.ptp(self.content, axis=0)).astype(int) + 2
        return tuple(map(slice, (self.content[0] - margin).clip(0), self.content[1] + margin))

    @property
    def stray_pixels(self) -> Mask | None:
        if self.strays is None:
            return None
        return (
            np.unpackbits(self.strays, count=math.prod(self.grid.shape))
            .view(bool)
            .reshape(self.grid.shape)
        )

    def scaled(self, part: tuple[slice, ...] = ()) -> Singles:
        """With its data from 0 to 1, so that single precision holds any units."""
        values = self.read()[part]
        exact = np.subtract(values, self.low, dtype=np.promote_types(values.dtype, np.float32))
        exact /= self.high - self.low
        return np.asarray(exact, np.float32)


def border_of(values: NDArray[Any]) -> NDArray[Any]:
    """Some of its pixels, as rows of channels."""
    faces = [np.moveaxis(values, a, 0)[end] for a in range(values.ndim - 1) for end in (0, -1)]
    few = (thinned(face, face.ndim - 1, JUDGED / 40) for face in faces)
    return np.concatenate([face.reshape(-1, values.shape[-1]) for face in few])


def thinned(values: NDArray[Any], size: int, most: float = JUDGED) -> NDArray[Any]:
    """Every so many pixels along each of the first `size` axes."""
    step = math.ceil((math.prod(values.shape[:size]) / most) ** (1 / size))
    return values[(slice(None, None, step),) * size]


def _content(values: NDArray[Any], ground: Floats, least: float) -> Ints:
    size = values.ndim - 1
    few = thinned(values, size, 5 * JUDGED)
    step, differs = -(-values.shape[0] // few.shape[0]), (np.abs(few - ground) > least).any(axis=-1)
    spans = []
    for axis, count in enumerate(values.shape[:size]):
        lines = np.flatnonzero(differs.any(axis=tuple(np.delete(range(size), axis))))
        spans.append(
            (max(lines[0] - 1, 0) * step, min((lines[-1] + 2) * step, count))
            if len(lines)
            else (0, count)
        )
    return np.array(spans).T


def _strays(grey: NDArray[Any]) -> Mask:
    """Padding and dead lines, and then hot pixels."""
    strays = _constant_lines(grey)
    few = thinned(grey, grey.ndim).astype(np.float64)
    few[thinned(strays, grey.ndim)] = np.nan
    if (padding := _sentinel(few)) is not None:
        strays |= grey == padding
        few[few == padding] = np.nan
    if not len(levels := few[~np.isnan(few)]):
        return strays
    low, usual, high = np.quantile(levels, [RARE, 0.5, 1 - RARE])
    if low == high or (2 * low - high <= np.nanmin(grey) and np.nanmax(grey) <= 2 * high - low):
        return strays
    far = np.argwhere(((grey > 2 * high - low) | (grey < 2 * low - high)) & ~strays)
    excess, last = np.abs(grey[*far.T] - usual), np.subtract(grey.shape, 1)
    for step in np.eye(grey.ndim, dtype=int):
        beside = [
            np.abs(grey[*(last - np.abs(last - np.abs(far + x))).T] - usual) for x in (step, -step)
        ]
        strays[*far[np.maximum(*beside) < ISOLATED * excess].T] = True
    return strays


def _constant_lines(grey: NDArray[Any]) -> Mask:
    """Whole rows, columns or slices of one value, beside lines of detail that hardly have it."""
    found = np.zeros(grey.shape, bool)
    others = [tuple(np.delete(range(grey.ndim), axis)) for axis in range(grey.ndim)]
    constant = [grey.min(axis=axes) == grey.max(axis=axes) for axes in others]
    for axis, flat in enumerate(constant):
        lines, marks = np.moveaxis(grey, axis, 0), np.moveaxis(found, axis, 0)
        inner = np.ix_(*(~x for a, x in enumerate(constant) if a != axis))
        for start, stop in np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(
            -1, 2
        ):
            beside = [lines[n][inner].ravel() for n in (start - 1, stop) if 0 <= n < len(lines)]
            value = lines[start].flat[0]
            if (
                beside
                and (lines[start:stop] == value).all()
                and all(_is_detail(x, value) for x in beside)
            ):
                marks[start:stop] = True
    return found


def _is_detail(line: NDArray[Any], value: float) -> bool:
    return bool(
        len(line) > 4 and np.mean(line == value) < FRAMING and np.mean(line[1:] != line[:-1]) > 0.25
    )


def _sentinel(grey: Floats) -> float | None:
    """A value in the corners, well below all others, that is bordered by the lowest of those.

    So a CT scanner marks what lies beyond its circle. An empty ground is bordered by any values.
    """
    value = grey.flat[0]
    marked = grey == value
    others = grey[~marked & ~np.isnan(grey)]
    if not len(others) or not (low := others.min()) - value > SENTINEL * (
        span := np.quantile(others, 1 - RARE) - low
    ):
        return None
    # The gap between two counts, or two flat shades, is like that to the next.
    if others.min(where=others > low, initial=np.inf) - low > STEPS * (low - value):
        return None
    rim = np.concatenate(
        [grey[1:][marked[:-1] & ~marked[1:]], grey[:-1][marked[1:] & ~marked[:-1]]]
    )
    return float(value) if np.mean(rim < low + SENTINEL * span) > 0.5 else None
