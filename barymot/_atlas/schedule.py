"""The levels of a matching, and its rounds on each.

A trial on the coarsest levels shows which inputs fit, in which contrast, and how roughly they are
bent. The rest of the matching goes by that.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .features import Mixture

# The finest level has at most this many samples, and fewer with more than three layers.
MOST_SAMPLES = 3_000_000
# The coarsest has at least this many a side, by dimension. More loses large bends.
COARSEST = {2: 14, 3: 9}
# Rounds on a level. The finest gets fewer once they would take more samples than this in all.
ROUNDS, AFFORDED = 8, 15_000_000
# The window within one contrast, by dimension. Less follows finer differences, and noise.
WINDOW = {2: 2.0, 3: 2.0}
# The window of the first stage, and of unsigned edges alone.
WIDE = 4.0
# Below this fit a window widens in proportion, up to `NOISY` times, so as not to follow noise.
SHARED, NOISY = 0.45, 2.4
# Inputs that the coarser levels bend less roughly than this end with a window up to `SMOOTH` times
# as wide.
ROUGH, SMOOTH = 0.036, {2: 2.5, 3: 1.5}
# Detail that correlates less than this between two inputs is noise, which a matching would turn
# into a pattern.
FAINT = 0.1
BOTH, DETAIL, EDGES = Mixture(1.0, 1.5), Mixture(1.0, 0.0), Mixture(0.0, 1.5)


class Stage(NamedTuple):
    level: int
    rounds: int
    mixture: Mixture
    window: float
    """The deviation of the window in which a move is fitted, in samples."""
    momentum: float = 0.5
    """The share of a round's move that is made again before the next."""


def spacings_of(box: Floats, sides: Floats, layers: int, reduce: int | None) -> list[float]:
    """From the finest up, for pixels with these `sides`. Thick slices are sampled more finely."""
    size, finest = len(box), max(float(sides.min()), _geometric_mean(sides) / 1.3)
    most = MOST_SAMPLES / max(layers / 3, 1)
    finest = finest * reduce if reduce else max(finest, _geometric_mean(box) / most ** (1 / size))
    halvings = math.log2(_geometric_mean(np.sort(box)[-2:]) / finest / COARSEST[size])
    return [finest * 2**n for n in range(1 + max(int(halvings), 0))]


class Schedule(NamedTuple):
    levels: int
    size: int
    stiffness: float
    signed: bool = True
    """Whether the inputs have one contrast."""

    @property
    def judged(self) -> int:
        """The level after the trial's. Its detail has not been matched, so none fits by chance."""
        return max(self.levels - 3, 0)

    def trial(self) -> list[Stage]:
        mixture, window = (BOTH, WINDOW[self.size]) if self.signed else (EDGES, WIDE)
        return [
            Stage(self.levels - 1, ROUNDS + 2, mixture, self.stiffness * WIDE, 0.7),
            *(
                Stage(level, ROUNDS, mixture, self.stiffness * window)
                for level in range(self.levels - 1, self.judged, -1)
            ),
        ]

    def levels_after(self, fit: float, others: int) -> range:
        """Those that follow a trial, in which inputs had this `fit` with the mean of `others`."""
        least = FAINT * math.sqrt(others / (1 + (others - 1) * FAINT))
        return range(self.judged if fit >= least else -1, -1, -1)

    def after(self, level: int, samples: int, roughness: float, fit: float) -> Stage:
        """A stage after the trial, which had this `fit`. The finest level has so many `samples`."""
        rounds = ROUNDS if level else min(max(AFFORDED // samples, 3), ROUNDS)
        mixture, window = EDGES, WIDE
        if self.signed:
            smooth = 1 if level else min(max(ROUGH / (roughness + 1e-9), 1), SMOOTH[self.size])
            mixture, window = BOTH if level else DETAIL, smooth * WINDOW[self.size]
        # So fits fall from level to level, in stains, faces and brains alike.
        expected = max(fit, 0.01) ** (1 + (self.judged - level) / 2)
        return Stage(
            level, rounds, mixture, self.stiffness * window * min(max(SHARED / expected, 1), NOISY)
        )


def _geometric_mean(values: Floats) -> float:
    return float(np.exp(np.log(values).mean()))
