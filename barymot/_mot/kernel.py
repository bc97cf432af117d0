"""What a solver needs from a cost tensor.

With scaled potentials u = f / γ, the kernel is the tensor B(u) = exp(Σ_k u[k][i_k] − C / γ), and
the entropic dual, in units of γ, is φ(u) = log Σ B(u) − ⟨u, p⟩. The m blocks of `u`, of the masses
`p` and of the marginals lie end to end in one flat array.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .._base.compiling.jit import compiled
from .._base.types import Floats, Ints

# The largest factor of one block update. More risks overflow; less costs further updates.
MAX_FACTOR = 1e8


class Kernel(Protocol):
    bounds: Ints
    """Block k is `bounds[k]:bounds[k + 1]`."""

    def move_to(self, potentials: Floats) -> float:
        """Stand at `potentials` and return log Σ B there, or infinity if that is out of reach."""

    def marginals(self) -> Floats:
        """All marginals of B / Σ B at the place last moved to."""

    def minimise(self, blocks: Ints, masses: Floats, potentials: Floats) -> float:
        """Minimise φ over `blocks` in turn, from the place last moved to; return φ's decrease.

        The steps are added to `potentials`. `blocks[0]` goes first; the kernel may reorder the
        others to save passes.
        """


class Step(NamedTuple):
    """One iteration of a solver."""

    probe: Floats
    """Where the marginals were measured (θ)."""
    error: float
    """The mean L1 error of the marginals at `probe`."""
    potentials: Floats
    """The iterate after the block updates (η)."""
    value: float
    """φ at `potentials`."""
    share: float
    """The weight of the plan at `probe` in the running average of plans (a / A)."""


class Solver(Protocol):
    def __call__(
        self, kernel: Kernel, masses: Floats, start: Floats, *, literal: bool = False
    ) -> Iterator[Step]: ...


def block_order(bounds: Ints, masses: Floats, *, literal: bool) -> Callable[[Floats], Ints]:
    """Return the rule that turns a gradient into the blocks to update.

    The paper takes the one block with the largest gradient. The tuned rule measures that in the
    1/p norm and adds the others in seeded random order; a fixed order crawls when m is large.
    """
    count, random = len(bounds) - 1, np.random.default_rng(0)
    metric = 1.0 if literal else 1 / masses

    def order(gradient: Floats) -> Ints:
        norms = np.add.reduceat(gradient * gradient * metric, bounds[:-1])
        if literal:
            return np.array([norms.argmax()])
        keys = random.random(count)
        keys[norms.argmax()] = -1
        return keys.argsort()

    return order


def smoothed(masses: Floats, amount: float) -> Floats:
    """Mix in a little of the uniform distribution, which bounds the optimal potentials."""
    return (1 - amount) * masses + amount / len(masses)


@compiled
def update_block(marginal: Floats, masses: Floats, potentials: Floats, scalings: Floats) -> float:
    """Add log(masses / marginal) to one block, in place, and return the decrease of φ.

    `marginal` need not sum to 1. A step cut short by `MAX_FACTOR` still decreases φ.
    """
    total = 0.0
    for i in range(len(masses)):
        total += marginal[i]
    gain = 0.0
    new_total = 0.0
    for i in range(len(masses)):
        share = marginal[i] / total
        factor = masses[i] / share if share * MAX_FACTOR > masses[i] else MAX_FACTOR
        factor = max(factor, 1 / MAX_FACTOR)
        step = math.log(factor)
        potentials[i] += step
        scalings[i] *= factor
        gain += masses[i] * step
        new_total += share * factor
    return gain - math.log(new_total)
