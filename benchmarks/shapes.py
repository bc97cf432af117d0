"""Families of shapes whose statistics are known, and how often `analysis` is right on them."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ot

import barymot
from barymot import analysis

DRAWS = 200


def outlines(count: int, seed: int, bump: float = 0.0, points: int = 40) -> np.ndarray:
    """Closed curves whose mean is the unit circle, with a `bump` of this height at (1, 0)."""
    random, angles = np.random.default_rng(seed), np.linspace(-np.pi, np.pi, points, endpoint=False)
    waves = np.array([wave(k * angles) for k in (1, 2, 3) for wave in (np.sin, np.cos)])
    radii = 1 + 0.03 * random.normal(size=(count, 6)) @ waves + bump * np.exp(-8 * angles**2)
    return radii[..., None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _unequal(seed: int) -> np.ndarray:
    """The first five vary twice as much."""
    shapes = outlines(25, seed)
    shapes[:5] += shapes[:5] - shapes[:5] / np.linalg.norm(shapes[:5], axis=2, keepdims=True)
    return shapes


def false_alarms(draws: int) -> np.ndarray:
    """With no difference, the shares of the overall and the least pointwise p under 0.05."""
    tests = (analysis.compare_groups(_unequal(x), [0] * 5 + [1] * 20, seed=x) for x in range(draws))
    return np.mean([(x.pvalue < 0.05, x.pvalues.min() < 0.05) for x in tests], axis=0)


def coverage(draws: int) -> float:
    circle = outlines(1, 0)[0]
    circle /= np.linalg.norm(circle, axis=1, keepdims=True)
    balls = (analysis.bootstrap(outlines(5, x), seed=x) for x in range(draws))
    return float(np.mean([analysis.distances(x.mean, [circle])[0] <= x.radius for x in balls]))


def _squared(a: barymot.Measure, b: barymot.Measure) -> float:
    return float(ot.emd2(a.masses, b.masses, ot.dist(a.points, b.points), numItermax=10**8))


def _inner_times(folder: Path) -> Iterator[str]:
    table = np.loadtxt(folder / "emt" / "emt.csv", delimiter=",", skiprows=1)
    cells = [barymot.Measure(table[table[:, 0] == k, 1:]) for k in range(4)]
    for k in (1, 2):
        others = [j for j in range(4) if j != k]
        model = analysis.Regression("local").fit(others, [cells[j] for j in others])
        pooled = barymot.Measure(np.vstack([cells[k - 1].points, cells[k + 1].points]))
        ours, peer = (_squared(x, cells[k]) for x in (model.predict([k])[0], pooled))
        yield f"| EMT: W₂² of local regression at time {k} | {ours:.3f}; by pooling {peer:.3f} |"


def _modes(folder: Path) -> Iterator[str]:
    masks = [
        barymot.read(x, labels=[1, 2]) for x in sorted((folder / "hippocampus").glob("*.nii*"))
    ]
    scores, times = [], []
    for atol in ("auto", None):
        start = time.perf_counter()
        scores.append(analysis.TangentPCA(3, atol=atol).fit_transform(masks))
        times.append(time.perf_counter() - start)
    least = np.abs(np.corrcoef(*(x.T for x in scores)).diagonal(3)).min()
    ratio = f"{times[0] / times[1]:.2f}, of {times[1]:.0f} s"
    yield f'| 24 hippocampi: `TangentPCA(atol="auto")`, relative time | {ratio} |'
    yield f"| The least correlation of their first three scores | {least:.3f} |"


def lines(folder: Path | None) -> Iterator[str]:
    yield "| Case | Found |\n|---|--:|"
    overall, pointwise = false_alarms(DRAWS)
    yield f"| No difference: overall p-values under 0.05 | {overall:.1%} |"
    yield f"| No difference: draws with a corrected one under 0.05 | {pointwise:.1%} |"
    yield f"| 5 shapes: the 95% radius covers their mean | {coverage(DRAWS):.1%} |"
    if folder:
        yield from _inner_times(folder)
        yield from _modes(folder)
