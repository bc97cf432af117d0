"""From one stage to the next: finer bins, fewer idle hubs, and potentials that carry over."""

from dataclasses import replace

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from .problem import Binned
from .stage import Stage

# A hub stays while its g is within this many ε of the hubs that carry the mass. Less is faster, but
# loses hubs that the next stage needs.
IDLE = 1.5
# The share of the mass that those hubs need not carry.
FAINT = 1e-6


def carried(stage: Stage, finer: Binned, runtime: Runtime) -> Floats:
    """The stage's potentials, at the points of a finer problem."""
    if all(map(np.array_equal, finer.supports, stage.problem.supports)):
        return stage.potentials
    at_hubs = stage.problem.hub_potentials(stage.potentials, runtime)
    return replace(finer, hubs=stage.problem.hubs).point_potentials(at_hubs, runtime)


def without_idle_hubs(stage: Stage, finer: Binned, potentials: Floats, runtime: Runtime) -> Binned:
    """All hubs are judged afresh, so one that was left out can come back."""
    sums = finer.hub_potentials(potentials, runtime).sum(axis=0)
    nearest = np.minimum(np.searchsorted(finer.hubs, stage.problem.hubs), len(sums) - 1)
    own = sums[nearest]
    falling = np.argsort(-own)
    highest = own[falling[np.searchsorted(np.cumsum(stage.hub_masses[falling]), FAINT)]]
    busy = sums <= highest + IDLE * stage.epsilon
    busy[-1] |= finer.has_dummy
    return replace(finer, hubs=finer.hubs[busy])
