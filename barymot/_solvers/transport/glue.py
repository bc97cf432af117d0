"""Couple m distributions inside each of many groups, keeping like points together.

This is the north-west corner rule made geometric. A group's m point lists are sorted along their
direction of widest spread and all cut at the same mass; each half is then treated alike, until
every list is one point. Each cut falls between two points of at least one list, so a group with E
entries in all gives at most E − m + 1 tuples.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import ZERO, compiled, grown, helper
from ..._base.groups import group
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints, Mask
from ..._model.plan import Plan, merged

# A cut this close to a point's edge, relative to the mass being cut, is taken as the edge.
SNAP = 1e-12
# Entries in one task. Fewer spreads over more threads; more saves calls.
TASK_ENTRIES = 30_000
# A direction is judged from about this many entries. More is slower, and cuts a little better.
SAMPLE = 96
# A cut's place is judged from this many lists.
LEADERS = 6
# The weights for gluing two lists.
HALVES = np.array([0.5, 0.5])


class Coupling(NamedTuple):
    """Sparse masses between groups (or sites) and the points of one input."""

    groups: Ints
    points: Ints
    masses: Floats

    def only(self, kept: Mask | Ints | slice) -> "Coupling":
        return Coupling(self.groups[kept], self.points[kept], self.masses[kept])

    @property
    def plan(self) -> Plan:
        return Plan(np.column_stack([self.groups, self.points]), self.masses)

    @classmethod
    def of(cls, pairs: Plan) -> "Coupling":
        return cls(pairs.indices[:, 0].copy(), pairs.indices[:, 1].copy(), pairs.masses)

    def merged(self) -> "Coupling":
        """With each arc once."""
        return Coupling.of(merged(self.plan))


def glue(
    couplings: Sequence[Coupling], points: Sequence[Floats], weights: Floats, runtime: Runtime,
    *, boxed: bool = False,
) -> Plan:  # fmt: skip
    """Join couplings that give each group the same mass, up to rounding, into one plan.

    If `boxed`, every cut is across an axis.
    """
    count = 1 + max(int(part.groups.max()) for part in couplings)
    bounds = np.cumsum([0, *map(len, points)])

    def by_group(k: int) -> tuple[Ints, Ints, Floats]:
        groups, members, masses = couplings[k]
        order, starts = group(np.where(masses > 0, groups, count), count + 1)
        return starts[:-1], members[order] + bounds[k], masses[order]

    work = sum(len(part.masses) for part in couplings)
    firsts, members, masses = zip(
        *runtime.map(by_group, range(len(points)), work / 20), strict=True
    )
    starts = np.array(firsts) + np.cumsum([0, *map(len, masses[:-1])])[:, None]
    table = np.concatenate(points, dtype=np.float64)
    shared = (starts, np.concatenate(members), np.concatenate(masses), table)
    before = (starts - starts[:, :1]).sum(axis=0)
    cuts = np.searchsorted(before, np.arange(0, before[-1], TASK_ENTRIES))
    cuts = np.unique(np.append(cuts, count)).tolist()

    # The tasks of a lone group each repeat its first cuts, and follow one branch.
    branches = (
        1 << (int(before[-1] // (TASK_ENTRIES // 2)).bit_length() + 3) // 4 if count == 1 else 1
    )

    def task(part: tuple[tuple[int, int], int]) -> tuple[Ints, Floats]:
        (first, last), branch = part
        room = before[last] - before[first]
        room -= (len(points) - 1) * int(
            (np.diff(starts[:, first : last + 1]) > 0).all(axis=0).sum()
        )
        tuples, amounts = np.empty((room, len(points)), np.int32), np.empty(room)
        made = _glue(*shared, weights, first, last, branch, boxed, tuples, amounts)
        tuples[:made] -= bounds[:-1].astype(np.int32)
        return tuples[:made], amounts[:made]

    parts = runtime.map(task, product(pairwise(cuts), range(branches, 2 * branches)))
    tuples, amounts = zip(*parts, strict=True)
    return Plan(np.concatenate(tuples, dtype=np.int64), np.concatenate(amounts))


def couple(
    masses: Sequence[Floats], points: Sequence[Floats], weights: Floats, runtime: Runtime,
    *, boxed: bool = False,
) -> Plan:  # fmt: skip
    """A feasible plan for whole distributions: they are glued as one group."""
    whole = [Coupling(np.zeros(len(p), np.int64), np.arange(len(p)), p) for p in masses]
    return glue(whole, points, weights, runtime, boxed=boxed)


@helper
def _set_keys(
    points: Floats, weights: Floats, owners: Ints, members: Ints, masses: Floats, ends: Ints,
    count: int, boxed: bool, scratch: Floats, keys: Floats,
) -> None:  # fmt: skip
    """Project `count` lists on one power-method step on their pooled covariance.

    If `boxed`, on the axis along which they spread the most.
    """
    direction, guess, moment = scratch[0], scratch[1], scratch[2]
    dimension, farthest = len(guess), -1.0
    lists = min(count, SAMPLE // 4)
    stride = 1 + (ends[lists] - ends[0]) // SAMPLE
    for k in range(0 if boxed else lists):
        anchor = members[ends[k]]
        for e in range(ends[k + 1] - 1, ends[k], -stride):
            length = 0.0
            for a in range(dimension):
                length += (points[members[e], a] - points[anchor, a]) ** 2
            length *= weights[owners[k]] * min(masses[e], masses[ends[k]])
            if length > farthest:
                farthest = length
                for a in range(dimension):
                    guess[a] = points[members[e], a] - points[anchor, a]
    for a in range(dimension):
        direction[a] = 0.0
        for k in range(lists if boxed else 0):
            origin, total = points[np.uint64(members[ends[k]]), a], masses[ends[k]]
            centre = square = 0.0
            for e in range(ends[k + 1] - 1, ends[k], -stride):
                along = points[np.uint64(members[np.uint64(e)]), a] - origin
                mass = masses[np.uint64(e)]
                total = total + mass
                centre = centre + mass * along
                square = square + mass * along**2
            direction[a] += weights[owners[k]] * abs(square - centre / total * centre)
    for k in range(0 if boxed else lists):
        anchor, weight, total, centre = members[ends[k]], weights[owners[k]], masses[ends[k]], 0.0
        for a in range(dimension):
            moment[a] = 0.0
        for e in range(ends[k + 1] - 1, ends[k], -stride):
            along = 0.0
            for a in range(dimension):
                along += (points[members[e], a] - points[anchor, a]) * guess[a]
            total, centre = total + masses[e], centre + masses[e] * along
            for a in range(dimension):
                pull = masses[e] * (points[members[e], a] - points[anchor, a])
                moment[a] += pull
                direction[a] += weight * along * pull
        for a in range(dimension):
            direction[a] -= weight * centre / total * moment[a]
    norm = 1e-300
    for a in range(dimension):
        norm = max(norm, abs(direction[a]))
    for a in range(dimension):  # the tilt orders the points of a grid alike in every list
        if boxed and abs(direction[a]) < norm:
            direction[a] = 0.0
        direction[a] = direction[a] / norm + 1e-4 / math.sqrt(2.0 + a)
    for e in range(np.uint64(ends[0]), np.uint64(ends[count])):
        key = 0.0
        for a in range(dimension):
            key += direction[a] * points[np.uint64(members[e]), a]
        keys[e] = key


@helper
def order_around(
    keys: Floats, members: Ints, masses: Floats, low: int, high: int, amount: float
) -> tuple[int, float]:
    """Reorder `low:high` around the entry where, by rising key, the mass reaches `amount`.

    Returns that entry and the mass before it. This is a weighted quickselect.
    """
    before = 0.0
    while high - low > 1:
        a, b, c = keys[low], keys[(low + high) // 2], keys[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        ties = pivot == min(a, c)  # which side takes them, so that neither is likely to be empty
        edge, left = np.uint64(low), 0.0
        for e in range(np.uint64(low), np.uint64(high)):
            key, member, mass = keys[e], members[e], masses[e]
            keys[e], members[e], masses[e] = keys[edge], members[edge], masses[edge]
            keys[edge], members[edge], masses[edge] = key, member, mass
            goes = (key < pivot) | (ties & (key == pivot))
            edge, left = edge + np.uint64(goes), left + mass * goes
        middle = int(np.int64(edge))
        if not low < middle < high:  # the pivot is the least, or the greatest
            middle, left = _split_ties(keys, members, masses, low, high, pivot, middle == low)
        if before + left >= amount:
            high = middle
        else:
            low, before = middle, before + left
    return low, before


@helper
def _split_ties(
    keys: Floats, members: Ints, masses: Floats, low: int, high: int, pivot: float, least: bool
) -> tuple[int, float]:
    """Part the entries at the pivot from the others, or in halves if there are no others."""
    edge, left = low, 0.0
    for e in range(low, high):
        if (keys[e] == pivot) == least:
            keys[e], keys[edge] = keys[edge], keys[e]
            members[e], members[edge] = members[edge], members[e]
            masses[e], masses[edge] = masses[edge], masses[e]
            edge += 1
    if not low < edge < high:
        edge = (low + high) // 2
    for e in range(low, edge):
        left += masses[e]
    return edge, left


@helper
def _place_cut(
    keys: Floats, members: Ints, masses: Floats, ends: Ints, count: int, total: float,
    cuts: Ints, parts: Floats,
) -> None:  # fmt: skip
    """In list k, entry cuts[k] gives parts[k] to the first half and the rest to the second.

    The cut is at an edge between two points, of one of the first lists, close to the middle.
    """
    amount, leader, edge = np.inf, 0, 0
    for k in range(min(count, LEADERS)):
        if abs(amount - total / 2) < 0.1 * total:
            break
        e, before = order_around(keys, members, masses, ends[k], ends[k + 1], total / 2)
        if e > ends[k] and abs(before - total / 2) < abs(amount - total / 2):
            amount, leader, edge = before, k, e
        before += masses[e]
        if e + 1 < ends[k + 1] and abs(before - total / 2) < abs(amount - total / 2):
            amount, leader, edge = before, k, e + 1
    for k in range(count):
        if k == leader:
            cuts[k], parts[k] = edge, 0.0
            continue
        e, before = order_around(keys, members, masses, ends[k], ends[k + 1], amount)
        cuts[k], parts[k] = e, min(max(amount - before, 1e-300), masses[e])
        if e > ends[k] and parts[k] <= SNAP * amount:
            parts[k] = 0.0
        elif e + 1 < ends[k + 1] and masses[e] - parts[k] <= SNAP * amount:
            cuts[k], parts[k] = e + 1, 0.0


@compiled
def _glue(
    starts: Ints, all_members: Ints, all_masses: Floats, points: Floats, weights: Floats,
    first: int, last: int, branch: int, boxed: bool, tuples: Ints, amounts: Floats,
) -> int:  # fmt: skip
    """Glue the groups `first:last` into `tuples` and `amounts`; return how many were made.

    The open parts lie on a stack, each as consecutive lists. A cut replaces the top part by its two
    halves, by way of the space above it. A list of one point leaves its part, for `current`. The
    bits of `branch`, below its highest, say which half of the first cuts to keep.
    """
    inputs, made = len(weights), 0
    members, masses = np.empty(64, np.int64), np.empty(64, np.float64)
    keys, ends = np.empty(64, np.float64), np.empty(4 * inputs + 1, np.int64)
    owners, current = np.empty(4 * inputs + 1, np.int64), np.empty(inputs, np.int64)
    cuts, parts = np.empty(inputs, np.int64), np.empty(inputs, np.float64)
    scratch = np.empty((3, points.shape[1]), np.float64)
    stack = np.empty(64, np.int64)  # each open part's first list, and their number
    for g in range(first, last):
        ends[0], stack[0], stack[1], waiting = 0, 0, inputs, 1
        for k in range(inputs):
            size = starts[k, g + 1] - starts[k, g]
            ends[k + 1], owners[k] = ends[k] + size, k
            if size == 0:  # the group's mass is roundoff that this input has rounded away
                waiting = 0
                break
            if ends[k + 1] > len(members):
                members, masses = grown(members, ends[k + 1]), grown(masses, ends[k + 1])
            for e in range(size):
                members[ends[k] + e] = all_members[starts[k, g] + e]
                masses[ends[k] + e] = all_masses[starts[k, g] + e]
        while waiting > 0:
            waiting -= 1
            at, listed = stack[2 * waiting], stack[2 * waiting + 1]
            total, count, low = 0.0, ZERO, ends[at]
            for e in range(low, ends[at + 1]):
                total += masses[e]
            high = stop = low
            for k in range(listed):
                start, stop = stop, ends[at + k + 1]
                if stop - start == 1:
                    current[owners[at + k]] = members[start]
                    continue
                for e in range(stop - start if high < start else 0):
                    members[high + e], masses[high + e] = members[start + e], masses[start + e]
                high += stop - start
                owners[at + count], ends[at + count + 1] = owners[at + k], high
                count += 1
            if count == 0:
                for k in range(inputs):
                    tuples[made, k] = current[k]
                amounts[made] = total
                made += branch & (branch - 1) == 0  # only one of the branches that end here
                continue
            needed = 2 * high - low + 2 * count
            if needed > min(len(members), len(keys)):
                size = max(needed, len(members))
                members, masses, keys = grown(members, size), grown(masses, size), grown(keys, size)
            if at + 2 * count + 1 > len(ends):
                ends, owners = grown(ends, at + 2 * count + 1), grown(owners, at + 2 * count + 1)
            if 2 * waiting + 4 > len(stack):
                stack = grown(stack, 2 * waiting + 4)
            _set_keys(
                points, weights, owners[at:], members, masses, ends[at:], count, boxed, scratch,
                keys,
            )  # fmt: skip
            _place_cut(keys, members, masses, ends[at:], count, total, cuts, parts)

            top, rest, stop = low, high, low  # the first half closes up; the second waits above
            for k in range(count):
                start, stop = stop, ends[at + k + 1]
                for e in range(cuts[k], stop):
                    members[rest + e - cuts[k]], masses[rest + e - cuts[k]] = members[e], masses[e]
                masses[rest] = max(masses[rest] - parts[k], 1e-300)
                rest += stop - cuts[k]
                for e in range(start, cuts[k] + (parts[k] > 0)):
                    members[top], masses[top] = members[e], masses[e]
                    top += 1
                if parts[k] > 0:
                    masses[top - 1] = parts[k]
                ends[at + k + 1], ends[at + count + k + 1] = top, rest - high
            for e in range(rest - high):
                members[top + e], masses[top + e] = members[high + e], masses[high + e]
            for k in range(count):
                ends[at + count + k + 1] += top
                owners[at + count + k] = owners[at + k]
            for half in range(2):
                if branch == 1 or branch & 1 == half:
                    stack[2 * waiting], stack[2 * waiting + 1] = at + half * count, count
                    waiting += 1
            branch = max(branch >> 1, 1)
    return made
