"""Sparse multimarginal plans."""

from dataclasses import dataclass

from .._groups import label_rows, sum_by
from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """A sparse multimarginal transport plan.

    Attributes
    ----------
    indices : (N, m) int array
        Row j is a tuple: one point of each of the m inputs.
    masses : (N,) float array
        The mass that each tuple carries.
    """

    indices: Ints
    masses: Floats

    def __len__(self) -> int:
        return len(self.masses)


def marginal(plan: Plan, k: int, size: int) -> Floats:
    return sum_by(plan.indices[:, k], plan.masses, size)


def merged(plan: Plan) -> Plan:
    """The same plan with each tuple once."""
    labels, firsts = label_rows(plan.indices)
    return Plan(plan.indices[firsts], sum_by(labels, plan.masses, len(firsts)))
