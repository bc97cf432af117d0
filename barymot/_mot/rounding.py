"""The paper's multimarginal rounding, for dense and for sparse plans.

Each marginal in turn is scaled down to at most its target, and the mass then missing is added
back. The paper scales only the first m − 1 marginals, which can leave the last one too large and
the plan negative; all m are scaled here.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul

import numpy as np

from .._base.devices import Array, fetched, like
from .._base.groups import sum_by
from .._base.types import Floats
from .._model.plan import Plan, joined, marginal

# Missing mass below this is floating-point roundoff, far inside the promised 1e-9.
ROUNDOFF = 1e-14
# A point is light if rounding is more than this share of its mass.
LIGHT = 1e-3


def along(vector: Floats, axis: int, ndim: int) -> Floats:
    """View a vector so that it broadcasts along one axis of a tensor."""
    return vector.reshape([-1 if k == axis else 1 for k in range(ndim)])


def dense_marginal(tensor: Array, axis: int) -> Floats:
    before = int(np.prod(tensor.shape[:axis]))
    rest = tensor.reshape(before, -1).sum(axis=0) if before > 1 else tensor
    return fetched(rest.reshape(tensor.shape[axis], -1).sum(axis=1))


def product_plan(masses: Sequence[Floats], model: Array) -> Array:
    return reduce(mul, (like(along(p, k, len(masses)), model) for k, p in enumerate(masses)))


def _shrinkage(current: Floats, target: Floats) -> Floats:
    return np.asarray(np.divide(target, current, out=np.ones(len(target)), where=current > target))


def round_dense(tensor: Array, masses: Sequence[Floats]) -> Array:
    """Round `tensor` in place to the marginals `masses`, and return it."""
    for k, target in enumerate(masses):
        tensor *= like(along(_shrinkage(dense_marginal(tensor, k), target), k, tensor.ndim), tensor)
    missing = [np.maximum(p - dense_marginal(tensor, k), 0) for k, p in enumerate(masses)]
    if (most := max(part.sum() for part in missing)) > 0:
        # The sums differ by rounding, which would be all the mass of a light point.
        missing = [part + (most - part.sum()) * p for part, p in zip(missing, masses, strict=True)]
        # Normalising each factor avoids the paper's power of the residual, which underflows.
        rest = product_plan([part / part.sum() for part in missing[1:]], tensor)
        for piece, amount in zip(tensor, missing[0].tolist(), strict=True):
            piece += amount * rest
    return tensor


def round_sparse(
    plan: Plan, masses: Sequence[Floats], couple: Callable[[list[Floats]], Plan]
) -> Plan:
    """Round a sparse plan. `couple` joins the missing masses, in place of their dense product."""
    kept = plan.masses.copy()
    for k, target in enumerate(masses):
        column = plan.indices[:, k]
        kept *= _shrinkage(sum_by(column, kept, len(target)), target)[column]
    plan = Plan(plan.indices, kept)
    missing: list[Floats] = [p - marginal(plan, k, len(p)) for k, p in enumerate(masses)]
    missing = [
        np.where(part > ROUNDOFF * p, part, 0) for part, p in zip(missing, masses, strict=True)
    ]
    if min(part.sum() for part in missing) == 0:
        return plan
    return joined(plan, couple(missing))


def corner_plan(masses: Sequence[Floats]) -> Plan:
    """The north-west corner rule: couple the masses by their quantiles, in the given order."""
    # Extended precision keeps long sums from drifting, where the platform has it.
    edges = [np.cumsum(p, dtype=np.longdouble) for p in masses]
    total = edges[0][-1]
    edges = [edge / edge[-1] for edge in edges]
    cuts = np.sort(np.concatenate(edges), kind="stable")
    cuts = cuts[np.diff(cuts, prepend=0) > 0]
    tuples = np.column_stack([np.searchsorted(edge, cuts) for edge in edges])
    # Edges that differ by rounding alone are one edge, unless a light point lies between them.
    lengths = np.diff(cuts, prepend=0)
    roundoff = lengths <= 4 * np.finfo(float).eps * cuts
    for p, rows in zip(masses, tuples.T, strict=True):
        roundoff[roundoff] = lengths[roundoff] * total <= LIGHT * p[rows[roundoff]]
    return Plan(tuples[~roundoff], (np.diff(cuts[~roundoff], prepend=0) * total).astype(np.float64))
