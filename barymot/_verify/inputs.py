"""Whether some measures are those that a solution was made of."""

from typing import Any

import numpy as np

from .._model.measure import Measure
from .._model.plan import tuple_means
from .._model.solution import Solution
from .claims import require

# Inputs are taken for those of a result if its masses and points follow from them this closely.
SAME = 1e-6


def require_inputs(result: Any, measures: list[Measure]) -> None:
    count, own, size = len(result.weights), measures[0].points.shape[1], result.points.shape[1]
    require(
        len(measures) == count, f"the result is of {count} inputs, but {len(measures)} were given"
    )
    require(own == size, f"the inputs have {own} coordinates per point, but the result has {size}")
    planned = isinstance(result, Solution)
    for k, (x, f) in enumerate(zip(measures, result.potentials, strict=True)):
        require(
            len(x) == len(f), f"input {k} has {len(x):,} points, but the result's had {len(f):,}"
        )
        if planned:
            rows = result.plan.indices[:, k]
            least, total = (0, 1.0) if result.penalty is None else (-1, x._total)
            require(((least <= rows) & (rows < len(x))).all(), f"input {k} lacks rows of the plan")
            miss = np.abs(result._given_masses(k) / total - x.masses).sum()
        elif result.penalty is None:
            miss = np.abs(result.couplings[k].sum(axis=0) - x.masses).sum()
        else:  # mass may be dropped, but none comes from an empty bin
            miss = result.couplings[k].sum(axis=0) @ (x.masses == 0)
        require(miss <= SAME, f"input {k} has other masses than the result's plan moves")
    if getattr(result, "shape", None) or not len(result.masses):
        return
    points = [x.points for x in measures]
    means = (
        tuple_means(points, result.weights, result.plan.indices)
        if planned
        else result.blend(points)
    )
    misses = np.abs(means - result.points)[result.masses > 0]
    allowed = SAME * np.ptp(result.points, axis=0).max() + 1e-12 * np.abs(result.points).max()
    require(misses.max() <= allowed, "the result's points do not follow from these inputs")
