"""The floor that `background` takes off pixels, counts and masses."""

import numpy as np

from .._base import checks
from .._base.types import Floats

# An automatic floor lies so many deviations of the noise above the median.
NOISE_DEVIATIONS = 3.0


def floor_of(amount: Floats, background: float | str, white: float | None = None) -> float:
    """How much of each amount is background. `white` is given if mass counts down from it."""
    if background != "auto":
        level = checks.finite(background, "background")
        return level if white is None else white - level
    middle = float(np.median(amount))
    return middle + NOISE_DEVIATIONS * 1.4826 * float(np.median(np.abs(amount - middle)))


def above_floor(amount: Floats, background: float | str, name: str, notes: list[str]) -> Floats:
    floor = floor_of(amount, background)
    notes.append(f"{name}: background level {floor:g}")
    return np.asarray(np.maximum(amount - floor, 0))
