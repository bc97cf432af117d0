"""`BarycenterTransport` beside harmonypy, on batches of cells whose types are known."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from barymot.analysis import BarycenterTransport

NEIGHBOURS, SCORED = 15, 4_500
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Their values, batches and types."""


def _cases(folder: Path) -> Iterator[tuple[str, Cells]]:
    def cells(path: Path) -> Cells:
        table = pd.read_csv(path)
        return table.iloc[:, 2:].to_numpy(), *(pd.factorize(table.iloc[:, j])[0] for j in (0, 1))

    yield "cell lines", cells(folder / "cell-lines" / "cell_lines.csv")
    values, batches, types = cells(folder / "cytometry" / "hipc_tcells.csv")
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    for seed in range(5, 9):
        random, rows = np.random.default_rng(seed), []
        for own in (np.flatnonzero(batches == k) for k in np.unique(batches)):
            odds = random.lognormal(size=types.max() + 1)[types[own]]
            rows.extend(random.choice(own, 900, replace=False, p=odds / odds.sum()))
        yield f"skewed T cells, seed {seed}", (values[rows], batches[rows], types[rows])
    for count in (30_000, 300_000):
        random, batches = np.random.default_rng(0), np.arange(count) % 3
        shares = random.dirichlet(np.full(8, 2.0), 3).cumsum(axis=1)
        types = (random.random((count, 1)) > shares[batches, :-1]).sum(axis=1)
        centres, shifts = 3 * random.normal(size=(8, 30)), 0.7 * random.normal(size=(3, 30))
        values = centres[types] + shifts[batches] + random.normal(size=(count, 30))
        yield f"{count:,} in 30-D", (values, batches, types)


def _harmony(values: np.ndarray, batches: np.ndarray, _: np.ndarray) -> np.ndarray:
    from harmonypy import run_harmony

    found = run_harmony(
        values, pd.DataFrame({"batch": batches.astype(str)}), "batch", verbose=False
    )
    moved = np.asarray(found.Z_corr)
    return moved if moved.shape == values.shape else moved.T


def _ours(**options: object) -> Callable[..., np.ndarray]:
    return lambda values, batches, types: BarycenterTransport(**options).fit_transform(
        np.column_stack([batches, values]), types
    )


METHODS = {
    "Not moved": lambda values, *_: values,
    "harmonypy": _harmony,
    "barymot": _ours(),
    "`supervised=True`": _ours(supervised=True),
}


def _scores(values: np.ndarray, batches: np.ndarray, types: np.ndarray) -> tuple[float, float]:
    """How often other batches' neighbours vote for a cell's type, and the own batch's share."""
    squares, together = cdist(values, values, "sqeuclidean"), batches[:, None] == batches
    np.fill_diagonal(squares, np.inf)
    near, foreign = (
        np.argpartition(x, NEIGHBOURS)[:, :NEIGHBOURS]
        for x in (squares, np.where(together, np.inf, squares))
    )
    votes = (types[foreign][..., None] == np.arange(types.max() + 1)).sum(axis=1)
    return np.mean(votes.argmax(axis=1) == types), np.mean(batches[near] == batches[:, None])


def lines(folder: Path) -> Iterator[str]:
    yield f"| Case | {' | '.join(METHODS)} |\n|---|{'--:|' * len(METHODS)}"
    for case, cells in _cases(folder):
        found = []
        for method in METHODS.values():
            start, moved = time.perf_counter(), method(*cells)
            seconds, (kept, own) = (
                time.perf_counter() - start,
                _scores(*(x[:SCORED] for x in (moved, *cells[1:]))),
            )
            found.append(f"{kept:.3f}, {own:.3f}" + f", {seconds:.1f} s" * bool(found))
        yield f"| Batches: {case} | {' | '.join(found)} |"
