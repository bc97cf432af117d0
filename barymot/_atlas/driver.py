"""From inputs on their own grids to their matches on the atlas's: place, match, and judge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.remote import Shared
from .._base.runtime import Runtime
from .._base.types import Floats, Mask
from .._maps.fields import Field
from .._model.grid import Grid, shifting
from .brightness import Samples, Scales, votes_of
from .fits import fits_of, trust_of
from .labels import label_layers, packed
from .layout import Layout, nodes_in, samples_in
from .linear import matrices_of
from .matching import Pyramids, matched
from .moves import roughness, unfolded
from .placing import Settings, Starts, box_grid, laid_out, largest_of, placements_of, to_box
from .pyramids import pyramid, shade_layers
from .schedule import Schedule, spacings_of
from .starts import Start
from .trial import Trial, Trials
from .views import View

# Seconds on one thread to read and draw a value of one input, by dimension.
DRAWING = {2: 1e-7, 3: 2e-7}
# An input that fails is left out of the mean if this many others agree.
QUORUM = 3
# Windows are this much narrower towards a fixed image: one map does what two share in an atlas.
SINGLE = 0.75


@dataclass(frozen=True, eq=False)
class Matches:
    grid: Grid
    layout: Layout
    scales: Scales
    before: Floats
    after: Floats
    """Each input's distance from the mean, on the common scale."""
    fits: Floats
    failing: Mask
    weights: Floats
    """With 0 for the inputs that were left out."""
    trust: NDArray[np.uint8]
    """For each input, how well it fits around each node of the `layout`."""
    signed: bool
    turned: tuple[int, ...]
    finished: bool

    def on_all_nodes(self, values: NDArray[Any]) -> NDArray[Any]:
        """From those of the finest level's box to those of the whole grid. The ends go on."""
        spacing = self.layout.spacing / 2**self.layout.level
        before = np.rint(self.layout.origin / (2 * spacing)).astype(int)
        after = nodes_in(self.grid.sides * self.grid.shape, spacing) - before - values.shape[1:]
        return np.pad(values, [(0, 0), *np.column_stack([before, after]).clip(0)], "edge")

    def fields(self, views: Sequence[View], runtime: Runtime) -> list[Field]:
        """From the atlas's pixels to each input's. Beyond the box, a map goes on as it ends."""
        layout, grid = self.layout.at(0), self.grid
        step = 2 * layout.spacing
        source = replace(grid, block=tuple((step / grid.sides).tolist()))
        to_layout = to_box(grid)
        to_layout[:-1, -1] -= layout.origin
        placements, moves = layout.placements, layout.moves
        if layout.transform != "deformable":
            scale = np.diag([*[step] * len(grid.shape), 1.0])
            linear = scale @ matrices_of(moves, layout.transform) @ np.linalg.inv(scale)
            placements, moves = placements @ linear, 0 * moves

        def field(k: int) -> Field:
            whole = unfolded(self.on_all_nodes(moves[:, k])[:, None])[:, 0]
            rests = np.moveaxis(whole, 0, -1) @ (step * placements[k, :-1, :-1].T).astype("f4")
            return Field(source, views[k].grid, placements[k] @ to_layout, rests)

        with runtime.unlimited():
            return runtime.map(field, range(len(views)), moves.size // 100)


def tried(
    views: Sequence[View],
    weights: Floats,
    settings: Settings,
    runtime: Runtime,
    resting: tuple[int, ...] = (),
) -> tuple[Pyramids, Trial]:
    """Inputs without weight have no say in anything, from the atlas's grid on."""
    counted, largest = list(compress(views, weights)), largest_of(views, weights, settings)
    grid = box_grid(counted[0].grid, views[largest].grid, settings)
    box, (layers_of, count) = grid.sides * grid.shape, _layers(views, weights, settings)
    spacings = spacings_of(_content(counted, box), grid.sides, count, settings.reduce)
    with runtime.unlimited():
        pyramids = Shared(runtime.map(lambda x: pyramid(x, layers_of(x), spacings), views))
    placements = [placements_of(view.grid, grid, settings) for view in views]
    starts = Starts(pyramids.value, placements, weights, box, spacings, settings, runtime)

    def lay_out(found: list[Start]) -> tuple[Layout, Grid]:
        layout, own = laid_out(views, weights, found, starts.reference, grid, spacings, settings)
        return replace(layout, resting=resting), own

    single = len(counted) == 1 and settings.transform == "deformable"
    schedule = Schedule(len(spacings), len(box), settings.stiffness * (SINGLE if single else 1))
    trials = Trials(lay_out, starts, pyramids, weights, runtime)
    return pyramids, trials.best(schedule, turning=not settings.pose)


def match(
    views: Sequence[View],
    weights: Floats,
    settings: Settings,
    runtime: Runtime,
    *,
    whole: bool = False,
    first: tuple[Pyramids, Trial] | None = None,
) -> Matches:
    """Inputs that fail are left out where enough others agree, unless the set must stay `whole`.

    The `first` trial may have been made already.
    """
    values = sum(view.channels for view in views) * max(math.prod(x.grid.shape) for x in views)
    with runtime.keeping(DRAWING[len(views[0].grid.shape)] * values / runtime.threads):
        pyramids, trial = first or tried(views, weights, settings, runtime)
        failing = trial.failing & (runtime.remaining > 0)
        outvoted = failing & (np.count_nonzero(weights * ~failing) >= QUORUM) & (not whole)
        resting = tuple(np.flatnonzero(outvoted).tolist())
        if weights[outvoted].any():
            weights = weights * ~outvoted / (weights @ ~outvoted)
            pyramids, trial = tried(views, weights, settings, runtime, resting)
            failing = outvoted | (trial.failing & (runtime.remaining > 0))
        layout, grid, schedule = trial[:3]
        layout = replace(layout, resting=resting)
        votes, finished = votes_of(weights), runtime.remaining > 0
        fit = float(np.median(trial.fits[votes > 0]))
        samples = math.prod(samples_in(layout.box, layout.spacing / 2**layout.level))
        for level in schedule.levels_after(fit, max(int(np.count_nonzero(weights)) - 1, 1)):
            rough = float(votes @ roughness(layout.moves))
            stage = schedule.after(level, samples, rough, fit)
            layout, finished = matched(layout, pyramids, weights, [stage], runtime)
            if not finished:
                break
    judged = layout.at(schedule.judged)
    unmoved = replace(
        judged,
        placements=[placements_of(x.grid, grid, settings)[0] for x in views]
        @ shifting(layout.origin),
        moves=np.zeros_like(judged.moves),
    )
    with runtime.unlimited():
        fits = fits_of(judged, pyramids.value, weights, runtime).overall(schedule.signed)
        trust = trust_of(layout.at(0), pyramids, weights, schedule.signed, runtime)
        before, after = (Samples.of(x, pyramids.value, runtime) for x in (unmoved, judged))
    # What the finer levels add to the fit of an input that fails is chance.
    fits = np.where(failing, np.minimum(fits, trial.fits), fits).clip(0, 1)
    scales = Scales(np.zeros(len(views)), np.ones(len(views)))
    largest = largest_of(views, weights, settings)
    if not settings.labels:
        scales = after.scales(views, weights, largest)
    grounds = np.array([(x.ground.mean() - x.low) / (x.high - x.low) for x in views])
    misfits = [
        x.misfits(scales, weights) for x in (before.as_lying(after, grounds, largest), after)
    ]
    return Matches(
        grid,
        layout,
        scales,
        misfits[0],
        misfits[1],
        fits,
        failing,
        weights,
        trust,
        schedule.signed,
        trial.turned,
        finished,
    )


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


def _content(views: Sequence[View], box: Floats) -> Floats:
    """About the sides of what the inputs show of the `box`."""
    shares = [np.prod(np.ptp(view.content, axis=0) / view.grid.shape) for view in views]
    return box * min(1.1 * max(shares) ** (1 / len(box)), 1)
