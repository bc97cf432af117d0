"""Bring pictures to one grid, and move and enlarge them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.types import Floats
from ..._errors import InputError
from .pixels_to_mass import Picture

# Larger images and volumes are reduced for the solve, unless their full size is asked for.
LONGEST_SIDE, MOST_VOXELS = 512, 128**3


def on_one_grid(
    pictures: list[Picture], *, full_size: bool, notes: list[str]
) -> tuple[list[Picture], tuple[int, ...]]:
    """Scale pictures to one longest side, and centre them; also return the grid before reducing."""
    shapes = [picture.mass.shape for picture in pictures]
    if len({len(shape) for shape in shapes}) > 1:
        raise InputError("some inputs are images and some are volumes; give one kind")
    voxel, sides = pictures[0].voxel, [np.array(p.spacing or 1.0) for p in pictures]
    if pictures[0].spacing:
        notes.append(
            f"the voxels' sides are as {' : '.join(f'{s:g}' for s in sides[0])}; see --spacing"
        )
    if not all(np.allclose(own, sides[0], rtol=1e-4) for own in sides):
        notes.append("the images differ in spacing, and were resampled to that of the first")
        shapes = [
            tuple(np.maximum(np.rint(shape * own / sides[0]), 1).astype(int).tolist())
            for shape, own in zip(shapes, sides, strict=True)
        ]

    def fitted(longest: int) -> list[tuple[int, ...]]:
        return [tuple(max(1, round(n * longest / max(shape))) for n in shape) for shape in shapes]

    longest = max(map(max, shapes))
    whole = tuple(map(max, zip(*fitted(longest), strict=True)))
    if len(set(shapes)) > 1:
        notes.append(f"the images differ in size: each was scaled to fit {_size(whole)}, centred")
    share = min(LONGEST_SIDE / longest, (MOST_VOXELS / math.prod(whole)) ** (1 / 3), 1)
    sizes = fitted(longest if full_size else round(longest * share))
    grid = tuple(map(max, zip(*sizes, strict=True)))
    if grid != whole:
        notes.append(
            f"reduced from {_size(whole)} to {_size(grid)} for the solve, and costs are in those "
            "pixels; --full-size keeps the size"
        )
    placed = (_placed(p, size, grid) for p, size in zip(pictures, sizes, strict=True))
    return [replace(picture, voxel=voxel) for picture in placed], whole


def _size(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape[::-1]))


def _placed(picture: Picture, size: tuple[int, ...], grid: tuple[int, ...]) -> Picture:
    if picture.mass.shape == grid == size:
        return picture
    from skimage.transform import resize_local_mean

    margins = [((g - n) // 2, (g - n + 1) // 2) for n, g in zip(size, grid, strict=True)]

    return _resampled(
        picture, lambda layer: np.pad(resize_local_mean(layer, size, preserve_range=True), margins)
    )


def enlarged(picture: Picture, shape: tuple[int, ...]) -> Picture:
    if picture.mass.shape == shape:
        return picture
    from skimage.transform import resize

    return _resampled(picture, lambda layer: resize(layer, shape, order=1, mode="edge"))


def warped(picture: Picture, transform: Floats) -> tuple[Picture, float]:
    """Move a picture by a homogeneous matrix; also return the share of its mass that left."""
    from scipy.ndimage import affine_transform

    scales = np.append(picture.spacing or np.ones(picture.mass.ndim), 1)
    transform = transform * scales / scales[:, None]
    inverse, shape = np.linalg.inv(transform), np.array(picture.mass.shape)
    places = np.argwhere(picture.mass) @ transform[:-1, :-1].T + transform[:-1, -1]
    outside = ((places < -0.5) | (places > shape - 0.5)).any(axis=1)
    lost = picture.mass[picture.mass > 0] @ outside / picture.mass.sum()
    move = partial(affine_transform, matrix=inverse, order=1, mode="grid-constant")
    return _resampled(picture, move), float(lost)


def _resampled(picture: Picture, move: Callable[[Floats], Floats]) -> Picture:
    mass = move(picture.mass)
    if picture.ink is None:
        return replace(picture, mass=mass)
    inked = np.stack([move(picture.mass * picture.ink[..., c]) for c in range(3)], axis=-1)
    return replace(picture, mass=mass, ink=inked / np.where(mass > 0, mass, 1)[..., None])
