"""Couple many atoms with their inputs anew by the simplex, in blocks of neighbours."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.groups import group, sum_by
from ...._base.remote import Shared
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan
from ...transport.costs import Squared
from ...transport.duals import Cloud
from ...transport.glue import Coupling
from ...transport.optimal import transport
from ..sweep import sweep_inputs


class Recoupling(NamedTuple):
    weights: Floats
    slack: float
    """The simplex ignores gains below this."""
    rounds: int
    """Its searches over all of a block's pairs."""
    glued: bool
    """Whether the atoms will be split into tuples. An input then meets the mean of the others."""


def recoupled(
    clouds: Shared[list[Cloud]], couplings: list[Coupling], blocks: list[Ints], step: Recoupling,
    runtime: Runtime,
) -> list[Coupling]:  # fmt: skip
    """Within a block, every atom and every point keeps the mass that it has there."""
    homes, places = np.empty((2, sum(map(len, blocks))), np.int64)
    for number, atoms in enumerate(blocks):
        homes[atoms], places[atoms] = number, np.arange(len(atoms))

    def split(whole: Coupling) -> list[Coupling]:
        order, starts = group(homes[whole.groups], len(blocks))
        local = whole._replace(groups=places[whole.groups])
        return [local.only(arcs) for arcs in np.split(order, starts[1:-1])]

    def joined(parts: tuple[Coupling, ...]) -> Coupling:
        named = (c._replace(groups=atoms[c.groups]) for c, atoms in zip(parts, blocks, strict=True))
        return Coupling(*map(np.concatenate, zip(*named, strict=True)))

    items = list(zip(*map(split, couplings), strict=True))
    found = runtime.spread(partial(_in_block, step=step), clouds, items)
    return list(map(joined, zip(*found, strict=True)))


def _in_block(
    clouds: list[Cloud], block: tuple[Coupling, ...], runtime: Runtime, *, step: Recoupling
) -> list[Coupling]:
    couplings, count = list(block), 1 + int(block[0].groups.max())
    masses = sum_by(block[0].groups, block[0].masses, count)

    def members(k: int) -> Floats:
        atoms, rows, flows = couplings[k]
        return sum_by(atoms, clouds[k].points[rows] * (flows / masses[atoms])[:, None], count)

    def rematch(k: int, places: Floats) -> None:
        atoms, rows, flows = couplings[k]
        distinct, labels = np.unique(rows, return_inverse=True)
        found = transport(
            Squared(places, clouds[k].points[distinct].astype(np.float64)),
            (sum_by(atoms, flows, count), sum_by(labels, flows, len(distinct))),
            Plan(np.column_stack([atoms, labels]), flows),
            runtime,
            slack=step.slack,
            rounds=step.rounds,
        ).coupling
        couplings[k] = found._replace(points=distinct[found.points])

    means = np.asarray(sum(weight * members(k) for k, weight in enumerate(step.weights)))
    sweep_inputs(means, step.weights, members, rematch, glued=step.glued)
    return couplings
