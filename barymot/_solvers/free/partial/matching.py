"""Match one input at a time, in part, with the tuples of the others."""

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.groups import label_rows, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, joined, no_plan
from ...transport.costs import Squared, WithDummy
from ...transport.optimal import Transport, transport
from .problem import PartialProblem

# The simplex leaves flows of up to this by its rounding.
DUST = 1e-14


def partial_transport(
    ground: WithDummy, masses: tuple[Floats, Floats], start: Plan, slack: float, rounds: float,
    runtime: Runtime,
) -> Transport:  # fmt: skip
    """From a `start` that takes no more than there is. The last row and column are the dummy's."""
    (rows, columns), sizes = start.indices.T, [len(p) for p in masses]
    left = [
        p - sum_by(own, start.masses, len(p))
        for p, own in zip(masses, (rows, columns), strict=True)
    ]
    arcs = np.column_stack([
        np.concatenate([rows, np.arange(sizes[0]), np.full(sizes[1] + 1, sizes[0])]),
        np.concatenate([columns, np.full(sizes[0], sizes[1]), np.arange(sizes[1] + 1)]),
    ])  # fmt: skip
    flows = np.concatenate([start.masses, *left, [start.masses.sum()]]).clip(0)
    first, second = np.append(masses[0], masses[1].sum()), np.append(masses[1], masses[0].sum())
    return transport(
        ground, (first, second), Plan(arcs, flows), runtime, slack=slack, rounds=rounds
    )


def rematched(
    problem: PartialProblem, plan: Plan, k: int, masses: Floats, slack: float, rounds: float,
    runtime: Runtime, *, growing: bool = False,
) -> Plan:  # fmt: skip
    """Share out these `masses` of input k anew. While `growing`, a tuple need not pay as yet.

    A point x adds b |x − z|² to a tuple whose other members have the mean z. The factor b grows
    with their weight. The largest stands for all, in a bound that is tight at the present member.
    """
    others, members, weight = plan.indices.copy(), plan.indices[:, k], problem.weights[k]
    others[:, k] = -1
    held, live = problem.held(others), np.flatnonzero(masses)
    if not len(live) or not held.any():
        return plan
    factors = weight * held / (weight + held)
    scale, places = factors.max(), problem.means(others)
    ratios = np.where(members < 0, 1.0, factors / scale)
    steps = places - problem.points[k].take(members, axis=0)
    places -= (1 - ratios[:, None]) * steps
    gains = 2 * weight * problem.penalty + (0 if growing else problem.savings(others).clip(max=0))
    gains = gains / scale - ratios * (1 - ratios) * squared_norms(steps)

    labels, firsts = label_rows(np.column_stack([others, np.where(ratios < 1, members, -1)]))
    numbers, taken = np.cumsum(masses > 0) - 1, members >= 0
    points = problem.points[k].take(live, axis=0)
    rows, columns, flows = partial_transport(
        WithDummy(Squared(places[firsts], points), 0.0, (gains[firsts], None)),
        (sum_by(labels, plan.masses, len(firsts)), masses[live]),
        Plan(np.column_stack([labels[taken], numbers[members[taken]]]), plan.masses[taken]),
        slack / scale, rounds, runtime,
    ).coupling  # fmt: skip
    real = (rows < len(firsts)) & (flows > DUST)
    tuples = others[firsts[rows[real]]]
    tuples[:, k] = np.append(live, -1)[columns[real]]
    return Plan(tuples, flows[real])


def grown(
    problem: PartialProblem, masses: Floats, slack: float, rounds: float, runtime: Runtime
) -> Plan:
    """Tuples of these masses. Each input joins those made before it, or starts new ones."""
    plan, later, blocks = no_plan(problem.count), 1.0, problem.split(masses * (masses > DUST))
    for k in np.argsort(-problem.weights, kind="stable"):
        plan = rematched(problem, plan, k, blocks[k], slack, rounds, runtime, growing=True)
        left = blocks[k] - sum_by(plan.indices[:, k] + 1, plan.masses, len(blocks[k]) + 1)[1:]
        alone: Ints = np.full((len(left), problem.count), -1)
        alone[:, k], later = np.arange(len(left)), later - problem.weights[k]
        plan = joined(plan, Plan(alone, left))
        hopeful = (problem.held(plan.indices) + later > 0.5) & (plan.masses > DUST)
        plan = Plan(plan.indices[hopeful], plan.masses[hopeful])
    return problem.feasible(plan)


def swept(
    problem: PartialProblem, plan: Plan, slack: float, rounds: float, runtime: Runtime
) -> Plan:
    """Make tuples of what is dropped, and rematch each input. No step raises the cost."""
    plan = joined(plan, grown(problem, problem.dropped(plan), slack, rounds, runtime))
    for k, masses in enumerate(problem.masses):
        plan = problem.feasible(rematched(problem, plan, k, masses, slack, rounds, runtime))
    return plan
