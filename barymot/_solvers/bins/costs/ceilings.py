"""Forbidden moves, and those that cost so much more than the rest that no sum holds both.

The solver sees such costs cut down to a ceiling. Its bound then holds for the true costs too, and
its couplings cost the same as long as they use no arc at the ceiling. If they do, it is raised.
"""

import math
from typing import NamedTuple

import numpy as np

from ...transport.costs import Costs, Tabled

# Costs that are this many times all lower ones begin a tier of their own.
JUMP = 1e6
# The ceilings above a tier, as multiples of its largest cost. A lower one solves faster, and is
# more often too low to keep mass off.
FACTORS = (1e2, 1e5, 1e8)
# Entries from which the tiers are judged.
SAMPLE = 200_000


class Ceiling(NamedTuple):
    cost: float = math.inf
    tier: float = math.inf
    """The largest cost that is not cut down. It is ∞ if mass may as well take the arcs that are."""


def ceilings(ground: Costs, lowest: float, highest: float, penalty: float | None) -> list[Ceiling]:
    """In rising order. `highest` is the largest finite cost.

    With a penalty, a ceiling above twice that is enough, as mass is then dropped and made instead.
    """
    if not isinstance(ground, Tabled):
        return [Ceiling()]
    rows = np.arange(0, len(ground.matrix), 1 + ground.matrix.size // SAMPLE)
    sample = ground.matrix[rows] - lowest
    if ground.shape[0] == ground.shape[1]:  # a diagonal may be rounding, where 0 was meant
        sample[np.arange(len(rows)), rows] = 0
    sizes = np.append(sample[(sample > 0) & (sample < math.inf)], highest - lowest)
    sizes = np.sort(sizes) if sizes[-1] / JUMP > sizes.min() else sizes[-1:]
    tiers = np.flatnonzero(sizes[1:] / JUMP > sizes[:-1])
    found = [
        Ceiling(lowest + factor * sizes[end], lowest + sizes[end])
        for end in tiers[tiers + 1 >= len(rows) / 2]
        for factor in FACTORS
        if factor * sizes[end] < sizes[end + 1]
    ]
    if ground.matrix.max() < math.inf:
        found.append(Ceiling())
    else:
        found += [Ceiling(lowest + factor * (sizes[-1] or 1.0), highest) for factor in FACTORS]
    if penalty is None or found == [Ceiling()]:
        return found
    return [*(ceiling for ceiling in found if ceiling.cost < 3 * penalty), Ceiling(3 * penalty)]
