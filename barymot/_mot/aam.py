"""Primal-dual accelerated alternating minimisation (PD-AAM), for any `Kernel`.

Each iteration probes a point θ between the iterate η and the momentum point ζ, minimises over
blocks from there, and moves ζ by a step taken from the paper's quadratic. The tuned form departs
from the literal one in three places, each marked below.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._base.types import Floats
from .kernel import Kernel, Step, block_order

# The momentum's norm, as a multiple of ⟨gradient, move⟩. Lower is bolder, and fails more searches.
CAUTION = 1.4
# What a failed guess leaves of β and of the summed steps. Lower recovers surely; higher, sooner.
RETREAT = 0.25
# The literal line search's accuracy in β.
SEARCH_ACCURACY = 1e-4


def aam(
    kernel: Kernel, masses: Floats, start: Floats, *, literal: bool = False, noise: float = 0.0
) -> Iterator[Step]:
    """Minimise the entropic dual φ from `start`, yielding after every iteration.

    A rise of φ within the kernel's `noise` counts as none.
    """

    def dual(potentials: Floats) -> float:
        return kernel.move_to(potentials) - float(potentials @ masses)

    orders = block_order(kernel.bounds, masses, literal=literal)
    eta, zeta, value = start, start, math.inf
    total = beta = 0.0
    while True:
        if literal:
            beta = _exact_search(dual, eta, zeta, value)
        theta: Floats = eta + beta * (zeta - eta)
        probed = dual(theta)
        if not literal and beta > 0 and not probed <= value + noise:
            # 1. β is a guess, shrunk once if φ rose, and the method restarts if it rose again.
            theta, zeta = eta + RETREAT * (theta - eta), (eta + zeta) / 2
            probed, total = dual(theta), RETREAT * total
            if not probed <= value + noise:
                theta, zeta, total = eta, eta, 0.0
                probed = dual(theta)

        # 2. All blocks are swept, the greedy one first.
        gradient = kernel.marginals() - masses
        eta = theta.copy()
        decrease = max(kernel.minimise(orders(gradient), masses, eta), 0.0)
        value = probed - decrease

        # 3. The sweep's own move stands for the gradient: it is one, preconditioned.
        direction = gradient if literal else theta - eta
        norm = float(gradient @ direction) * (1 if literal else CAUTION)
        if norm > 0 and decrease > 0:
            ratio = decrease / norm
            if not literal:
                total = max(total, 1 / (2 * ratio) - 1)
            step = ratio + math.sqrt(ratio * ratio + 2 * ratio * total)
            total += step
            zeta = zeta - step * direction
            beta, share = step / (total + step), step / total
        else:
            zeta, total, beta, share = eta, 0.0, 0.0, 1.0
        yield Step(
            theta, float(np.abs(gradient).sum()) / (len(kernel.bounds) - 1), eta, value, share
        )


def _exact_search(
    dual: Callable[[Floats], float], eta: Floats, zeta: Floats, value: float
) -> float:
    from scipy.optimize import minimize_scalar

    if eta is zeta:
        return 0.0
    best = minimize_scalar(
        lambda beta: dual(eta + beta * (zeta - eta)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": SEARCH_ACCURACY},
    )
    return float(best.x) if best.fun <= value else 0.0
