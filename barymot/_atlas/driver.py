"""From inputs on their own grids to their matches on the atlas's: place, match, and judge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.remote import Shared
from .._base.runtime import Runtime
from .._base.types import Floats
from .._maps.fields import Field
from .._model.grid import Grid
from .brightness import Scales, misfits, scales_of
from .labels import label_layers, packed
from .matching import Layout, matched
from .placing import Settings, box_grid, laid_out, placements_of, reference_of, starts_of, to_box
from .pyramids import View, pyramid, shade_layers
from .schedule import spacings_of

# Seconds on one thread to read and draw a value of one input, by dimension.
DRAWING = {2: 1e-7, 3: 2e-7}


@dataclass(frozen=True, eq=False)
class Matches:
    grid: Grid
    layout: Layout
    scales: Scales
    before: Floats
    after: Floats
    """Each input's distance from the mean, on the common scale."""
    finished: bool

    def fields(self, views: Sequence[View]) -> list[Field]:
        """From the atlas's pixels to each input's."""
        layout, step, fields = self.layout, 2 * self.layout.spacing, []
        source = replace(self.grid, block=tuple((step / self.grid.sides).tolist()))
        for view, placement, moves in zip(views, layout.placements, layout.moves, strict=True):
            rests = np.moveaxis(moves, 0, -1) @ (step * placement[:-1, :-1].T).astype(np.float32)
            fields.append(Field(source, view.grid, placement @ to_box(self.grid), rests))
        return fields


def match(views: Sequence[View], weights: Floats, settings: Settings, runtime: Runtime) -> Matches:
    reference = reference_of(views, weights, settings)
    grid = box_grid(views[np.flatnonzero(weights)[0]].grid, views[reference].grid, settings)
    box, (layers_of, count) = grid.sides * grid.shape, _layers(views, weights, settings)
    spacings = spacings_of(box, grid.sides, count, settings.reduce)
    with runtime.unlimited():
        pyramids = Shared(
            runtime.map(lambda x: pyramid(layers_of(x), x.grid.sides, spacings), views)
        )

    def scales(layout: Layout) -> Scales:
        if settings.labels:
            return Scales.equal(len(views))
        with runtime.unlimited():
            return scales_of(layout, pyramids, reference, runtime)

    values = sum(view.channels for view in views) * math.prod(grid.shape)
    with runtime.keeping(DRAWING[len(box)] * values / runtime.threads):
        placements = [placements_of(view.grid, grid, settings) for view in views]
        starts = starts_of(pyramids.value, placements, reference, box, spacings, settings, runtime)
        layout, grid = laid_out(views, weights, starts, reference, grid, spacings, settings)
        gains = scales(layout).gains
        layout, finished = matched(layout, pyramids, weights, gains, settings.stiffness, runtime)

    unmoved = replace(
        layout,
        placements=[placements_of(view.grid, grid, settings)[0] for view in views],
        moves=[np.zeros_like(moves) for moves in layout.moves],
    )
    found = scales(layout)
    with runtime.unlimited():
        before, after = (misfits(x, pyramids, weights, found, runtime) for x in (unmoved, layout))
    return Matches(grid, layout, found, before, after, finished)


def _layers(
    views: Sequence[View], weights: Floats, settings: Settings
) -> tuple[Callable[[View], list[Callable[[], Singles]]], int]:
    """What makes an input's layers, and their number."""
    if settings.labels:
        counted = [view for view, weight in zip(views, weights, strict=True) if weight]
        layers = packed(sorted({label for view in counted for label in view.labels}), counted[0])
        return partial(label_layers, layers=layers), len(layers)
    coloured = all(view.channels > 1 for view in views)
    return partial(shade_layers, coloured=coloured), 3 if coloured else 1
