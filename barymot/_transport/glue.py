"""Couple m distributions inside each of many groups, keeping like points together.

This is the north-west corner rule made geometric. A group's m point lists are sorted along their
direction of widest spread and all cut at the same mass; each half is then treated alike, until
every list is one point. Each cut falls between two points of at least one list, so a group with E
entries in all gives at most E − m + 1 tuples.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.groups import group
from .._base.jit import compiled, grown
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._plan import Plan

# A cut this close to a point's edge, relative to the mass being cut, is taken as the edge.
SNAP = 1e-12
# Entries in one task. Fewer spreads over more threads; more saves calls.
TASK_ENTRIES = 30_000
# The weights for gluing two lists.
HALVES = np.array([0.5, 0.5])


class Coupling(NamedTuple):
    """Sparse masses between groups (or sites) and the points of one input."""

    groups: Ints
    points: Ints
    masses: Floats


def glue(
    couplings: Sequence[Coupling], points: Sequence[Floats], weights: Floats, runtime: Runtime
) -> Plan:
    """Join couplings that give each group the same mass, up to rounding, into one plan."""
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
    shared = (starts, np.concatenate(members), np.concatenate(masses), np.concatenate(points))
    before = (starts - starts[:, :1]).sum(axis=0)
    cuts = np.searchsorted(before, np.arange(0, before[-1], TASK_ENTRIES))
    cuts = np.unique(np.append(cuts, count)).tolist()

    def task(span: tuple[int, int]) -> tuple[Ints, Floats]:
        first, last = span
        room = before[last] - before[first]
        room -= (len(points) - 1) * int(
            (np.diff(starts[:, first : last + 1]) > 0).all(axis=0).sum()
        )
        tuples, amounts = np.empty((room, len(points)), np.int32), np.empty(room)
        made = _glue(*shared, weights, first, last, tuples, amounts)
        return tuples[:made] - bounds[:-1].astype(np.int32), amounts[:made]

    parts = runtime.map(task, pairwise(cuts))
    return Plan(*map(np.concatenate, zip(*parts, strict=True)))


def couple(
    masses: Sequence[Floats], points: Sequence[Floats], weights: Floats, runtime: Runtime
) -> Plan:
    """A feasible plan for whole distributions: they are glued as one group."""
    whole = [Coupling(np.zeros(len(p), np.int64), np.arange(len(p)), p) for p in masses]
    return glue(whole, points, weights, runtime)


@compiled
def _widest_direction(
    points: Floats, weights: Floats, members: Ints, masses: Floats, ends: Ints, scratch: Floats
) -> None:
    """Leave in `scratch[0]` one power-method step on the lists' pooled covariance."""
    direction, guess, mean = scratch[0], scratch[1], scratch[2]
    dimension, farthest = len(mean), -1.0
    for k in range(len(weights)):
        for e in range(ends[k] + 1, ends[k + 1]):
            length = 0.0
            for a in range(dimension):
                length += (points[members[e], a] - points[members[ends[k]], a]) ** 2
            length *= weights[k] * min(masses[e], masses[ends[k]])
            if length > farthest:
                farthest = length
                for a in range(dimension):
                    guess[a] = points[members[e], a] - points[members[ends[k]], a]
    for a in range(dimension):
        direction[a] = 0.0
    for k in range(len(weights)):
        if ends[k + 1] - ends[k] == 1:
            continue
        total = centre = 0.0
        for e in range(ends[k], ends[k + 1]):
            total += masses[e]
        for a in range(dimension):
            moment = 0.0
            for e in range(ends[k], ends[k + 1]):
                moment += masses[e] * points[members[e], a]
            mean[a] = moment / total
            centre += mean[a] * guess[a]
        for e in range(ends[k], ends[k + 1]):
            along = -centre
            for a in range(dimension):
                along += points[members[e], a] * guess[a]
            along *= weights[k] * masses[e] / total
            for a in range(dimension):
                direction[a] += along * (points[members[e], a] - mean[a])
    norm = 1e-300
    for a in range(dimension):
        norm = max(norm, abs(direction[a]))
    for a in range(dimension):  # the tilt orders the points of a grid alike in every list
        direction[a] = direction[a] / norm + 1e-4 / math.sqrt(2.0 + a)


@compiled
def _order_around(
    keys: Floats, members: Ints, masses: Floats, low: int, high: int, amount: float
) -> tuple[int, float]:
    """Reorder `low:high` around the entry where, by rising key, the mass reaches `amount`.

    Returns that entry and the mass before it. This is a weighted quickselect.
    """
    before = 0.0
    while high - low > 1:
        pivot, i, j = keys[(low + high - 1) // 2], low - 1, high
        while True:
            i, j = i + 1, j - 1
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i >= j:
                break
            keys[i], keys[j] = keys[j], keys[i]
            members[i], members[j] = members[j], members[i]
            masses[i], masses[j] = masses[j], masses[i]
        left = 0.0
        for e in range(low, j + 1):
            left += masses[e]
        if before + left >= amount:
            high = j + 1
        else:
            low, before = j + 1, before + left
    return low, before


@compiled
def _glue(
    starts: Ints, all_members: Ints, all_masses: Floats, points: Floats, weights: Floats,
    first: int, last: int, tuples: Ints, amounts: Floats,
) -> int:  # fmt: skip
    """Glue the groups `first:last` into `tuples` and `amounts`; return how many were made.

    The open parts lie on a stack, each as m consecutive lists. A cut replaces the top part by its
    two halves, by way of the space above it.
    """
    count, made = len(weights), 0
    members, masses = np.empty(64, np.int64), np.empty(64, np.float64)
    keys, ends = np.empty(64, np.float64), np.empty(4 * count + 1, np.int64)
    cuts, parts = np.empty(count, np.int64), np.empty(count, np.float64)
    scratch = np.empty((3, points.shape[1]), np.float64)
    for g in range(first, last):
        ends[0], depth = 0, 1
        for k in range(count):
            size = starts[k, g + 1] - starts[k, g]
            ends[k + 1] = ends[k] + size
            if size == 0:  # the group's mass is dust that this input has rounded away
                depth = 0
            if ends[k + 1] > len(members):
                members, masses = grown(members, ends[k + 1]), grown(masses, ends[k + 1])
            for e in range(size):
                members[ends[k] + e] = all_members[starts[k, g] + e]
                masses[ends[k] + e] = all_masses[starts[k, g] + e]
        while depth > 0:
            at = (depth - 1) * count
            low, high = ends[at], ends[at + count]
            if high - low == count:
                amounts[made] = masses[low]
                for k in range(count):
                    tuples[made, k] = members[low + k]
                made, depth = made + 1, depth - 1
                continue
            needed = 2 * high - low + 2 * count
            if needed > min(len(members), len(keys)):
                size = max(needed, len(members))
                members, masses, keys = grown(members, size), grown(masses, size), grown(keys, size)
            if at + 2 * count + 1 > len(ends):
                ends = grown(ends, at + 2 * count + 1)
            _widest_direction(points, weights, members, masses, ends[at:], scratch)
            for e in range(low, high):
                keys[e] = 0.0
                for a in range(points.shape[1]):
                    keys[e] += scratch[0, a] * points[members[e], a]

            # Cut at the edge between two points, of any list, that comes closest to the middle.
            total = 0.0
            for e in range(low, ends[at + 1]):
                total += masses[e]
            amount, leader, edge = np.inf, 0, 0
            for k in range(count):
                start, stop = ends[at + k], ends[at + k + 1]
                if stop - start == 1:
                    continue
                e, before = _order_around(keys, members, masses, start, stop, total / 2)
                if e > start and abs(before - total / 2) < abs(amount - total / 2):
                    amount, leader, edge = before, k, e
                before += masses[e]
                if e + 1 < stop and abs(before - total / 2) < abs(amount - total / 2):
                    amount, leader, edge = before, k, e + 1
            # In list k, entry cuts[k] gives parts[k] to the first half and the rest to the second.
            for k in range(count):
                start, stop = ends[at + k], ends[at + k + 1]
                if k == leader:
                    cuts[k], parts[k] = edge, 0.0
                    continue
                e, before = _order_around(keys, members, masses, start, stop, amount)
                cuts[k], parts[k] = e, min(max(amount - before, 1e-300), masses[e])
                if e > start and parts[k] <= SNAP * amount:
                    parts[k] = 0.0
                elif e + 1 < stop and masses[e] - parts[k] <= SNAP * amount:
                    cuts[k], parts[k] = e + 1, 0.0

            top, rest = low, high  # the first half closes up in place; the second waits above
            for k in range(count):
                start, stop = low if k == 0 else stop, ends[at + k + 1]
                for e in range(cuts[k], stop):
                    members[rest], masses[rest] = members[e], masses[e]
                    if e == cuts[k]:
                        masses[rest] = max(masses[e] - parts[k], 1e-300)
                    rest += 1
                for e in range(start, cuts[k] + (parts[k] > 0)):
                    members[top] = members[e]
                    masses[top] = parts[k] if e == cuts[k] else masses[e]
                    top += 1
                ends[at + k + 1], ends[at + count + k + 1] = top, rest - high
            for e in range(rest - high):
                members[top + e], masses[top + e] = members[high + e], masses[high + e]
            for k in range(count):
                ends[at + count + k + 1] += top
            depth += 1
    return made
