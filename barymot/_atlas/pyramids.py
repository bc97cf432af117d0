"""An input as the matching sees it: reduced and smoothed for each level."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.types import Floats
from .._model.grid import Grid
from .filters import local_means, sampled

# The deviation of a level's smoothing, in its spacings. More loses the finest edges.
SMOOTHING = 0.5
# A place counts fully from this many spacings inside an input's edge, and not at all one less.
MARGIN = 1.7
# It counts not at all, and fully, where these shares of the pixels around it are shown.
SHOWN = (0.75, 0.95)
# From red, green and blue to brightness and two differences of colour.
OPPONENTS = np.array(
    [[1 / 3, 1 / 3, 1 / 3], [1 / 2, -1 / 2, 0], [1 / 4, 1 / 4, -1 / 2]], np.float32
)


class View(NamedTuple):
    """An input, which is read again whenever its pixels are needed."""

    name: str
    grid: Grid
    read: Callable[[], NDArray[Any]]
    """With a last axis of one or three channels. NaN is not shown."""
    low: float
    high: float
    channels: int
    labels: tuple[int, ...] = ()

    def scaled(self) -> Singles:
        """From 0 to 1, so that single precision holds any units."""
        values = self.read()
        exact = np.subtract(values, self.low, dtype=np.promote_types(values.dtype, np.float32))
        exact /= self.high - self.low
        return np.asarray(exact, np.float32)


class Level(NamedTuple):
    layers: Singles
    """The last is the share of pixels that are shown, if it has `gaps`."""
    gaps: bool
    from_pixels: Floats
    steps: Floats
    """The sides of its pixels, in spacings."""

    def pulled(self, matrix: Floats, offsets: Singles) -> tuple[Singles, Singles]:
        """The layers at these places among the input's pixels, and how much each place counts."""
        shape = np.array(self.layers.shape[1:])  # a thin input has thin margins
        margins = (
            np.minimum((MARGIN - 1) / self.steps, shape / 8),
            np.maximum(self.steps, 4 / shape),
        )
        layers, counts = sampled(self.layers, self.from_pixels @ matrix, offsets, np.array(margins))
        if not self.gaps:
            return layers, counts
        return layers[:-1], counts * np.clip((layers[-1] - SHOWN[0]) / (SHOWN[1] - SHOWN[0]), 0, 1)


def shade_layers(view: View, *, coloured: bool) -> list[Callable[[], Singles]]:
    values = view.scaled()
    if view.channels == 1:
        return [lambda: values[..., 0]]
    return [lambda row=row: values @ row for row in OPPONENTS[: 3 if coloured else 1]]  # type: ignore[misc]


def pyramid(
    layers: Sequence[Callable[[], Singles]], sides: Floats, spacings: Sequence[float]
) -> list[Level]:
    """For rising `spacings`, of an input whose pixels have these `sides`.

    The layers are made one at a time. All but the finest level keep two pixels to a spacing.
    """
    reduced, gaps = [], None
    for make in layers:
        shape = (layer := make()).shape
        if (missing := np.isnan(layer)).any():
            layer, gaps = np.where(missing, np.float32(0), layer), missing
        reduced.append(_reduced(layer[None], spacings[0] / sides))
    if gaps is not None:
        reduced.append(_reduced((~gaps).astype(np.float32)[None], spacings[0] / sides))
    values, levels = np.concatenate(reduced), []
    for spacing in spacings:
        values = _reduced(values, spacing / 2 / (sides * shape / values.shape[1:]))
        grid = Grid(shape, np.eye(len(shape) + 1), tuple(np.divide(shape, values.shape[1:])))
        steps = sides * grid.block / spacing
        smooth = _smoothed(values, tuple((SMOOTHING / np.maximum(steps, 0.5)).tolist()), gaps)
        levels.append(Level(smooth, gaps is not None, grid.space_to_cells, steps))
    return levels


def _smoothed(values: Singles, deviations: tuple[float, ...], gaps: object) -> Singles:
    smooth = local_means(values, deviations)
    if gaps is not None:
        smooth[:-1] /= np.maximum(smooth[-1], 1e-6)
    return smooth


def _reduced(values: Singles, factors: Floats) -> Singles:
    """The means of even cells of about `factors` pixels, and of no less than one."""
    shape = np.array(values.shape[1:])
    counts = np.clip(np.rint(shape / factors), np.minimum(shape, 4), shape)
    if (counts == shape).all():
        return values
    grid = Grid(values.shape[1:], np.eye(len(shape) + 1), tuple((shape / counts).tolist()))
    return np.array([grid.cell_sums(x) / np.prod(grid.block) for x in values], np.float32)
