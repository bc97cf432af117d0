"""Coarse copies of an input, and the way back from them to its points."""

from dataclasses import dataclass

import numpy as np

from ...._base.geometry import SPACE
from ...._base.groups import block_bounds, label_rows, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...transport.glue import HALVES, Coupling, glue
from ..problem import Problem

# Clusters are used only if they leave less than this share of the points.
WORTHWHILE = 0.6


@dataclass(frozen=True, eq=False)
class MergedPoints:
    """Points, with those of each grid cell merged into their centre of mass."""

    points: Floats
    masses: Floats
    labels: Ints
    """The cluster of each of the original points."""
    firsts: Ints
    """One of the original points for each cluster."""

    @property
    def whole(self) -> bool:
        return len(self.labels) == len(self.firsts)


@dataclass(frozen=True, eq=False)
class Clusters(MergedPoints):
    """The clouds of all inputs end to end, with labels that count through; and each by itself."""

    clouds: list[MergedPoints]
    bounds: Ints


def grid_labels(points: Floats, cell: float) -> tuple[Ints, Ints]:
    return label_rows(np.floor(points / cell).astype(np.int64))


def merge_cells(points: Floats, masses: Floats, labels: Ints, firsts: Ints) -> MergedPoints:
    totals = sum_by(labels, masses, len(firsts))
    centres = sum_by(labels, points * masses[:, None], len(firsts)) / totals[:, None]
    return MergedPoints(centres, totals, labels, firsts)


def clustered(points: Floats, masses: Floats, cell: float) -> MergedPoints:
    if points.shape[1] == SPACE and np.abs(points).max() < 1e15 * cell:
        labels, firsts = grid_labels(points, cell)
        if len(firsts) < WORTHWHILE * len(points):
            return merge_cells(points, masses, labels, firsts)
    every = np.arange(len(points))
    return MergedPoints(points, masses, every, every)


def clustered_inputs(
    problem: Problem, spacing: float, runtime: Runtime, coarser: Clusters | None = None
) -> Clusters:
    """Cluster each input as finely as the kernel of this hub spacing can tell."""
    if coarser is not None and coarser.whole:
        return coarser

    def cluster(k: int) -> MergedPoints:
        if coarser is not None and coarser.clouds[k].whole:
            return coarser.clouds[k]
        return clustered(problem.points[k], problem.masses[k], problem.bandwidth(k, spacing))

    clouds = runtime.map(cluster, range(problem.count), problem.size / problem.count)
    bounds = block_bounds([len(cloud.masses) for cloud in clouds])
    points, masses, labels, firsts = map(
        np.concatenate, zip(*(vars(x).values() for x in clouds), strict=True)
    )
    labels += np.repeat(bounds[:-1], problem.sizes)
    firsts += np.repeat(problem.bounds[:-1], np.diff(bounds))
    return Clusters(points, masses, labels, firsts, clouds, bounds)


def unclustered(
    coupling: Coupling, sites: Floats, labels: Ints, points: Floats, masses: Floats,
    runtime: Runtime,
) -> Coupling:  # fmt: skip
    """Turn a coupling of sites and clusters into one of sites and the clusters' points."""
    to_sites = Coupling(coupling.points, coupling.groups, coupling.masses)
    to_points = Coupling(labels, np.arange(len(points)), masses)
    return Coupling.of(glue([to_sites, to_points], [sites, points], HALVES, runtime))
