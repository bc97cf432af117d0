"""Lower a plan's cost by matching one input at a time with the means of the others."""

import numpy as np

from ...._base.groups import label_rows, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan
from ...transport.costs import Squared
from ...transport.optimal import transport
from ..problem import Problem
from ..sweep import sweep_inputs

# The simplex ignores gains below this share of the gap that is asked for.
SLACK = 0.02


def polish(problem: Problem, plan: Plan, rounds: int, allowed: float, runtime: Runtime) -> Plan:
    """Sweep once over the inputs, with `rounds` pricings each. No step raises the cost.

    `allowed` is how far above the optimum the caller may end.
    """

    def members(k: int) -> Floats:
        return problem.points[k][plan.indices[:, k]]

    def rematch(k: int, places: Floats) -> Ints:
        """Tuples that differ only in input k are one place."""
        nonlocal plan
        others = plan.indices.copy()
        others[:, k] = 0
        labels, firsts = label_rows(others)
        rows, columns, flows = transport(
            Squared(places[firsts], problem.points[k]),
            (sum_by(labels, plan.masses, len(firsts)), problem.masses[k]),
            Plan(np.column_stack([labels, plan.indices[:, k]]), plan.masses),
            runtime,
            slack=SLACK * allowed / (problem.count * problem.weights[k]),
            rounds=rounds,
        ).coupling
        plan = Plan(others[firsts[rows]], flows)
        plan.indices[:, k] = columns
        return np.asarray(firsts[rows])

    sweep_inputs(problem.means(plan.indices), problem.weights, members, rematch)
    return plan
