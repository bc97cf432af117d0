"""Barycenters under a penalty, beside the balanced solve and the known answer."""

import tarfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import barymot

from . import known

NEAR = 0.03


def scrap_scores(result: barymot.Barycenter, curve: np.ndarray, points: int) -> tuple[float, ...]:
    """The shares of the mass off the curve, of the curve covered, and of the strays dropped."""
    off = result.masses[KDTree(curve).query(result.points)[0] > NEAR].sum() / result.masses.sum()
    strays = np.mean([len(x) * x[-(points // 25) :] for x in result.dropped])
    return off, np.mean(KDTree(result.points).query(curve)[0] <= NEAR), strays


def _beside_balanced(solve: Callable[..., barymot.Barycenter], penalty: object) -> tuple:
    """The result, and its time as a cell. The first of four turns warms up."""
    seconds = np.empty((4, 2))
    for turn, side in np.ndindex(seconds.shape):
        start, result = time.perf_counter(), solve(penalty=penalty if side else None)
        seconds[turn, side] = time.perf_counter() - start
    peer, ours = np.median(seconds[1:], axis=0)
    return result, f"{ours:.2f} | {ours / peer:.2f} | {result.gap:.1%}"


def _rain(folder: Path) -> list[np.ndarray]:
    with tarfile.open(folder / "rain" / "RW-20221018.tar.gz") as archive:
        files = sorted((x for x in archive if x.name.endswith(".asc")), key=lambda x: x.name)
        return [np.loadtxt(archive.extractfile(x), skiprows=6).clip(0) for x in files[:12]]


def lines(folder: Path | None) -> Iterator[str]:
    yield "| Case | Ours, s | Ratio | Proven | Found |\n|---|--:|--:|--:|---|"
    for points, penalty, seed in (
        (600, 0.05, 0),
        (600, 0.05, 3),
        (600, "auto", 3),
        (6000, 0.05, 1),
    ):
        scans, curve = known.scraps(5, points, seed)
        result, times = _beside_balanced(partial(barymot.barycenter, scans), penalty)
        found = "{:.1%} off, {:.0%} covered, {:.0%} of strays dropped"
        case = f"5 scraps of {points:,}, at {penalty}, seed {seed}"
        yield f"| {case} | {times} | {found.format(*scrap_scores(result, curve, points))} |"
    for penalty, seed in ((25, 0), (25, 1), ("auto", 0)):
        fields, truth = known.storms(7, 48, 2.5, seed)
        result, times = _beside_balanced(partial(barymot.image_barycenter, fields), penalty)
        ours, plain = (
            np.abs(x - truth).sum() / truth.sum() for x in (result.image, np.mean(fields, 0))
        )
        found = f"error {ours:.2f}; plain mean {plain:.2f}"
        yield f"| 7 storms, at {penalty}, seed {seed} | {times} | {found} |"
    hours = _rain(folder) if folder else []
    for first in (2, 9) if hours else ():
        solve = partial(barymot.average, hours[first : first + 3], quick=True)
        yield f"| Rain of hour {first} on, at 1800 | {_beside_balanced(solve, 1800)[1]} | |"
