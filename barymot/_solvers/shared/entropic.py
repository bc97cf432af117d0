"""AAM on one factored kernel."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._base.types import Floats, Ints
from ..._mot.aam import aam
from ..._mot.kernel import Step
from .kernel import HubKernel, PartialKernel
from .modes import WithModes

# Iterations on one kernel, at most.
ITERATIONS = 150
# A kernel holds for scaled potentials within this distance of those that it was built for.
DRIFT = 26.0
# Uniform mass mixed into each marginal. More biases the bound; less lets potentials run far.
SMOOTHING = 1e-6
# Damped Jacobi updates come first, as a block update would load all of the new hubs' imbalance on
# one input. There are at most this many.
JACOBI_STEPS = 8
# They end at this mean L1 error of the marginals.
JACOBI_ERROR = 0.2
# The rounding error of the dual objective φ in float32.
NOISE = 1e-7


def smoothed_marginals(masses: Floats, bounds: Ints) -> Floats:
    sizes = np.diff(bounds)
    return np.asarray((1 - SMOOTHING) * masses + SMOOTHING / np.repeat(sizes, sizes))


def iterations(
    kernel: HubKernel, solver: WithModes, masses: Floats, start: Floats
) -> Iterator[Step]:
    """From the scaled potentials `start`. `solver` is the kernel with its coarse block."""
    return islice(aam(solver, masses, _jacobi(kernel, masses, start), noise=NOISE), ITERATIONS)


def _jacobi(kernel: HubKernel, masses: Floats, start: Floats) -> Floats:
    firsts, sizes = kernel.bounds[:-1], np.diff(kernel.bounds)
    potentials = start.copy()
    for _ in range(JACOBI_STEPS):
        kernel.move_to(potentials)
        marginals = kernel.marginals()
        move = np.log(masses / np.maximum(marginals, 1e-300))
        if not isinstance(kernel, PartialKernel):
            move -= np.repeat(np.add.reduceat(move * masses, firsts), sizes)
        potentials = np.clip(potentials + move / len(sizes), start - DRIFT, start + DRIFT)
        if np.abs(marginals - masses).sum() < JACOBI_ERROR * len(sizes):
            break
    return potentials
