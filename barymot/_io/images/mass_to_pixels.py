"""From a drawn barycenter back to pixels, in the manner of the pictures that went in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._domains.images import draw
from ..._result import Barycenter
from .pixels_to_mass import Picture

# The output is scaled so that the pixel at this share of the mass, from the faintest up, is as
# strong as the inputs' are. Higher clips fewer dense spots, and lets them pale all the rest.
BRIGHT = 0.98


def paint(
    result: Barycenter, pictures: list[Picture], threads: int | None,
    weights: Floats | None = None, mode: str | None = None,
) -> Picture:  # fmt: skip
    """The barycenter as a picture, whose strength and ink are blended from those of `pictures`.

    It is drawn at the result's weights and in the first picture's mode, unless others are given.
    """
    shares, mode = result.weights if weights is None else weights, mode or pictures[0].mode
    first, inks = pictures[0], [p.ink for p in pictures]
    values: Any = None
    if needs_ink(pictures, mode):
        plain = np.full((1, 3), float(mode == "light"))
        values = sum(
            share * (plain if ink is None else ink.reshape(-1, 3)[rows])
            for share, ink, rows in zip(shares, inks, result.plan.indices.T, strict=True)
        )
    if values is None and weights is None and hasattr(result, "image"):
        layers = result.image[..., None]
    else:
        with Runtime(threads) as runtime:
            layers = draw(result, first.mass.shape, first.spacing, runtime, weights, values)
    mass = layers[..., 0]
    ink = None if values is None else layers[..., 1:] / np.where(mass > 0, mass, 1)[..., None]
    return Picture(as_strong_as(mass, pictures, shares), mode, ink, pictures[0].voxel)


def as_strong_as(mass: Floats, pictures: list[Picture], weights: Floats) -> Floats:
    return np.asarray(mass * (weights @ [_bright(p.mass) for p in pictures]) / _bright(mass))


def needs_ink(pictures: list[Picture], mode: str) -> bool:
    """Whether a picture of these takes colours, which a solve's own drawing does not have."""
    inks = (p.ink for p in pictures if p.ink is not None)
    return mode == "alpha" or any(np.ptp(ink, axis=-1).any() for ink in inks)


def _bright(mass: Floats) -> float:
    levels = np.sort(mass[mass > 0])
    return float(levels[np.searchsorted(np.cumsum(levels), BRIGHT * levels.sum())])


def levels(picture: Picture, *, opaque: bool = False, dtype: Any = np.uint8) -> NDArray[Any]:
    """Grey, RGB or RGBA pixels. With `opaque`, transparency is laid over a contrasting ground."""
    mass, light = np.minimum(picture.mass, 1), picture.mode == "light"
    if picture.ink is None:
        values = mass if light else 1 - mass
    elif picture.mode == "alpha" and not opaque:
        values = np.concatenate([picture.ink, mass[..., None]], axis=-1)
    else:
        if picture.mode == "alpha":
            light = bool(np.average(picture.ink.min(axis=-1), weights=mass) > 0.8)
        values = picture.ink * mass[..., None] + (0 if light else 1 - mass[..., None])
    return np.asarray(np.rint(np.clip(values, 0, 1) * np.iinfo(dtype).max).astype(dtype))
