"""What there is to say of a matching: the inputs that fail, and what was done about them."""

import numpy as np

from ..._atlas.driver import Matches
from ..._base.types import Floats


def verdict(found: Matches, names: list[str], weights: Floats) -> tuple[list[str], str | None]:
    """The notes, and the cause if the matching failed as a whole. `weights` are those given."""
    notes = [f"{names[k]} lay in another pose than the rest, and was turned" for k in found.turned]
    if not found.finished:
        notes.append("the matching was cut short, so the mean may blur; see `time_limit=`")
    for k in np.flatnonzero(found.failing):
        fate = ", and was left out of the mean" * bool(weights[k] and not found.weights[k])
        notes.append(
            f"{names[k]} does not fit the others (its fit is {found.fits[k]:.2f}){fate}; its map "
            "is not to be trusted"
        )
    moving = found.weights == 0
    if found.weights[found.failing].any():
        return notes, (
            "the matching failed, so the mean has ghosts; check that the inputs show the same kind "
            'of thing, or see `align=`, `mirror=` and `match="mass"`'
        )
    if np.count_nonzero(weights) == 1 and moving.any() and found.failing[moving].all():
        return notes, "the matching failed: no input fits the fixed one"
    return notes, None
