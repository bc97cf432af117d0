"""A test of an effect in a linear model, by the wild bootstrap. It holds under unequal spreads.

The statistic is Welch's ratio: the effect's square over its variance, as the residuals estimate it.
Its chance values come from flipping the signs of the residuals of the model without the effect.
"""

import numpy as np

from .._base import checks
from .._base.errors import TooLargeError
from .._base.runtime import Runtime
from .._base.types import Floats, Ints

# Resamples, at most.
MOST_RESAMPLES = 100_000
# Values that are worked on at once, so that they stay in the cache.
BLOCK = 1_000_000


def resamples_of(count: int, name: str) -> int:
    if (count := checks.whole(count, name)) > MOST_RESAMPLES:
        raise TooLargeError(f"{name} is {count:,}, over the limit of {MOST_RESAMPLES:,}")
    return count


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else checks.whole(seed, "seed", 0))


def basis_of(columns: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, values > 1e-8 * max(values.max(initial=0), 1)])


class Design:
    """The columns of an `effect`, beside `others` that are allowed for, and a constant."""

    def __init__(self, effect: Floats, others: Floats) -> None:
        base = basis_of(np.column_stack([np.ones(len(effect)), others]))
        tested = basis_of(effect - base @ (base.T @ effect))
        self.rank, self.free = tested.shape[1], len(effect) - base.shape[1] - tested.shape[1]
        self._without = np.eye(len(effect)) - base @ base.T
        within = self._without - tested @ tested.T
        self._shares = (tested**2).sum(axis=1) / np.maximum(within.diagonal(), 1e-9)
        # The variance is Σ shares · y², which no sign changes, less a form of low rank.
        values, vectors = np.linalg.eigh(np.diag(self._shares) - within * self._shares @ within)
        kept = np.abs(values) > 1e-9 * np.abs(values).max()
        self._rows = np.vstack([tested.T, vectors.T[kept]])
        self._forms = np.zeros((2, len(self._rows)), np.float32)
        self._forms[0, : self.rank], self._forms[1, self.rank :] = 1, -values[kept]

    def pvalues(
        self,
        values: Floats,
        masses: Floats,
        count: int,
        random: np.random.Generator,
        runtime: Runtime,
    ) -> tuple[float, Floats]:
        """For (shape, site, component) values: overall, and at each site, corrected for their
        number."""
        shapes, sites, size = values.shape
        signs = random.choice([-1.0, 1.0], (count, shapes))
        flipped = (self._rows[:, None] * signs).reshape(-1, shapes).astype(np.float32)
        scales = 1 / np.sqrt(np.maximum(self._without.diagonal(), 1e-9))[:, None]
        step = max(BLOCK // (len(flipped) * size), 1)
        unit = float(max(values.max(), -values.min())) or 1.0

        def ratios(rows: Floats, residuals: Floats) -> tuple[Floats, Floats]:
            """The two sides of each ratio, for (shape, component, site) residuals."""
            found = rows @ residuals.reshape(shapes, -1).astype(rows.dtype)
            np.square(found, out=found)
            sides = (self._forms @ found.reshape(len(self._rows), -1)).reshape(
                2, -1, *residuals.shape[1:]
            )
            above, below = sides.sum(axis=2)
            whole = np.einsum("k,kcs,kcs->s", self._shares, residuals, residuals).astype(rows.dtype)
            below += whole
            # A site that never moves shows only rounding.
            return above, np.maximum(below, 1e-6 * whole + 1e-12, out=below)

        def part(starts: Ints) -> tuple[Floats, Floats, Floats, Floats]:
            sums, own, most, found = np.zeros((2, count)), np.zeros(2), np.zeros(count), []
            for start in starts:
                chosen = slice(start, start + step)
                residuals = np.tensordot(self._without, values[:, chosen].swapaxes(1, 2) / unit, 1)
                above, below = ratios(self._rows, residuals)
                found.append(above[0] / below[0])
                own += np.vstack([above, below]) @ masses[chosen]
                above, below = ratios(flipped, residuals * scales[..., None])
                sums += [x @ masses[chosen].astype(np.float32) for x in (above, below)]
                np.maximum(most, np.divide(above, below, out=above).max(axis=1), out=most)
            return sums, own, most, np.concatenate(found)

        starts = np.arange(0, sites, step)
        parts = runtime.map(part, np.array_split(starts, min(len(starts), 16)))
        sums, own, most, found = zip(*parts, strict=True)
        chance, (above, below) = np.sum(sums, axis=0), np.sum(own, axis=0)
        overall = _beyond(np.array(above / below), chance[0] / chance[1])
        return float(overall), _beyond(np.concatenate(found), np.max(most, axis=0))


def _beyond(found: Floats, chance: Floats) -> Floats:
    """The data as they are count as one resample."""
    return np.asarray(1 - np.searchsorted(np.sort(chance), found * (1 - 1e-4)) / (len(chance) + 1))
