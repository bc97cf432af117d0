"""From the user's inputs to the solver's `Problem`, and from its answer back.

The solver gets centred inputs of unit size, in the subspace that they span, without duplicates,
without specks, and without the points and inputs that carry next to nothing.
"""

import math
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.geometry import SPACE, centred, padded, squared_norms
from ..._base.groups import label_rows, sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints, Mask
from ..._model.plan import Plan
from ..transport.glue import HALVES, Coupling, couple
from .hubs.clusters import unclustered
from .problem import Problem
from .specks import EPS, find_specks, raise_specks

# Masses, weights and directions are dropped while they hold less than this share of the whole,
# and of the variance. It is a hundredth of the difference that counts as rounding.
NEGLIGIBLE = 1e-14


class Standardisation:
    def __init__(
        self,
        points: list[Floats],
        masses: list[Floats],
        weights: Floats,
        runtime: Runtime | None = None,
    ) -> None:
        self._points, self._masses, self._weights = points, masses, weights
        small, offsets = centred(points, masses, weights)
        self.translation = float(weights @ squared_norms(offsets))
        # What the translation adds to each row's potential.
        self._shifts = [
            w * (2 * x @ t + t @ t) for w, x, t in zip(weights, small, offsets, strict=True)
        ]

        # A power of two first, so that no square underflows.
        self._rows = [np.flatnonzero(p) for p in masses]
        small = [x.take(rows, axis=0) for x, rows in zip(small, self._rows, strict=True)]
        power = max(math.frexp(max(max(x.max(), -x.min()) for x in small))[1], -1000)
        for x in small:
            x *= math.ldexp(1, -power)
            x += 0.0  # −0 and 0 are one place
        self._held, spreads = list(self._rows), np.zeros(len(points))
        squares, held = list(map(squared_norms, small)), list(map(np.take, masses, self._rows))
        self._specks = find_specks(squares, held, weights)
        for k, (p, speck) in enumerate(zip(held, self._specks, strict=True)):
            moments = p * squares[k] * ~speck
            spreads[k], kept = moments.sum(), _significant(p, moments) & ~speck
            if not kept.all():
                self._rows[k], small[k] = self._rows[k][kept], small[k][kept]
        self._inputs: list[int] = np.flatnonzero(_significant(weights, weights * spreads)).tolist()

        shares = weights[self._inputs] / weights[self._inputs].sum()
        factor = 1.0
        if len(shares) == 2:  # the plan does not depend on the weights, and equal ones solve best
            shares, factor = HALVES, 4 * shares[0] * shares[1]
        variance = float(shares @ spreads[self._inputs]) or 1.0
        self._variance = math.ldexp(variance, 2 * power)
        self.unit = math.ldexp(variance * factor, 2 * power)
        """The solver's costs times this, plus `translation`, are the user's."""

        def distinct(k: int) -> tuple[Ints, Floats, Floats]:
            labels, firsts = label_rows(small[k].view(np.int64))
            merged = sum_by(labels, masses[k][self._rows[k]], len(firsts))
            cloud = small[k] if len(firsts) == len(small[k]) else small[k][firsts]
            cloud /= math.sqrt(variance)
            return labels, cloud, merged / merged.sum()

        with (runtime := runtime or Runtime(1)).unlimited():
            found = runtime.map(distinct, self._inputs, sum(map(len, small)) / 20)
        labels, clouds, amounts = map(list, zip(*found, strict=True))
        self._labels: dict[int, Ints] = dict(zip(self._inputs, labels, strict=True))
        clouds = _in_subspace(clouds, amounts, shares)
        self.problem = Problem([padded(x) for x in clouds], amounts, shares, clouds[0].shape[1])

    @cached_property
    def _centred(self) -> list[Floats]:
        return centred(self._points, self._masses, self._weights)[0]

    def difference(self, users: float) -> float:
        """A difference of costs in the solver's units that is within the user's as reported."""
        rounding = 16 * EPS * (self.translation + 4 * self.unit)
        return max(users - rounding, 0.0) / self.unit if self.unit > 0 else 0.0

    def plan(self, plan: Plan, runtime: Runtime) -> Plan:
        """The plan on the user's rows. Each point brought back adds at most one tuple."""
        count, order = len(self._rows), np.argsort(plan.indices[:, 0], kind="stable")
        plain = {k for k in self._inputs if self._labels[k].max() + 1 == len(self._rows[k])}
        # The other inputs keep the solver's numbers, or any, until their turn below.
        rows = np.concatenate([
            self._rows[k] if k in plain else np.arange(size)
            for k, size in zip(self._inputs, self.problem.sizes, strict=True)
        ])  # fmt: skip
        indices, masses = np.zeros((len(plan), count), np.int64), plan.masses[order]
        _renumber(plan.indices, order, self.problem.bounds, rows, np.array(self._inputs), indices)
        if len(plain) == count:
            return Plan(indices, masses)
        for k in sorted(set(range(count)) - plain, key=lambda k: (k not in self._labels, k)):
            rows = self._rows[k]
            own = self._masses[k][rows]
            if k not in self._labels:  # an input without weight is coupled by position alone
                places = self._centred[self._inputs[0]][indices[:, self._inputs[0]]]
                pairs = couple([masses, own], [places, self._centred[k][rows]], HALVES, runtime)
                atoms, members, masses = pairs.indices[:, 0], pairs.indices[:, 1], pairs.masses
            else:
                merged = Coupling(np.arange(len(masses)), indices[:, k], masses)
                atoms, members, masses = unclustered(
                    merged, np.zeros((len(masses), 1)), self._labels[k],
                    np.zeros((len(rows), 1)), own, runtime,
                )  # fmt: skip
            indices = indices[atoms]
            indices[:, k] = rows[members]
        order = np.argsort(indices[:, 0], kind="stable")
        return Plan(indices[order], masses[order])

    def proof(self, potentials: Floats, bound: float) -> tuple[list[Floats], float]:
        """Potentials for the user's rows that are feasible for every tuple, and their bound.

        As in the solver, the bound leaves translation out.
        """
        blocks = dict(zip(self._inputs, self.problem.split(self.unit * potentials), strict=True))
        # No cost is negative, so a row is safe this far down.
        safe = -sum(max(block.max(), 0) for block in blocks.values())
        full = [np.full(len(p), safe * (k in blocks)) for k, p in enumerate(self._masses)]
        for k, block in blocks.items():
            full[k][self._rows[k]] = block[self._labels[k]]
        if any(speck.any() for speck in self._specks):
            self._raise_specks(full)
        bound *= self.unit
        for k, block in blocks.items():
            if len(self._rows[k]) < len(self._held[k]):  # the solver's masses were scaled up
                p, f = (np.delete(x[k], self._rows[k]) for x in (self._masses, full))
                bound += p @ (f - 8 * EPS * np.abs(f)) - p.sum() * np.abs(block).max()
        return list(map(np.add, full, self._shifts)), bound

    def pairs(self, found: dict[tuple[int, int], Floats]) -> Floats | None:
        """Pairs' potentials as `Result` keeps them. Rows and pairs that were left out get −∞."""
        if not found:
            return None
        known = {(self._inputs[k], self._inputs[other]): f for (k, other), f in found.items()}
        blocks = []
        for k, other in combinations(range(len(self._masses)), 2):
            blocks.append(np.full(len(self._masses[k]), -np.inf))
            if (k, other) in known:
                blocks[-1][self._rows[k]] = self._variance * known[k, other][self._labels[k]]
        return np.concatenate(blocks)

    def _raise_specks(self, full: list[Floats]) -> None:
        potentials, points, masses = (
            [x[rows] for x, rows in zip(arrays, self._held, strict=True)]
            for arrays in (full, self._centred, self._masses)
        )
        raise_specks(potentials, points, masses, self._weights, self._specks)
        for f, rows, own in zip(full, self._held, potentials, strict=True):
            f[:] = -sum(max(other.max(), 0) for other in potentials)
            f[rows] = own


@compiled
def _renumber(tuples: Ints, order: Ints, bounds: Ints, rows: Ints, inputs: Ints, out: Ints) -> None:
    for j in range(len(order)):
        for k in range(len(inputs)):
            out[j, inputs[k]] = rows[bounds[k] + tuples[order[j], k]]


def _significant(shares: Floats, moments: Floats) -> Mask:
    importance = np.maximum(shares, moments / (moments.sum() or 1.0))
    return np.asarray(importance > NEGLIGIBLE / len(shares))


def _in_subspace(points: list[Floats], masses: list[Floats], weights: Floats) -> list[Floats]:
    """Project onto the directions that have any variance. That can only lower a tuple's cost."""
    sample = np.concatenate([x[:8] for x in points[:4]])
    if (
        sum(map(len, points)) < 4 * sample.shape[1]
        and np.linalg.matrix_rank(sample @ sample.T, 1e-6) > SPACE
    ):
        return points  # so few points in so many dimensions take less time than their axes would
    most = max(SPACE, sample.shape[1] // 2)
    if most < min(len(points[0]), sample.shape[1]) and most > SPACE:
        rows = np.argsort(-masses[0], kind="stable")[: most + 8]
        heavy = points[0][rows] * np.sqrt(weights[0] * masses[0][rows, None])
        if np.linalg.matrix_rank(heavy @ heavy.T, 100 * NEGLIGIBLE, hermitian=True) > most:
            return points  # a few points show it
    covariance = sum(w * (x.T * p) @ x for w, x, p in zip(weights, points, masses, strict=True))
    variances, axes = np.linalg.eigh(covariance)
    rank = max(1, int((np.cumsum(variances) > 10 * NEGLIGIBLE).sum()))
    if rank == len(variances) or rank > most:
        return points
    return [x @ axes[:, : -rank - 1 : -1] for x in points]
