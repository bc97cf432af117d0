"""A trial on the coarsest levels: which inputs fit, in which pose, and in one contrast or not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats, Mask
from .._model.grid import Grid
from .fits import Fits, fits_of
from .layout import Layout
from .matching import Pyramids, matched
from .placing import TYPICAL, Starts
from .schedule import Schedule
from .starts import CLEARLY, Start

# Inputs fail below this fit, which unrelated ones reach, unless their starts stood out.
UNSURE = 0.28
# One also fails below this share of the median of the others' fits, if it is `GAP` below that.
OUTLYING, GAP = 0.55, 0.2
# Other poses are tried below this share of that median, and of the best start's score.
LAGGING, BEHIND = 0.82, 0.25
# So they are below this fit, unless that median is higher.
DOUBTFUL = 0.45
# Contrasts may differ if the detail fits that badly, or under this share of the edges.
UNLIKE = 0.88
# Unsigned edges alone are then taken if they keep this share of the fit, as they are the safer.
KEPT = 0.9


class Trial(NamedTuple):
    layout: Layout
    grid: Grid
    schedule: Schedule
    parts: Fits
    failing: Mask
    expected: Floats
    """For each input, the fit below which it is tried again."""
    turned: tuple[int, ...] = ()
    """The inputs that were brought into another pose unasked."""

    @property
    def fits(self) -> Floats:
        return self.parts.overall(self.schedule.signed)


@dataclass
class Trials:
    lay_out: Callable[[list[Start]], tuple[Layout, Grid]]
    starts: Starts
    pyramids: Pyramids
    weights: Floats
    runtime: Runtime

    def best(self, schedule: Schedule, *, turning: bool) -> Trial:
        """Inputs that fit badly are tried again: from other poses, and as other contrasts."""
        best, starts = self._tried(self.starts.found, schedule), self.starts.found
        if len(starts) == 1 or self.runtime.remaining <= 0:
            return best
        active = ~np.isin(range(len(starts)), best.layout.resting)
        if turning and (turns := self._turns(best, active)):
            starts = [turns.get(k, x) for k, x in enumerate(starts)]
            best = self._tried(starts, schedule)._replace(turned=tuple(turns))
        doubtful = np.minimum(best.expected, DOUBTFUL)
        if (best.parts.detail < np.maximum(UNLIKE * best.parts.edges, doubtful))[active].any():
            other = self._tried(starts, schedule._replace(signed=False))
            saved = (other.fits > np.maximum(CLEARLY * best.fits, UNSURE)) & ~other.failing
            if saved[active].any() or (other.fits - KEPT * best.fits)[active].sum() > 0:
                return other._replace(turned=best.turned)
        return best

    def _turns(self, trial: Trial, active: Mask) -> dict[int, Start]:
        scores = self.starts.scores
        behind = scores < BEHIND * np.delete(scores, self.starts.reference).max()
        suspects = active & (behind | (trial.fits < trial.expected))
        if not (turns := self.starts.turned(np.flatnonzero(suspects).tolist())):
            return {}
        again = self._tried(
            [turns.get(k, x) for k, x in enumerate(self.starts.found)], trial.schedule
        )
        better = again.parts.edges > np.maximum(CLEARLY * trial.parts.edges, UNSURE)
        # In another contrast, only the start's own score tells.
        return {
            k: x
            for k, x in turns.items()
            if better[k] or (trial.failing[k] and x.score > 2 * scores[k] and again.failing[k])
        }

    def _tried(self, starts: list[Start], schedule: Schedule) -> Trial:
        (layout, grid), weights, runtime = self.lay_out(starts), self.weights, self.runtime
        layout = matched(layout, self.pyramids, weights, schedule.trial(), runtime)[0]
        with runtime.unlimited():
            parts = fits_of(layout.at(schedule.judged), self.pyramids.value, weights, runtime)
        fits, counted = parts.overall(schedule.signed), np.flatnonzero(weights)
        peers = counted if len(counted) > 1 else np.flatnonzero(weights == 0)
        others = (fits[peers[peers != k]] for k in range(len(fits)))
        usual = np.array([np.median(x) if len(x) > 1 else 0.0 for x in others])
        scores, reference = np.array([x.score for x in starts]), self.starts.reference
        scores[reference] = np.delete(scores, reference).max(initial=0)
        if len(counted) > 2:  # in noisy inputs, single scores stray
            scores[counted] = np.median(scores[counted])
        outlying = np.minimum(OUTLYING * usual, usual - GAP) * (len(counted) > 1)
        failing = fits < np.maximum(UNSURE * (scores < TYPICAL), outlying)
        expected = np.where(usual < DOUBTFUL, DOUBTFUL, LAGGING * usual)
        return Trial(layout, grid, schedule, parts, failing, expected)
