"""Cut a plan's atoms into blocks of neighbours.

Any subset of atoms can be improved alone, as that keeps every marginal. Fresh cuts let mass cross
the borders of the last ones.
"""

import numpy as np

from ..._base.compiling.lanes import Singles
from ..._base.types import Floats, Ints

# Atoms in a block. The work for each grows with this, and the sweeps that are needed fall.
BLOCK = 1024
# A cut's direction is a random sum of so many atoms, so that it follows their spread.
SAMPLE = 64


def block_count(atoms: float, size: int = BLOCK) -> int:
    """An even number, unless it is 1, so that two threads end together."""
    return 1 if atoms <= size else 2 * int(-(-atoms // (2 * size)))


def cut(places: Floats | Singles, count: int, random: np.random.Generator) -> list[Ints]:
    """`count` blocks of about equal size."""
    blocks: list[Ints] = []
    todo: list[tuple[Ints, int]] = [(np.arange(len(places)), count)]
    while todo:
        rows, parts = todo.pop()
        if parts == 1:
            blocks.append(np.sort(rows))
            continue
        sample = places[random.choice(rows, SAMPLE)]
        direction = random.normal(size=SAMPLE).astype(places.dtype) @ (sample - sample.mean(axis=0))
        middle = len(rows) * (parts // 2) // parts
        rows = rows[np.argpartition(places.take(rows, axis=0) @ direction, middle)]
        todo += [(rows[:middle], parts // 2), (rows[middle:], parts - parts // 2)]
    return blocks
