"""Match all inputs with their mean, level by level, and keep that mean in their middle."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.remote import Shared
from .._base.runtime import OutOfTime, Runtime
from .._base.types import Floats, Mask
from .edges import MeanEdges, mean_edges, normal_equations
from .filters import from_nodes, gradient
from .moves import composed, fitted_step, inverted, pose_part, refined, unfolded
from .pyramids import Level
from .schedule import Stage, stages

# An input sits a level out if it spans fewer samples a side than this.
FEWEST_SAMPLES = 5.0
# The inputs are summed in at most this many groups. More suits more workers, in more memory.
GROUPS = 16
# A level of fewer samples runs on one thread, as its steps are too short to share.
THREADED = 30_000

Pyramids = Shared[list[list[Level]]]


@dataclass(frozen=True, eq=False)
class Layout:
    """A place q in the atlas's box lies at `placements[k]`(q + move) in input k.

    Sample i of a level lies at (i + ½) times its spacing, and node j at 2j times that.
    """

    box: Floats
    """Its sides."""
    placements: list[Floats]
    anchored: Mask
    """Whether an input's place is its own, and counts for that of the mean."""
    anchors: Floats
    """The weights of those, summing to 1."""
    pose: str
    """What is left open for the others: "shift", "rigid" or "similarity"."""
    level: int
    spacing: float
    moves: list[Singles]
    """At the nodes, in steps between them."""

    @property
    def shape(self) -> tuple[int, ...]:
        return samples_in(self.box, self.spacing)

    @property
    def work(self) -> float:
        return math.inf if math.prod(self.shape) >= THREADED else 0

    def matrix(self, k: int) -> Floats:
        """From the indices of samples to the pixels of input k."""
        scale = np.diag([*[self.spacing] * len(self.box), 1.0])
        scale[:-1, -1] = self.spacing / 2
        return self.placements[k] @ scale

    def finer(self) -> "Layout":
        nodes = nodes_in(self.box, self.spacing / 2)
        moves = [refined(own, nodes) for own in self.moves]
        return replace(self, level=self.level - 1, spacing=self.spacing / 2, moves=moves)

    def drift(self, moves: list[Singles], weights: Floats) -> Singles:
        """Their mean, but for the poses that are left open."""
        mean = _mean(moves, weights)
        if not (free := weights * ~self.anchored).any():
            return mean
        return mean - pose_part(_mean(moves, free - free.sum() * self.anchors), self.pose)

    def centred(self, weights: Floats) -> "Layout":
        """With the same matches, and the mean where these `weights` put it."""
        inverse = inverted(self.drift(self.moves, weights))
        moves = [composed(own, inverse) for own in self.moves]
        drift = self.drift(moves, weights)
        return replace(self, moves=[unfolded(own - drift) for own in moves])


def samples_in(box: Floats, spacing: float) -> tuple[int, ...]:
    return tuple(max(math.ceil(side / spacing - 1e-6), 2) for side in box)


def nodes_in(box: Floats, spacing: float) -> tuple[int, ...]:
    return tuple((count + 3) // 2 for count in samples_in(box, spacing))


def _mean(arrays: list[Singles], weights: Floats) -> Singles:
    mean = np.zeros_like(arrays[0])
    for weight, own in zip(weights.astype(np.float32), arrays, strict=True):
        mean += weight * own
    return mean


class Member(NamedTuple):
    """One input at one level, as a task gets it."""

    number: int
    level: int
    shape: tuple[int, ...]
    matrix: Floats
    moves: Singles
    weight: float
    gain: float

    def pulled(self, pyramids: list[list[Level]]) -> tuple[Singles, Singles]:
        """Its layers on the atlas's samples, and how much each sample counts."""
        offsets = from_nodes(2 * self.moves, self.shape)
        return pyramids[self.number][self.level].pulled(self.matrix, offsets)

    def slopes(self, pyramids: list[list[Level]]) -> tuple[Singles, Singles]:
        layers, shown = self.pulled(pyramids)
        return gradient(np.float32(self.gain) * layers).swapaxes(0, 1), shown


Pull = Callable[[Member, list[list[Level]]], tuple[Singles, Singles]]


def members_of(layout: Layout, weights: Floats, gains: Floats) -> list[Member]:
    return [
        Member(k, layout.level, layout.shape, layout.matrix(k), moves, weights[k], gains[k])
        for k, moves in enumerate(layout.moves)
    ]


class Sums(NamedTuple):
    mean: Singles
    cover: Singles
    """How many inputs with weight show each sample."""

    def counts(self, member: Member, shown: Singles) -> Singles:
        """What an input alone shows has nothing to be compared with."""
        return np.asarray(shown * np.clip(self.cover - shown * (member.weight > 0), 0, 1))


def mean_of(
    pull: Pull, members: list[Member], pyramids: Pyramids, work: float, runtime: Runtime
) -> Sums:
    """Of what `pull` gives for each member, over those that show a sample."""
    counted = [member for member in members if member.weight > 0]
    groups = [counted[start::GROUPS] for start in range(min(GROUPS, len(counted)))]
    parts = runtime.spread(partial(_summed, pull=pull), pyramids, groups, work)
    values, totals, cover = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
    return Sums(values / np.maximum(totals, np.float32(1e-30)), cover)


def _summed(
    pyramids: list[list[Level]], group: list[Member], runtime: Runtime, *, pull: Pull
) -> list[Singles]:
    sums: list[Singles] = []
    for member in group:
        runtime.check()
        values, shown = pull(member, pyramids)
        shares = np.float32(member.weight) * shown
        own = [values * shares, shares, shown]
        sums = list(map(np.add, sums, own)) if sums else own
    return sums


def matched(
    layout: Layout,
    pyramids: Pyramids,
    weights: Floats,
    gains: Floats,
    stiffness: float,
    runtime: Runtime,
) -> tuple[Layout, bool]:
    """From the coarsest level on. Also says whether all rounds were made in time."""
    levels, log = layout.level + 1, logging.getLogger("barymot").info
    finest = samples_in(layout.box, layout.spacing / 2**layout.level)
    with suppress(OutOfTime):
        for stage in stages(levels, finest, stiffness):
            ahead = layout = layout.finer() if stage.level < layout.level else layout
            for number in range(stage.rounds):
                log(
                    "%.2f s: matching, level %d of %d",
                    runtime.elapsed,
                    levels - stage.level,
                    levels,
                )
                before, layout = layout, _round(ahead, pyramids, weights, gains, stage, runtime)
                ahead = layout
                if stage.momentum and 0 < number < stage.rounds - 2:
                    pairs = zip(layout.moves, before.moves, strict=True)
                    ahead = replace(layout, moves=[a + stage.momentum * (a - b) for a, b in pairs])
        return layout, True
    return layout, False


def _round(
    layout: Layout,
    pyramids: Pyramids,
    weights: Floats,
    gains: Floats,
    stage: Stage,
    runtime: Runtime,
) -> Layout:
    members, work = members_of(layout, weights, gains), layout.work
    sums = mean_of(Member.slopes, members, pyramids, work, runtime)
    mean = mean_edges(sums.mean, np.minimum(sums.cover, 1), stage.reach)
    steps = runtime.spread(
        partial(_step, mean=mean, sums=sums, stage=stage), pyramids, members, work
    )
    drift = layout.drift(steps, weights)
    moves = runtime.map(
        lambda k: composed(layout.moves[k], steps[k] - drift), range(len(steps)), work
    )
    drift = layout.drift(moves, weights)
    return replace(layout, moves=runtime.map(lambda own: unfolded(own - drift), moves, work))


def _step(
    pyramids: list[list[Level]],
    member: Member,
    runtime: Runtime,
    *,
    mean: MeanEdges,
    sums: Sums,
    stage: Stage,
) -> Singles:
    runtime.check()
    slopes, shown = member.slopes(pyramids)
    counts = sums.counts(member, shown)
    if counts.sum() < np.minimum(member.shape, FEWEST_SAMPLES).prod() / 2:
        return np.zeros_like(member.moves)
    matrices, sides = normal_equations(slopes, shown, counts, mean)
    # Nodes lie two samples apart.
    return fitted_step(
        matrices, np.float32(0.5) * sides, member.moves, stage.window / 2, stage.reach / 2
    )
