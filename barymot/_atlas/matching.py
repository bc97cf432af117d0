"""Match all inputs with their mean, level by level, and keep that mean in their middle.

This is array code, for NumPy and for torch. Only `filters` and `sampling` have a form for each.
"""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from operator import iadd
from typing import NamedTuple

import numpy as np

from .._base.devices import Array, fetched, library, placed, working_on
from .._base.remote import Shared
from .._base.runtime import OutOfTime, Runtime
from .._base.types import Floats
from .features import axis_pairs, dot, features, means_of
from .filters import slopes_along, to_nodes
from .layout import Batch, Layout
from .linear import linear_step, linearly_composed
from .moves import composed, local_step, unfolded
from .pyramids import Level
from .schedule import Stage

# An input sits a level out if it spans fewer samples a side than this.
FEWEST_SAMPLES = 5.0
# No window is narrower, in samples. Maps would then bend too sharply to be inverted.
NARROWEST = 1.2
# The batches are summed in at most this many groups. More suits more workers, in more memory.
GROUPS = 16

Pyramids = Shared[list[list[Level]]]


class Target(NamedTuple):
    """The inputs' mean features, and what the steps towards them share."""

    mean: Array
    cover: Array
    """How many inputs with weight show each sample."""
    slopes: list[Array]
    tensor: Array
    """The structure tensor, at the nodes."""

    @classmethod
    def of(cls, parts: list[list[Array]], runtime: Runtime) -> "Target":
        """From each group's sums of the features, of their weights, and of what is shown."""
        work = len(parts[0][2].ravel()) / 100
        values, totals, cover = runtime.map(partial(reduce, iadd), zip(*parts, strict=True), work)
        values /= totals.clip(1e-30, None)
        mean, axes = values[:, None], range(cover.ndim)
        slopes = runtime.map(partial(slopes_along, mean), axes, work)
        entries = runtime.map(
            lambda pair: to_nodes(dot(slopes[pair[0]], slopes[pair[1]])[None]),
            axis_pairs(len(axes)),
            work,
        )
        return cls(mean, cover, slopes, library(mean).concatenate(entries))

    def steps(self, batch: Batch, found: Array, shown: Array, stage: Stage) -> Array:
        """What an input alone shows has nothing to be compared with."""
        counts = shown * (self.cover - shown * (batch.weights > 0)).clip(0, 1)
        misses = self.mean - found
        misses *= counts
        parts = [*(dot(slopes, misses) for slopes in self.slopes), counts]
        *pulls, shares = (to_nodes(part[None])[0] for part in parts)
        # Nodes lie two samples apart.
        tensor, pulled = self.tensor * (shares / 2 ** len(pulls)), library(found).stack(pulls) / 2
        if batch.transform == "deformable":
            steps = local_step(tensor, pulled, batch.moves, max(stage.window, NARROWEST) / 2)
        else:
            steps = linear_step(tensor, pulled, batch.transform)
        least = float(np.minimum(FEWEST_SAMPLES / np.array(batch.shape), 1).prod()) / 2
        return steps * (means_of(counts) >= least)


def _pass(
    pyramids: list[list[Level]],
    group: list[Batch],
    runtime: Runtime,
    *,
    target: Target | None,
    stage: Stage,
    summing: bool,
) -> tuple[list[Array], list[Array]]:
    """The sums from which the next target is made, and each batch's steps towards this one."""
    sums: list[Array] = []
    steps = []
    for batch in group:
        runtime.check()
        layers, shown = batch.pulled(pyramids)
        found, shares = features(layers, stage.mixture), batch.weights * shown
        if target is not None:
            steps.append(target.steps(batch, found, shown, stage))
        if summing:
            values = dot(found.swapaxes(0, 1), shares[:, None])
            terms = [values, shares.sum(0), dot(shown, batch.weights > 0)]
            sums = list(map(iadd, sums, terms)) if sums else terms
    return sums, steps


def passes(
    layout: Layout,
    pyramids: Pyramids,
    weights: Floats,
    target: Target | None,
    stage: Stage,
    runtime: Runtime,
) -> tuple[Target, Array]:
    """A target lags a round behind, which spares a pass, and is as good: the mean stays put.

    An input that has all the weight is the target for good.
    """
    summing = target is None or len(np.flatnonzero(weights)) > 1
    wanted = np.where(weights > 0, summing, target is not None)
    numbers = [k for k in np.flatnonzero(wanted).tolist() if k not in layout.resting]
    batches = layout.batches(pyramids.value, weights, numbers)
    size = -(-len(batches) // GROUPS) or 1
    groups = [batches[start : start + size] for start in range(0, len(batches), size)]
    task = partial(_pass, target=target, stage=stage, summing=summing)
    found = runtime.spread(task, pyramids, groups)
    steps = library(layout.moves).zeros_like(layout.moves)
    for batch, own in zip(batches, chain(*(x[1] for x in found)), strict=False):
        steps[:, batch.numbers] = own
    if target is None or summing:
        target = Target.of([sums for sums, _ in found], runtime)
    return target, steps


def matched(
    layout: Layout, pyramids: Pyramids, weights: Floats, stages: Iterable[Stage], runtime: Runtime
) -> tuple[Layout, bool]:
    """Also says whether all rounds were made in time."""
    log, device, finished = logging.getLogger("barymot").info, runtime.device, False
    with working_on(device, runtime.threads), suppress(OutOfTime):
        for stage in stages:
            layout = replace(layout, moves=fetched(layout.moves)).at(stage.level)
            ahead = layout = replace(layout, moves=placed(layout.moves, device))
            held = on_device(pyramids, stage.level, device)
            target = passes(layout, held, weights, None, stage, runtime)[0]
            for number in range(stage.rounds):
                log("%.2f s: matching, %d levels to go", runtime.elapsed, stage.level + 1)
                target, steps = passes(ahead, held, weights, target, stage, runtime)
                moves = advanced(ahead, steps, weights, runtime)
                moves = _in_parts(unfolded, layout, moves, runtime)
                before = layout.moves
                ahead = layout = replace(layout, moves=moves)
                if 0 < number < stage.rounds - 2:
                    ahead = replace(layout, moves=moves + stage.momentum * (moves - before))
        finished = True
    return replace(layout, moves=fetched(layout.moves)), finished


def on_device(pyramids: Pyramids, level: int, device: object) -> Pyramids:
    """With this level of each input there."""
    if device is None:
        return pyramids
    copies = [own.copy() for own in pyramids.value]
    for own in copies:
        own[level] = own[level]._replace(layers=placed(own[level].layers, device))
    return Shared(copies)


def advanced(layout: Layout, steps: Array, weights: Floats, runtime: Runtime) -> Array:
    """The moves after these `steps`, with the mean kept in place. They may fold."""
    steps -= layout.drift(steps, weights)
    kind = layout.transform
    after = composed if kind == "deformable" else partial(linearly_composed, transform=kind)
    moves = _in_parts(after, layout, steps, runtime, layout.moves)
    moves -= layout.drift(moves, weights)
    return moves


def _in_parts(
    change: Callable[..., Array], layout: Layout, moves: Array, runtime: Runtime, *others: Array
) -> Array:
    """In place. `change` gets the same inputs' part of the `others` first."""

    def task(numbers: list[int]) -> None:
        part = slice(numbers[0], numbers[-1] + 1)
        moves[:, part] = change(*(x[:, part] for x in (*others, moves)))

    runtime.map(task, layout.parts(range(moves.shape[1]), nodes=True))
    return moves
