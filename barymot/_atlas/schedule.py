"""The levels of a matching, and its rounds on each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Floats

# The finest level has at most this many samples, and fewer with more than three layers.
MOST_SAMPLES = 1_500_000
# Its rounds are fewer, down to 3, where they would visit more samples of each input than this.
LAST_SAMPLES = 5_000_000
# The window is this much narrower, in samples, at each coarser level.
NARROWING = 0.88


class Stage(NamedTuple):
    level: int
    reach: float
    """σ, in samples: how far an edge looks for its like in one step."""
    window: float
    """The deviation of the window in which a move is fitted, in samples."""
    rounds: int
    momentum: float
    """The share of a round's move that is made again before the next."""


class Habit(NamedTuple):
    coarsest: float
    """The coarsest level has at least this many samples a side. Fewer show no edges to trust."""
    window: float
    rounds: int
    last_rounds: int
    momentum: float
    opening: Stage | None
    """A first stage on the coarsest level, with a longer reach."""


# Views of a scene differ by smooth and far moves, which momentum finds sooner. Anatomy differs in
# its detail, which needs more rounds at the finest level and is overshot by momentum.
HABITS = {
    2: Habit(18, 4.0, 8, 4, 0.7, Stage(0, 2.0, 5.0, 10, 0.7)),
    3: Habit(9, 3.0, 6, 10, 0, None),
}


def spacings_of(box: Floats, sides: Floats, layers: int, reduce: int | None) -> list[float]:
    """From the finest up, for pixels with these `sides`. Thick slices are sampled more finely."""
    size, finest = len(box), max(float(sides.min()), _geometric_mean(sides) / 1.3)
    most = MOST_SAMPLES / max(layers / 3, 1)
    finest = finest * reduce if reduce else max(finest, _geometric_mean(box) / most ** (1 / size))
    halvings = math.log2(_geometric_mean(np.sort(box)[-2:]) / finest / HABITS[size].coarsest)
    return [finest * 2**n for n in range(1 + max(int(halvings), 0))]


def stages(levels: int, shape: tuple[int, ...], stiffness: float) -> Iterator[Stage]:
    """`shape` is that of the finest level."""
    habit = HABITS[len(shape)]
    if habit.opening:
        yield habit.opening._replace(level=levels - 1, window=stiffness * habit.opening.window)
    for level in reversed(range(levels)):
        afforded = min(max(LAST_SAMPLES // math.prod(shape), 3), habit.last_rounds)
        window = stiffness * habit.window * NARROWING ** min(level, 2)
        yield Stage(level, 1.0, window, habit.rounds if level else afforded, habit.momentum)


def _geometric_mean(values: Floats) -> float:
    return float(np.exp(np.log(values).mean()))
