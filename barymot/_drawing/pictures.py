"""A barycenter of pictures as a picture, in the manner of those that went in."""

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._io.images.pixels_to_mass import Picture
from .._model.grid import gridded_images
from .._model.mesh.skin import level_at
from .._model.result import Barycenter, ImageBarycenter
from .rasters import draw

# The output is scaled so that the pixel at this share of the mass, from the faintest up, is as
# strong as the inputs' are. Higher clips fewer dense spots, and lets them pale all the rest.
BRIGHT = 0.98


def paint(
    result: Barycenter, pictures: list[Picture], factor: float, threads: int | None,
    weights: Floats | None = None, mode: str | None = None,
) -> Picture:  # fmt: skip
    """Strength and ink are blended from those of `pictures`, which were solved reduced by `factor`.

    It is drawn at the result's weights and in the first picture's mode, unless others are given.
    """
    first, inks, ink = pictures[0], None, None
    if needs_ink(pictures, mode := mode or first.mode):
        plain = np.broadcast_to(np.float32(mode == "light"), (*first.mass.shape, 3))
        inks = [plain if p.ink is None else p.ink for p in pictures]
    if inks is None and weights is None and isinstance(result, ImageBarycenter):
        mass = result.image
    else:
        inputs = gridded_images([p.mass for p in pictures], factor, first.spacing)
        with Runtime(threads) as runtime:
            _, mass, ink = draw(result, inputs, runtime, weights, inks)
    shares = result.weights if weights is None else weights
    return Picture(as_strong_as(mass, pictures, shares), mode, ink, first.voxel)


def as_strong_as(mass: Floats, pictures: list[Picture], weights: Floats) -> Floats:
    strength = weights @ [level_at(p.mass, BRIGHT) for p in pictures]
    return np.asarray(mass * (strength / level_at(mass, BRIGHT)))


def needs_ink(pictures: list[Picture], mode: str) -> bool:
    """Whether a picture of these takes colours, which a solve's own drawing does not have."""
    inks = (p.ink for p in pictures if p.ink is not None)
    return mode == "alpha" or any((ink != ink[..., :1]).any() for ink in inks)
