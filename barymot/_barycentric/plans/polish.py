"""Lower a plan's cost by matching one input at a time with the means of the others."""

import numpy as np

from ..._base.groups import label_rows, sum_by
from ..._base.runtime import Runtime
from ..._model.plan import Plan
from ..._transport.costs import Squared
from ..._transport.optimal import transport
from ..problem import Problem

# The simplex ignores gains below this share of the gap that is asked for.
SLACK = 0.02


def polish(problem: Problem, plan: Plan, rounds: int, allowed: float, runtime: Runtime) -> Plan:
    """Sweep once over the inputs, with `rounds` pricings each. No step raises the cost.

    `allowed` is how far above the optimum the caller may end.
    """
    means = problem.means(plan.indices)
    for k, (points, weight) in enumerate(zip(problem.points, problem.weights, strict=True)):
        if weight > 1 - 1e-9:
            continue
        own = plan.indices[:, k]
        others = plan.indices.copy()
        others[:, k] = 0
        labels, firsts = label_rows(others)
        rest = (means[firsts] - weight * points[own[firsts]]) / (1 - weight)
        rows, columns, flows = transport(
            Squared(rest, points), (sum_by(labels, plan.masses, len(firsts)), problem.masses[k]),
            Plan(np.column_stack([labels, own]), plan.masses), runtime,
            slack=SLACK * allowed / (problem.count * weight), rounds=rounds,
        ).coupling  # fmt: skip
        plan = Plan(others[firsts[rows]], flows)
        plan.indices[:, k] = columns
        means = (1 - weight) * rest[rows] + weight * points[columns]
    return plan
