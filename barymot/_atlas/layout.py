"""Where the inputs lie on the atlas's samples, and the batches in which they are worked on."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.devices import Array, is_tensor, like
from .._base.types import Floats, Mask
from .filters import from_nodes
from .linear import pose_part
from .moves import composed, inverted, rescaled, unfolded
from .pyramids import Level, pulled

# Samples in a batch, about at most: on the host and on a device. More repays the calls, and leaves
# the cache.
BATCH, DEVICE_BATCH = 140_000, 20_000_000
# Inputs with this many samples in all make two batches at least, which threads can share.
THREADED = 30_000


@dataclass(frozen=True, eq=False)
class Layout:
    """A place q in the atlas's box lies at `placements[k]`(q + move) in input k.

    Sample i of a level lies at (i + ½) times its spacing, and node j at 2j times that.
    """

    box: Floats
    """Its sides."""
    placements: Floats
    anchored: Mask
    """Whether an input's place is its own, and counts for that of the mean."""
    anchors: Floats
    """The weights of those, summing to 1."""
    pose: str
    """What is left open for the others: "shift", "rigid" or "similarity"."""
    level: int
    spacing: float
    moves: Array
    """By axis and input: at the nodes, in steps between them."""
    origin: Floats
    """Where the box begins in the atlas's grid: it holds only what the inputs show."""
    transform: str
    """What the moves are: "deformable", "affine" or "rigid"."""
    resting: tuple[int, ...] = ()
    """The inputs that are matched no further."""

    @property
    def shape(self) -> tuple[int, ...]:
        return samples_in(self.box, self.spacing)

    def parts(self, numbers: Iterable[int], *, nodes: bool = False) -> list[list[int]]:
        """These inputs, cut by the number of their samples or `nodes` alone."""
        numbers, most = list(numbers), DEVICE_BATCH if is_tensor(self.moves) else BATCH
        samples = len(numbers) * math.prod(self.moves.shape[2:] if nodes else self.shape)
        count = 1 if samples < THREADED * most / BATCH else 2 * math.ceil(samples / most / 2)
        cuts = [len(numbers) * n // count for n in range(count + 1)]
        return [numbers[a:b] for a, b in itertools.pairwise(cuts) if a < b]

    def batches(
        self, pyramids: list[list[Level]], weights: Floats, numbers: Iterable[int] | None = None
    ) -> list["Batch"]:
        """Of these inputs, or of all."""
        numbers, shape = list(range(len(weights)) if numbers is None else numbers), self.shape
        scale = np.diag([*[self.spacing] * len(shape), 1.0])
        scale[:-1, -1] = self.spacing / 2
        matrices, shares = self.placements @ scale, weights.reshape(-1, *[1] * len(shape))
        return [
            Batch(
                x,
                self.level,
                shape,
                matrices[x],
                self.moves[:, x],
                like(shares[x], self.moves),
                self.transform,
            )
            for gaps in (False, True)
            for x in self.parts(k for k in numbers if pyramids[k][0].gaps == gaps)
        ]

    def at(self, level: int) -> "Layout":
        if level == self.level:
            return self
        factor = 2.0 ** (level - self.level)
        nodes = nodes_in(self.box, spacing := self.spacing * factor)
        return replace(
            self, level=level, spacing=spacing, moves=rescaled(self.moves, factor, nodes)
        )

    def drift(self, moves: Array, weights: Floats) -> Array:
        """Their mean, but for the poses that are left open."""
        mean = _mean(moves, weights)
        if not (free := weights * ~self.anchored).any():
            return mean
        return mean - pose_part(_mean(moves, free - free.sum() * self.anchors), self.pose)

    def centred(self, weights: Floats) -> "Layout":
        """With the same matches, and the mean where these `weights` put it."""
        inverse = inverted(self.drift(self.moves, weights))
        moves = composed(self.moves, np.broadcast_to(inverse, self.moves.shape))
        return replace(self, moves=unfolded(moves - self.drift(moves, weights)))


def samples_in(box: Floats, spacing: float) -> tuple[int, ...]:
    return tuple(max(math.ceil(side / spacing - 1e-6), 2) for side in box)


def nodes_in(box: Floats, spacing: float) -> tuple[int, ...]:
    return tuple((count + 3) // 2 for count in samples_in(box, spacing))


def _mean(moves: Array, weights: Floats) -> Array:
    size, count, *nodes = moves.shape
    return (like(weights, moves) @ moves.reshape(size, count, -1)).reshape(size, 1, *nodes)


class Batch(NamedTuple):
    """Some inputs at one level, as a task gets them."""

    numbers: list[int]
    level: int
    shape: tuple[int, ...]
    matrices: Floats
    moves: Array
    weights: Array
    """With an axis for each of space."""
    transform: str

    def pulled(self, pyramids: list[list[Level]]) -> tuple[Array, Array]:
        """Their layers on the atlas's samples, and how much each sample counts."""
        levels = [pyramids[k][self.level] for k in self.numbers]
        return pulled(levels, self.matrices, from_nodes(2 * self.moves, self.shape))
