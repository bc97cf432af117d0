"""Match all inputs with their mean, level by level, and keep that mean in their middle."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.remote import Shared
from .._base.runtime import OutOfTime, Runtime
from .._base.types import Floats, Mask
from .features import axis_pairs, features
from .filters import from_nodes, gradient, to_nodes
from .linear import linear_step, matrix_of, moves_of
from .moves import composed, inverted, local_step, pose_part, rescaled, unfolded
from .pyramids import Level
from .schedule import Stage

# An input sits a level out if it spans fewer samples a side than this.
FEWEST_SAMPLES = 5.0
# No window is narrower, in samples. Maps would then bend too sharply to be inverted.
NARROWEST = 1.2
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
    origin: Floats
    """Where the box begins in the atlas's grid: it holds only what the inputs show."""
    transform: str
    """What the moves are: "deformable", "affine" or "rigid"."""
    resting: tuple[int, ...] = ()
    """The inputs that are matched no further."""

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

    def at(self, level: int) -> "Layout":
        if level == self.level:
            return self
        factor = 2.0 ** (level - self.level)
        nodes = nodes_in(self.box, spacing := self.spacing * factor)
        moves = [rescaled(own, factor, nodes) for own in self.moves]
        return replace(self, level=level, spacing=spacing, moves=moves)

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
    transform: str

    def pulled(self, pyramids: list[list[Level]]) -> tuple[Singles, Singles]:
        """Its layers on the atlas's samples, and how much each sample counts."""
        offsets = from_nodes(2 * self.moves, self.shape)
        return pyramids[self.number][self.level].pulled(self.matrix, offsets)


def members_of(layout: Layout, weights: Floats) -> list[Member]:
    return [
        Member(k, layout.level, layout.shape, layout.matrix(k), moves, weights[k], layout.transform)
        for k, moves in enumerate(layout.moves)
    ]


class Target(NamedTuple):
    """The inputs' mean features, and what the steps towards them share."""

    mean: Singles
    cover: Singles
    """How many inputs with weight show each sample."""
    slopes: Singles
    tensor: Singles
    """The structure tensor, at the nodes."""

    @classmethod
    def of(cls, sums: list[Singles]) -> "Target":
        values, totals, cover = sums
        slopes = gradient(mean := np.asarray(values / np.maximum(totals, 1e-30), np.float32))
        tensor = [_dot(slopes[a], slopes[b]) for a, b in axis_pairs(len(slopes))]
        return cls(mean, cover, slopes, to_nodes(np.array(tensor)))

    def step(self, member: Member, found: Singles, shown: Singles, stage: Stage) -> Singles:
        """What an input alone shows has nothing to be compared with."""
        counts = shown * np.clip(self.cover - shown * (member.weight > 0), 0, 1)
        if counts.sum() < np.minimum(member.shape, FEWEST_SAMPLES).prod() / 2:
            return np.zeros_like(member.moves)
        misses = (self.mean - found) * counts
        sums = to_nodes(np.array([*(_dot(slopes, misses) for slopes in self.slopes), counts]))
        # Nodes lie two samples apart.
        tensor, pulls = self.tensor * (sums[-1] / 2**counts.ndim), sums[:-1] / 2
        if member.transform != "deformable":
            return linear_step(tensor, np.asarray(pulls, np.float32), member.transform)
        return local_step(
            tensor, np.asarray(pulls, np.float32), member.moves, max(stage.window, NARROWEST) / 2
        )


def _dot(first: Singles, second: Singles) -> Singles:
    return np.asarray(np.einsum("c...,c...->...", first, second))


def _pass(
    pyramids: list[list[Level]],
    group: list[Member],
    runtime: Runtime,
    *,
    target: Target | None,
    stage: Stage,
) -> tuple[list[Singles], list[Singles]]:
    """The sums from which the next target is made, and each member's step towards this one."""
    sums: list[Singles] = []
    steps = []
    for member in group:
        runtime.check()
        layers, shown = member.pulled(pyramids)
        found, shares = features(layers, stage.mixture), np.float32(member.weight) * shown
        if target is not None:
            steps.append(target.step(member, found, shown, stage))
        found *= shares
        terms = [found, shares, shown * (member.weight > 0)]
        sums = list(map(np.add, sums, terms)) if sums else terms
    return sums, steps


def _passes(
    layout: Layout,
    pyramids: Pyramids,
    weights: Floats,
    target: Target | None,
    stage: Stage,
    runtime: Runtime,
) -> tuple[Target, dict[int, Singles]]:
    """A target lags a round behind, which spares a pass, and is as good: the mean stays put."""
    members = [x for x in members_of(layout, weights) if x.number not in layout.resting]
    size = -(-len(members) // GROUPS)
    groups = [members[start : start + size] for start in range(0, len(members), size)]
    task = partial(_pass, target=target, stage=stage)
    sums, steps = zip(*runtime.spread(task, pyramids, groups, layout.work), strict=True)
    numbered = dict(zip((x.number for x in members), chain(*steps), strict=False))
    return Target.of([sum(x[1:], x[0]) for x in zip(*sums, strict=True)]), numbered


def matched(
    layout: Layout, pyramids: Pyramids, weights: Floats, stages: Iterable[Stage], runtime: Runtime
) -> tuple[Layout, bool]:
    """Also says whether all rounds were made in time."""
    log = logging.getLogger("barymot").info
    with suppress(OutOfTime):
        for stage in stages:
            ahead = layout = layout.at(stage.level)
            target = _passes(layout, pyramids, weights, None, stage, runtime)[0]
            for number in range(stage.rounds):
                log("%.2f s: matching, %d levels to go", runtime.elapsed, stage.level + 1)
                target, steps = _passes(ahead, pyramids, weights, target, stage, runtime)
                before, layout = layout, _advanced(ahead, steps, weights, runtime)
                ahead = layout
                if 0 < number < stage.rounds - 2:
                    pairs = zip(layout.moves, before.moves, strict=True)
                    ahead = replace(layout, moves=[a + stage.momentum * (a - b) for a, b in pairs])
        return layout, True
    return layout, False


def _advanced(
    layout: Layout, made: dict[int, Singles], weights: Floats, runtime: Runtime
) -> Layout:
    steps = [made[k] if k in made else 0 * moves for k, moves in enumerate(layout.moves)]
    drift, work = layout.drift(steps, weights), layout.work

    def advance(k: int) -> Singles:
        if layout.transform == "deformable":
            return composed(layout.moves[k], steps[k] - drift)
        own, step = (matrix_of(x, layout.transform) for x in (layout.moves[k], steps[k] - drift))
        return moves_of(own @ step, drift.shape[1:])

    moves = runtime.map(advance, range(len(steps)), work)
    drift = layout.drift(moves, weights)
    return replace(layout, moves=runtime.map(lambda x: unfolded(x - drift), moves, work))
