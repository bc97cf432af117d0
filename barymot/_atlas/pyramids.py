"""An input as the matching sees it: reduced and smoothed for each level."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.devices import Array
from .._base.types import Floats
from .._model.grid import Grid, transformed
from .filters import gradient, local_means
from .sampling import sampled
from .views import View

# The deviation of a level's smoothing, in its spacings. More loses the finest edges.
SMOOTHING = 0.3
# That by which a gap is filled, and widened.
FILLING = 1.5
# The weight of a layer that keeps thin lines and texture in sight on the coarser levels.
TEXTURE = np.float32(2)
# A place counts fully from this many spacings inside an input's edge, and not at all one less.
MARGIN = 2.2
# It counts not at all, and fully, where these shares of the pixels around it are shown.
SHOWN = (0.75, 0.95)
# From red, green and blue to brightness and two differences of colour.
OPPONENTS = np.array(
    [[1 / 3, 1 / 3, 1 / 3], [1 / 2, -1 / 2, 0], [1 / 4, 1 / 4, -1 / 2]], np.float32
)


class Level(NamedTuple):
    layers: Array
    """Of the input's window. The last is the share of pixels that are shown, if it has `gaps`."""
    gaps: bool
    from_pixels: Floats
    steps: Floats
    """The sides of its pixels, in spacings."""
    ends: Floats
    """Two rows: where the whole input begins and ends, among these pixels."""
    margins: Floats
    """As `sampled` takes them."""


def pulled(levels: Sequence[Level], matrices: Floats, offsets: Array) -> tuple[Array, Array]:
    """The layers at these places among each input's pixels, and how much each place counts.

    All of the `levels` have gaps, or none.
    """
    matrices = np.array([level.from_pixels for level in levels]) @ matrices
    margins = np.array([level.margins for level in levels])
    layers, counts = sampled([level.layers for level in levels], matrices, offsets, margins)
    if not levels[0].gaps:
        return layers, counts
    return layers[:-1], counts * ((layers[-1] - SHOWN[0]) / (SHOWN[1] - SHOWN[0])).clip(0, 1)


def shade_layers(view: View, *, coloured: bool) -> list[Callable[[], Singles]]:
    values = view.scaled(view.window)
    if (strays := view.stray_pixels) is not None:
        values[strays[view.window]] = np.nan
    if view.channels == 1:
        return [lambda: values[..., 0]]
    return [lambda row=row: values @ row for row in OPPONENTS[: 3 if coloured else 1]]  # type: ignore[misc]


def pyramid(
    view: View, layers: Sequence[Callable[[], Singles]], spacings: Sequence[float]
) -> list[Level]:
    """For rising `spacings`.

    The layers are made one at a time. All but the finest level keep two pixels to a spacing.
    """
    reduced, gaps, sides = [], None, view.grid.sides
    window = np.eye(len(sides) + 1)
    window[:-1, -1] = [part.start for part in view.window]
    ends = np.array([0 * sides, view.grid.shape]) - 0.5
    for make in layers:
        shape = (layer := make()).shape
        if (missing := np.isnan(layer)).any():
            layer, gaps = np.where(missing, np.float32(0), layer), missing
        reduced.append(_reduced(layer[None], spacings[0] / sides))
    if gaps is not None:
        reduced.append(_reduced((~gaps).astype(np.float32)[None], spacings[0] / sides))
    values, levels = np.concatenate(reduced), list[Level]()
    for spacing in spacings:
        factors, finer = spacing / 2 / (sides * shape / values.shape[1:]), values
        layered = values = _reduced(values, factors)
        if len(levels) > 1:
            steepness = _reduced(_steepness(finer, gaps is not None), factors)
            layered = np.concatenate([values[:1], steepness, values[1:]])
        grid = Grid(shape, window, tuple(np.divide(shape, values.shape[1:])))
        steps = sides * grid.block / spacing
        smooth = _smoothed(layered, 1 / np.maximum(steps, 0.5), gaps)
        low, high = own = transformed(ends, grid.space_to_cells)
        margin = np.minimum((MARGIN - 1) / steps, (high - low) / 8)  # thin, if the input is
        margins = np.array([low + margin, high - margin, np.maximum(steps, 4 / (high - low))])
        levels.append(Level(smooth, gaps is not None, grid.space_to_cells, steps, own, margins))
    return levels


def _steepness(values: Singles, gaps: bool) -> Singles:
    """Of the first layer. Like the layers, it is scaled by the share that is shown."""
    first = (
        values[:1] / np.where(values[-1] > 0.2, values[-1], np.float32(np.nan))
        if gaps
        else values[:1]
    )
    found = TEXTURE * np.sqrt(sum(slopes[0] ** 2 for slopes in gradient(first[None])))
    return np.asarray(np.nan_to_num(found) * values[-1] if gaps else found, np.float32)


def _smoothed(values: Singles, deviations: Floats, gaps: object) -> Singles:
    """A gap is filled from around it, and widened, so that its rim is not taken for an edge."""
    smooth: Singles = local_means(values, tuple((SMOOTHING * deviations).tolist()))
    if gaps is not None:
        wide = local_means(values, tuple((FILLING * deviations).tolist()))
        means = values.mean(axis=tuple(range(1, values.ndim)), keepdims=True)
        smooth += np.float32(1e-2) * wide + np.float32(1e-6) * means
        smooth[:-1] /= np.maximum(smooth[-1], 1e-12)
        smooth[-1] = np.minimum(smooth[-1], wide[-1])
    return smooth


def _reduced(values: Singles, factors: Floats) -> Singles:
    """The means of even cells of about `factors` pixels, and of no less than one."""
    shape = np.array(values.shape[1:])
    counts = np.clip(np.rint(shape / factors), np.minimum(shape, 4), shape)
    if (counts == shape).all():
        return values
    grid = Grid(values.shape[1:], np.eye(len(shape) + 1), tuple((shape / counts).tolist()))
    return np.array([grid.cell_sums(x) / np.prod(grid.block) for x in values], np.float32)
