"""Bring pictures to one grid, and move and reduce them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._maps.fields import affine_map
from ..._maps.resampling import resample
from ..._model.grid import image_grid, reduction
from .reading import Picture

# A longitude is empty below this share of the fullest one's mass.
EMPTY = 1e-4


def on_one_grid(
    pictures: list[Picture],
    notes: list[str],
    *,
    shrunk: bool = False,
    onto: tuple[int, ...] = (),
) -> list[Picture]:
    """Scale pictures to one longest side, or to fit `onto` a given grid, and centre them.

    Releases up to 0.2.0 solved on large pictures that were `shrunk` in the same step.
    """
    shapes = [picture.mass.shape for picture in pictures]
    if len({len(shape) for shape in (*shapes, onto) if shape}) > 1:
        raise InputError("some inputs are images and some are volumes; give one kind")
    voxel, sides = pictures[0].voxel, [np.array(p.spacing or 1.0) for p in pictures]
    if pictures[0].spacing:
        notes.append(
            f"the voxels' sides are as {' : '.join(f'{s:g}' for s in sides[0])}; see `spacing=`"
        )
    if not all(np.allclose(own, sides[0], rtol=1e-4) for own in sides):
        notes.append("the images differ in spacing, and were resampled to that of the first")
        shapes = [
            tuple(np.maximum(np.rint(shape * own / sides[0]), 1).astype(int).tolist())
            for shape, own in zip(shapes, sides, strict=True)
        ]

    if onto:
        scales = (min(np.divide(onto, shape)) for shape in shapes)
        return [
            _placed(p, tuple(max(1, round(n * scale)) for n in shape), onto)
            for p, shape, scale in zip(pictures, shapes, scales, strict=True)
        ]

    def fitted(longest: int) -> list[tuple[int, ...]]:
        return [tuple(max(1, round(n * longest / max(shape))) for n in shape) for shape in shapes]

    longest = max(map(max, shapes))
    whole = tuple(map(max, zip(*fitted(longest), strict=True)))
    if len(set(shapes)) > 1:
        notes.append(
            f"the images differ in size: each was scaled to fit {size_name(whole)}, centred"
        )
    sizes = fitted(round(longest / reduction("auto", whole)) if shrunk else longest)
    grid = tuple(map(max, zip(*sizes, strict=True)))
    placed = (_placed(p, size, grid) for p, size in zip(pictures, sizes, strict=True))
    return [replace(picture, voxel=voxel) for picture in placed]


def seam_of(pictures: list[Picture], notes: list[str]) -> int:
    """The column before which a circle of longitudes is cut: in the middle of its widest gap."""
    if not ((voxel := pictures[0].voxel) and (place := voxel.place) and place.goes_round):
        return 0
    count = place.shape[-1]
    if tuple(place.shape) != pictures[0].mass.shape:
        return 0
    sums = sum(x.mass.reshape(-1, count).sum(axis=0) / (x.mass.sum() or 1) for x in pictures)
    held = np.flatnonzero(np.asarray(sums) > EMPTY * np.max(sums))
    if len(held) and (gaps := np.diff(held, append=held[0] + count)).max() > 1:
        widest = len(gaps) - 1 - gaps[::-1].argmax()
        return 0 if widest == len(gaps) - 1 else int(held[widest] + (gaps[widest] + 1) // 2)
    column, affine = int(np.argmin(sums + np.roll(sums, 1))), np.array(place.affine)
    notes.append(
        "the inputs have mass all round the earth, and none can be moved across the longitude "
        f"{affine[-2, -1] + (column - 0.5) * affine[-2, -2]:g}, so the mean may not join there"
    )
    return column


def rolled(picture: Picture, columns: int) -> Picture:
    """Along its last axis."""
    if not columns:
        return picture
    axis = picture.mass.ndim - 1
    parts = {name: getattr(picture, name) for name in ("mass", "ink", "missing")}
    return replace(
        picture, **{k: np.roll(x, columns, axis) for k, x in parts.items() if x is not None}
    )


def size_name(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape[::-1]))


def _placed(picture: Picture, size: tuple[int, ...], grid: tuple[int, ...]) -> Picture:
    if picture.mass.shape == grid == size:
        return picture
    from skimage.transform import resize_local_mean

    margins = [((g - n) // 2, (g - n + 1) // 2) for n, g in zip(size, grid, strict=True)]
    origin = np.diag([*np.divide(picture.mass.shape, size), 1.0])
    origin[:-1, -1] = origin.diagonal()[:-1] * (0.5 - np.array(margins)[:, 0]) - 0.5

    def place(layer: Floats) -> Floats:
        return np.pad(resize_local_mean(layer, size, preserve_range=True), margins)

    return replace(_resampled(picture, place, origin), margin=None)


def reduced(picture: Picture, factor: float) -> Picture:
    """As the solve sees it."""
    if factor == 1:
        return picture
    grid = image_grid(picture.mass.shape, factor)
    return _resampled(
        picture, lambda x: grid.cell_sums(x) / np.prod(grid.block), grid.cells_to_pixels
    )


def warped(picture: Picture, transform: Floats, factor: float) -> tuple[Picture, float]:
    """Move a picture by a homogeneous matrix; also return the share of its mass that left.

    The matrix is in the coordinates of a solve that is reduced by `factor`.
    """
    if np.array_equal(transform, np.eye(len(transform))):
        return picture, 0.0
    scales = np.append(picture.spacing or np.ones(picture.mass.ndim), 1)
    grid = image_grid(picture.mass.shape, factor)
    transform = grid.cells_to_pixels @ (transform * scales / scales[:, None]) @ grid.space_to_cells
    inverse, shape = np.linalg.inv(transform), np.array(picture.mass.shape)
    places = np.argwhere(picture.mass) @ transform[:-1, :-1].T + transform[:-1, -1]
    outside = ((places < -0.5) | (places > shape - 0.5)).any(axis=1)
    lost = picture.mass[picture.mass > 0] @ outside / picture.mass.sum()
    return _moved(picture, inverse, picture.mass.shape), float(lost)


def _moved(picture: Picture, origin: Floats, shape: tuple[int, ...]) -> Picture:
    way = affine_map(shape, origin, picture.mass.shape)
    with Runtime() as runtime:
        return _resampled(picture, lambda x: resample(x, way, runtime, "linear"), origin)


def _resampled(picture: Picture, move: Callable[[Floats], Floats], origin: Floats) -> Picture:
    """`origin` leads from the new pixels to the old ones."""
    mass, ink = move(picture.mass), None
    if picture.ink is not None:
        ink = np.empty((*mass.shape, 3), np.float32)
        for c in range(3):
            ink[..., c] = move(picture.mass * picture.ink[..., c]) / np.where(mass > 0, mass, 1)
    origin = origin if picture.origin is None else picture.origin @ origin
    missing = None
    if picture.voxel and picture.voxel.place:
        shown = np.ones(picture.mass.shape) if picture.missing is None else 1.0 - picture.missing
        missing = move(shown) < 0.5
    return replace(picture, mass=mass, ink=ink, origin=origin, missing=missing)
