"""A barycenter of pictures as a picture, in the manner of those that went in."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Floats
from ..._model.manner import Manner, Tone, mean_tone, pixel_unit
from ..._model.mesh.skin import level_at
from .reading import Picture

# The output is scaled so that the pixel at this share of the mass, from the faintest up, is as
# strong as the inputs' are. Higher clips fewer dense spots, and lets them pale all the rest.
BRIGHT = 0.98
# Where no input has data, the mean has none either, unless it gets this share of its highest level.
FAINT = 1e-3


def inks_of(pictures: Sequence[Picture], mode: str) -> list[Floats] | None:
    """None if a picture of these, with this as its mass, is grey."""
    own = (p.ink for p in pictures if p.ink is not None)
    coloured = any(p.tone.ground for p in pictures) or any((x != x[..., :1]).any() for x in own)
    if mode != "alpha" and not coloured:
        return None
    plain = np.broadcast_to(np.float32(mode == "light"), (*pictures[0].mass.shape, 3))
    return [plain if p.ink is None else p.ink for p in pictures]


def manner_of(
    shares: Floats, ink: Floats | None, pictures: Sequence[Picture], weights: Floats, mode: str,
    *, in_levels: bool = False,
) -> Manner:  # fmt: skip
    """For a picture with these `shares` of its mass: as strong as the inputs, on their ground.

    Under a penalty they are `in_levels` already.
    """
    tone, factors = mean_tone([p.tone for p in pictures], weights)
    strength = weights * factors @ [p.unit * level_at(p.mass, BRIGHT) for p in pictures]
    if any(p.tone.ground for p in pictures):
        # Figures of the other mode would cancel these, if their grounds were blended too.
        own = (weights + 1e-9) * [p.mode == mode for p in pictures]
        colour = own * factors @ [_ground(p.tone) for p in pictures] / own.sum()
        tone = tone._replace(ground=tuple(colour.tolist()))
    elif ink is not None and tone.floor:
        grounds = (p.ink[p.mass == 0] for p in pictures if p.ink is not None)
        seen = [x.mean(axis=0) for x in grounds if len(x)]
        ink[shares == 0] = np.mean(seen, axis=0) if seen else mode == "light"
    holes = [p.missing for p in pictures if p.missing is not None]
    everywhere = len(holes) == len(pictures)
    margin = None
    if len(margins := [p.margin for p in pictures if p.margin is not None]) == len(pictures):
        margin = np.asarray(sum(map(np.multiply, (weights * factors).tolist(), margins)))
    return Manner(
        missing=np.all(holes, axis=0) & (shares <= FAINT * shares.max()) if everywhere else None,
        unit=pixel_unit(shares.ndim),
        tone=tone._replace(mode=mode),
        total=1.0 if in_levels else float(strength / level_at(shares, BRIGHT)),
        voxel=pictures[0].voxel,
        shaded=True,
        ink=ink,
        margin=margin,
    )


def _ground(tone: Tone) -> Sequence[float]:
    return tone.ground or tone.levels(np.zeros(3))[:, 0].tolist()
