"""Multimarginal Sinkhorn: the block updates of AAM without its momentum."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Floats
from .kernel import Kernel, Step, block_order


def sinkhorn(
    kernel: Kernel, masses: Floats, start: Floats, *, literal: bool = False
) -> Iterator[Step]:
    """Sweep all blocks in each iteration or, if `literal`, update only the greedy one."""
    orders = block_order(kernel.bounds, masses, literal=literal)
    potentials = start
    while True:
        probe, potentials = potentials, potentials.copy()
        probed = kernel.move_to(probe) - float(probe @ masses)
        gradient = kernel.marginals() - masses
        value = probed - kernel.minimise(orders(gradient), masses, potentials)
        error = float(np.abs(gradient).sum()) / (len(kernel.bounds) - 1)
        yield Step(probe, error, potentials, value, 1.0)
