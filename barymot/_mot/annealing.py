"""Entropic solves of a dense cost tensor at falling γ, each started from the last."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from .._base.devices import Array
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.plan import Plan
from .dense_kernel import DenseKernel
from .kernel import Solver, smoothed

# γ falls by at most this factor a stage. More skips stages, but starts each further off.
COOLING = 30.0
# The marginal error at which a stage on the way is left. Lower starts the next one closer.
PASSING_ERROR = 0.03
# Uniform mass mixed into each marginal, so that masses like 1e-300 keep finite potentials.
SMOOTHING = 1e-12


class Annealer:
    def __init__(
        self, cost: Array, masses: Sequence[Floats], solver: Solver, runtime: Runtime
    ) -> None:
        self._masses = np.concatenate([smoothed(p, SMOOTHING) for p in masses])
        self._solver, self._runtime, self._logs = solver, runtime, np.log(self._masses)
        self.gamma = max(float(cost.max() - cost.min()), 1e-200) / 4
        self._kernel = DenseKernel(cost, self.gamma, runtime)
        self._scaled = self._logs
        self.iterations = 0

    @property
    def potentials(self) -> Floats:
        """In the units of the cost, and without the masses' own logs."""
        return np.asarray(self.gamma * (self._scaled - self._logs))

    def cool(self, gamma: float, error: float, most: int) -> bool:
        """Solve at `gamma` to a mean L1 marginal `error`; False if `most` iterations do not."""
        limit = self.iterations + most
        while True:
            lower = max(gamma, self.gamma / COOLING)
            if lower != self.gamma:
                self._scaled, self.gamma = self.potentials / lower + self._logs, lower
                self._kernel.set_gamma(lower)
            goal = error if lower == gamma else max(error, PASSING_ERROR)
            steps = self._solver(self._kernel, self._masses, self._scaled)
            for step in islice(steps, limit - self.iterations):
                self.iterations += 1
                self._scaled = step.potentials
                if step.error <= goal:
                    break
            else:
                return False
            if lower == gamma:
                return True

    def plan(self) -> Array:
        return self._kernel.plan(self._scaled)

    def heaviest(self, count: int) -> Plan:
        """The `count` largest entries of the entropic plan."""
        tuples, masses = self._kernel.entries(self._scaled, 1e-3)
        kept = np.argpartition(-masses, count)[:count] if len(masses) > count else slice(None)
        return Plan(np.column_stack([rows[kept] for rows in tuples]), masses[kept])
