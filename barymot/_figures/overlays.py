"""Moved inputs under an atlas's outlines, and values in colour on its slices."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from .._base.types import Floats
from .panels import new_axes, title

# Inputs that get a panel, at most.
MOST_OVERLAYS = 19
# A plane is drawn with about this many pixels a side.
SIDE = 400
# The deviation by which it is smoothed before its outlines are found, in those pixels.
SMOOTHING = 2.5


def planes(shape: tuple[int, ...], affine: Floats, in_world: bool, through: Floats) -> list[Floats]:
    """The indices of the pixels that are drawn: a picture, or upright slices `through` a voxel."""
    sides = np.linalg.norm(affine[:-1, :-1], axis=0)
    axes = list(range(len(shape)))
    signs = np.ones(len(shape))
    if in_world:
        from nibabel.orientations import io_orientation

        turn = io_orientation(affine)  # type: ignore[no-untyped-call]
        axes = np.argsort(turn[:, 0])[::-1].tolist()
        signs = turn[:, 1] * np.where(turn[:, 0] > 0, -1, 1)
    step = (sides * shape).max() / SIDE
    lines = [
        np.arange(0, n - 0.999, step / side)[:: int(sign)]
        for n, side, sign in zip(shape, sides, signs, strict=True)
    ]
    found = []
    for down, across in reversed(
        list(itertools.combinations([a for a in axes if shape[a] > 1], 2))
    ):
        pixels = np.tile(np.asarray(through, float), (len(lines[down]), len(lines[across]), 1))
        pixels[..., down], pixels[..., across] = lines[down][:, None], lines[across]
        found.append(pixels)
    return found


def stacked(parts: list[NDArray[Any]], plain: Any = np.nan) -> NDArray[Any]:
    """One above another, with a gap."""
    width, rows = max(part.shape[1] for part in parts), list[Any]()
    for part in parts:
        spare = width - part.shape[1]
        margins = [(8 * bool(rows), 0), (spare // 2, spare - spare // 2), (0, 0)]
        rows.append(np.pad(part, margins[: part.ndim], constant_values=plain))
    return np.vstack(rows)


def nearest(values: NDArray[Any], shown: list[Floats]) -> list[NDArray[Any]]:
    return [values[*np.moveaxis(np.rint(x).astype(int), -1, 0)].astype(np.float32) for x in shown]


def grey_panel(ax: Any, values: NDArray[Any]) -> None:
    """With a last axis of channels."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.998]) if len(finite) else (0, 1)
    shades = np.nan_to_num(
        Normalize(low, high, clip=True)(values.ravel()).filled(0).reshape(values.shape)
    )
    ax.imshow(shades[..., 0] if shades.shape[-1] == 1 else shades, cmap="gray", vmin=0, vmax=1)
    ax.set(xticks=[], yticks=[])


def overlays(
    mean: NDArray[Any],
    affine: Floats,
    in_world: bool,
    inputs: Sequence[Callable[[Floats], NDArray[Any]]],
    names: Sequence[str],
    axes: Any,
) -> NDArray[Any]:
    """The `mean` has a last axis of channels. An input gives its values at the mean's pixels."""
    from scipy.ndimage import binary_dilation, center_of_mass

    few = mean[(slice(None, None, 4),) * (mean.ndim - 1)]
    heights = few.sum(axis=-1, dtype=float) - mean.min() * mean.shape[-1] + 1e-30
    through = 4 * np.rint(np.nan_to_num(center_of_mass(heights)))
    shown = planes(mean.shape[:-1], affine, in_world, through)
    parts = nearest(mean, shown)
    lines = binary_dilation(stacked(list(map(_edges, parts, shown)), False), np.ones((2, 2)))
    pixels = np.vstack([x.reshape(-1, x.shape[-1]) for x in shown])
    ends = np.cumsum([x[..., 0].size for x in shown])[:-1]
    panels = new_axes(len(inputs) + 1, False, axes, tall=len(shown) > 1)
    for read, name, ax in zip(inputs, names, panels, strict=False):
        moved = zip(np.split(read(pixels), ends), shown, strict=True)
        grey_panel(ax, stacked([values.reshape(*plane.shape[:2], -1) for values, plane in moved]))
        ax.imshow(lines[..., None] * np.array([1, 0.45, 0, 0.9]))
        title(ax, name)
    grey_panel(panels[-1], stacked(parts))
    title(panels[-1], "atlas, no proof")
    return np.array(panels)


def _edges(part: NDArray[Any], plane: Floats) -> Any:
    from skimage.feature import canny

    pixel = np.hypot(*plane.shape[:2]) / np.linalg.norm(plane[0, 0] - plane[-1, -1])
    grey = part.mean(axis=-1) - part.mean(axis=-1).min()
    blur = max(SMOOTHING, 0.7 * pixel)
    return canny(grey / (grey.max() or 1), blur, 0.75, 0.9, use_quantiles=True)
