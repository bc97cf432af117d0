"""Give every point its mass to a relative accuracy, however light it is.

Solvers and their rounding are accurate in L1, so they may leave a light point out. If it lies far
away, that lowers the cost below the optimum. Here it joins a new tuple. Its partners are points
that lack mass too, or points so heavy that a little more is within their accuracy.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._base.compiling.jit import compiled, grown
from ..._base.groups import block_bounds, group, label_rows, sum_by
from ..._base.types import Floats, Ints
from ..._model.plan import Plan, all_marginals

# The share of its mass by which a point may be missed. Results promise 1e-9.
RELATIVE = 4e-10
# Iterations of `refined`. Each carries an error one tuple further.
REFINING = 200
# The powers of two that a mass can have.
OCTAVES = 1_100
EPS = float(np.finfo(float).eps)

Nearest = Callable[[int, list[Ints], Ints], Ints]
"""For an input, some rows of every input, and some of its own: the best of those for each row."""


def settled(plan: Plan, masses: Sequence[Floats], nearest: Nearest) -> Plan:
    """`plan` must be accurate in L1. Each point that lacks mass adds about one tuple."""
    bounds, wanted = block_bounds([len(p) for p in masses]), np.concatenate(masses)
    missing = wanted - all_marginals(plan, bounds)
    if (np.abs(missing) <= RELATIVE * wanted).all():
        return plan
    kept, excess = plan.masses.copy(), np.split(missing < -RELATIVE * wanted, bounds[1:-1])
    for rows, p, own in zip(plan.indices.T, masses, excess, strict=True):
        if own.any():
            rows = rows[atoms := np.flatnonzero(own[rows])]
            sums, due = sum_by(rows, kept[atoms], len(p))[rows], p[rows]
            kept[atoms] *= np.divide(
                due, sums, out=np.ones(len(due)), where=sums > (1 + RELATIVE) * due
            )
    plan = Plan(plan.indices, kept) if kept.all() else Plan(plan.indices[kept > 0], kept[kept > 0])
    missing = wanted - all_marginals(plan, bounds)
    needs, rooms = np.where(missing > RELATIVE * wanted, missing, 0), missing + RELATIVE * wanted
    if not len(needy := np.flatnonzero(needs)):
        return plan

    choices = _choices(plan, bounds, needs, rooms, nearest)
    octaves = np.where(rooms > 0, 1 - np.frexp(rooms)[1], OCTAVES).clip(0, OCTAVES - 1)
    spare = np.concatenate([  # the roomiest first
        start + group(own, OCTAVES)[0]
        for start, own in zip(bounds, np.split(octaves, bounds[1:-1]), strict=False)
    ])  # fmt: skip
    members, amounts, count = _serve(needy, choices, spare, bounds, wanted, needs, rooms)
    tuples = members[: count * len(masses)].reshape(count, -1) - bounds[:-1]
    touched = np.zeros(bounds[1], bool)  # only those can be there already
    touched[tuples[:, 0]] = True
    old = np.flatnonzero(touched[plan.indices[:, 0]])
    labels, firsts = label_rows(np.concatenate([plan.indices[old], tuples]))
    added, fresh = sum_by(labels[len(old) :], amounts[:count], len(firsts)), firsts >= len(old)
    kept = np.append(plan.masses, added[fresh])
    kept[old[firsts[~fresh]]] += added[~fresh]
    return Plan(np.concatenate([plan.indices, tuples[firsts[fresh] - len(old)]]), kept)


def refined(plan: Plan, masses: Sequence[Floats]) -> Plan:
    """The same tuples, with the least change of their masses that mends the marginals."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import lsqr

    bounds, wanted = block_bounds([len(p) for p in masses]), np.concatenate(masses)
    rows, scales = plan.indices + bounds[:-1], 1 / np.sqrt(np.maximum(wanted, 1e-300))
    entries, starts = scales[rows] * np.sqrt(plan.masses)[:, None], np.arange(len(plan) + 1)
    matrix = csc_array(
        (entries.ravel(), rows.ravel(), starts * len(masses)), (len(wanted), len(plan))
    )
    missing = (wanted - all_marginals(plan, bounds)) * scales
    steps = lsqr(matrix, missing / EPS, atol=1e-9, btol=1e-9, iter_lim=REFINING)[0] * EPS
    return Plan(plan.indices, np.maximum(plan.masses + steps * np.sqrt(plan.masses), 0))


def _choices(plan: Plan, bounds: Ints, needs: Floats, rooms: Floats, nearest: Nearest) -> Ints:
    """Three partners in each input for each needy point, as flat rows, in the order of preference.

    They are its partner in its heaviest tuple, the nearest that is needy or has room, and the
    nearest that has room.
    """
    rows: list[Ints] = [np.flatnonzero(own) for own in np.split(needs, bounds[1:-1])]
    choices, start = np.full((sum(map(len, rows)), len(rows), 3), -1, np.int32), 0
    for k, own in enumerate(rows):
        need, room = needs[bounds[k] : bounds[k + 1]], rooms[bounds[k] : bounds[k + 1]]
        atoms = np.flatnonzero(need[plan.indices[:, k]])
        atoms = atoms[np.argsort(plan.masses[atoms], kind="stable")]
        places = start + np.searchsorted(own, plan.indices[atoms, k])
        choices[places, :, 0], start = plan.indices[atoms] + bounds[:-1], start + len(own)
        roomy = room >= min(needs.max(), 0.1 * room.max())
        choices[:, k, 1:] = bounds[k] + nearest(k, rows, np.flatnonzero(roomy))[:, None]
        if len(own):
            choices[:, k, 1] = bounds[k] + nearest(k, rows, np.flatnonzero(roomy | (need > 0)))
    return choices  # type: ignore[return-value]


@compiled
def _serve(
    needy: Ints, choices: Ints, spare: Ints, bounds: Ints, wanted: Floats, needs: Floats,
    rooms: Floats,
) -> tuple[Ints, Floats, int]:  # fmt: skip
    """Each new tuple completes a needy point, or uses up the room of a `spare` one."""
    size, made = len(bounds) - 1, 0
    members, amounts = np.empty(size * len(needy), np.int64), np.empty(len(needy), np.float64)
    nexts = np.empty(size, np.int64)
    for k in range(size):
        nexts[k] = bounds[k]
    for q in range(len(needy)):
        point = needy[q]
        while needs[point] > 0:
            if made == len(amounts):
                members, amounts = grown(members, size * made), grown(amounts, made)
            amount = rest = needs[point]
            for k in range(size):
                partner = point if bounds[k] <= point < bounds[k + 1] else -1
                for choice in range(3):
                    j = choices[q, k, choice]
                    if partner < 0 and j >= 0 and (needs[j] > 0 or rooms[j] >= rest):
                        partner = j
                if partner < 0:
                    while nexts[k] < bounds[k + 1] and rooms[spare[nexts[k]]] <= 0:
                        nexts[k] += 1
                    partner = spare[nexts[k] if nexts[k] < bounds[k + 1] else bounds[k]]
                if 0 < rooms[partner] < amount:
                    amount = needs[partner] if needs[partner] > 0 else rooms[partner]
                members[made * size + k] = partner
            for k in range(size):
                j = members[made * size + k]
                rooms[j] -= amount
                needs[j] = needs[j] - amount if needs[j] - amount > RELATIVE * wanted[j] else 0.0
            amounts[made] = amount
            made += 1
    return members, amounts, made
