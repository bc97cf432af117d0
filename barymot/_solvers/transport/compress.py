"""Approximate a measure by one of fewer points, with the same mean."""

import heapq

import numpy as np

from ..._base.geometry import centred, padded, squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.measure import Measure
from ..._model.plan import Plan
from .costs import Squared
from .glue import HALVES, couple
from .nearest import best_sites
from .optimal import transport

# Lloyd's iterations, at most.
ITERATIONS = 30
# The share of the error that an iteration must remove for another to run.
LEAST_GAIN = 2e-3


def compress(points: Floats, masses: Floats, count: int, *, uniform: bool) -> Measure:
    """Lloyd's algorithm. Every new point is the mean of its share, which keeps the whole mean."""
    if count >= len(points) and not uniform:
        return Measure(points, masses)
    (near,), _ = centred([points], [masses], np.ones(1))
    origin, scale = points[0] - near[0], float(np.abs(near).max()) or 1.0
    cloud, equal = padded(near / scale), np.full(count, 1 / count)
    with Runtime() as runtime:
        labels = _split(cloud, masses, count, by_mass=uniform)
        rows: Ints = np.arange(len(cloud))
        flows, error = masses, np.inf
        sites, totals, _ = _centres(cloud, labels, rows, flows)
        if uniform:
            sites = sites[np.arange(count) % len(sites)]
            start = couple([equal, masses], [sites, cloud], HALVES, runtime)
            labels, rows, flows = start.indices[:, 0], start.indices[:, 1], start.masses
        for _ in range(ITERATIONS):
            before, (sites, totals, error) = error, _centres(cloud, labels, rows, flows)
            if error >= before * (1 - LEAST_GAIN):
                break
            if uniform:
                labels, rows, flows = transport(
                    Squared(sites, cloud), (equal, masses),
                    Plan(np.column_stack([labels, rows]), flows),
                    runtime, slack=LEAST_GAIN * error, rounds=2,
                ).coupling  # fmt: skip
            else:
                labels = best_sites(cloud, sites, np.zeros(len(sites)), runtime)
                if not np.bincount(labels, minlength=len(sites)).all():  # a site would be lost
                    break
    return Measure(origin + scale * sites[:, : points.shape[1]], None if uniform else totals)


def _centres(
    points: Floats, labels: Ints, rows: Ints, flows: Floats
) -> tuple[Floats, Floats, float]:
    """Each label's mean and mass, and the mean squared distance to them."""
    totals, own = sum_by(labels, flows, int(labels.max()) + 1), points.take(rows, axis=0)
    sites = sum_by(labels, own * (flows / totals[labels])[:, None], len(totals))
    return sites, totals, float(flows @ squared_norms(own - sites.take(labels, axis=0)))


def _split(points: Floats, masses: Floats, count: int, *, by_mass: bool) -> Ints:
    """Cut the part with the most scatter, or mass, across its widest axis, `count` − 1 times."""
    parts: list[Ints] = [np.arange(len(points))]
    queue: list[tuple[float, int, int]] = []

    def enqueue(index: int) -> None:
        if len(part := parts[index]) > 1:
            own, shares = points.take(part, axis=0), masses[part]
            scatter = shares @ (own - (shares / (total := shares.sum())) @ own) ** 2
            size = total if by_mass else scatter.sum()
            heapq.heappush(queue, (-float(size), index, int(scatter.argmax())))

    enqueue(0)
    while len(parts) < count and queue:
        _, index, axis = heapq.heappop(queue)
        part = parts[index][points[parts[index], axis].argsort(kind="stable")]
        sums = masses[part].cumsum()
        cut = min(int(sums.searchsorted(sums[-1] / 2)) + 1, len(part) - 1)
        parts[index] = part[:cut]
        parts.append(part[cut:])
        enqueue(index)
        enqueue(len(parts) - 1)
    labels = np.empty(len(points), np.int64)
    labels[np.concatenate(parts)] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return labels
