"""Masks and label maps that go with inputs, and the fusion of labels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._atlas.drawing import border_weights
from ..._atlas.fits import TRUST
from ..._base import checks
from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import check_source, held_by
from ..._io.formats import IMAGES, SCANS, suffix_of
from ..._io.options import Reading
from ..._io.volumes.scans import read_volume
from ..._maps.fields import Field
from ..._maps.resampling import in_tasks, pixels_in
from ..._maps.transport_map import SAME_GRID
from ..._maps.votes import Votes
from ..._model.grid import Grid
from ..._model.label_maps import MOST_LABELS, WHOLE
from ..pictures.reading import read_raster
from ..sources import as_source

# A vote counts with the local misfit to the minus of this power. More heeds only the best input.
SHARPNESS = 2.0


def listed_for(items: Any, count: int, what: str) -> list[Any]:
    if len(found := checks.listed(items, what)) != count:
        raise InputError(f"there are {count} inputs, but {len(found)} {what}; give one for each")
    return found


def on_grid_of(item: Any, name: str, grid: Grid, in_world: bool) -> NDArray[Any]:
    """Whole numbers. A scan on another grid is placed by its affine, and is 0 beyond that."""
    source = check_source(as_source(item, name), (*IMAGES, ".npy", *SCANS))
    if suffix_of(source) not in SCANS:
        held = held_by(source)
        values = (
            held
            if isinstance(held, np.ndarray)
            else read_raster(source, Reading(), []).levels[..., 0]
        )
        if np.squeeze(values).shape != tuple(n for n in grid.shape if n > 1):
            raise InputError(
                f"{source} has shape {values.shape}, but its input has {grid.shape}, and "
                "no affine places it"
            )
        return np.asarray(values.reshape(grid.shape))
    if not in_world:
        raise InputError(f"{source} is a scan, but its input lies in no world; give an array")
    values, affine, _ = read_volume(source, None, [])
    matrix = np.linalg.solve(affine, grid.affine)
    if (
        values.shape == grid.shape
        and (np.abs(matrix - np.eye(4)) @ (*grid.shape, 1)).max() < SAME_GRID
    ):
        return values
    from scipy.ndimage import affine_transform

    placed = affine_transform(
        values, matrix, output_shape=grid.shape, order=0, mode="grid-constant"
    )
    inside = np.count_nonzero(placed) * abs(np.linalg.det(matrix))
    if inside < 0.5 * min(np.count_nonzero(values), placed.size * abs(np.linalg.det(matrix))):
        raise InputError(
            f"{source} lies mostly outside its input, by their affines; check that it is "
            "that input's"
        )
    return np.asarray(placed)


def fused(
    label_maps: list[Any],
    fields: Sequence[Field],
    trust: NDArray[np.uint8] | None,
    weights: Floats,
    in_world: bool,
    runtime: Runtime,
) -> NDArray[Any]:
    """On the atlas's grid. Few label maps are in memory at a time."""
    grid, codes = fields[0].source, dict[int, int]()
    votes = Votes(math.prod(grid.shape), ())
    best = None if trust is None else trust[weights > 0].max(axis=0)

    def read(k: int) -> tuple[NDArray[Any], NDArray[Any]]:
        values = on_grid_of(label_maps[k], f"label map {k}", fields[k].target, in_world)
        present = np.unique(values := np.nan_to_num(values))
        if (np.abs(present - np.rint(present)) > WHOLE).any() or len(present) > MOST_LABELS:
            raise InputError(
                f"label map {k} has fractions or too many values, so it holds no labels"
            )
        return present, np.searchsorted(present, values)

    def add(k: int, present: NDArray[Any], ranks: NDArray[Any]) -> None:
        numbers = np.array(
            [codes.setdefault(round(float(x)), len(codes)) for x in present], np.int32
        )
        own, local = numbers[ranks], None
        if trust is not None and best is not None:
            logs = (trust[k].astype(np.float32) - best) * np.float32(SHARPNESS / TRUST)
            nowhere = np.zeros((len(grid.shape) + 1,) * 2)
            local = Field(grid, grid, nowhere, np.repeat(logs[..., None], len(grid.shape), -1))

        def use(part: slice, places: Floats) -> None:
            shares = border_weights(places, own.shape, weights[k])
            if local:
                shares *= np.exp(local.in_pixels(pixels_in(grid.shape, part))[:, 0])
            votes.add(own, part, places, shares)

        in_tasks(fields[k], runtime, use, held=False)

    codes[0] = 0
    voters = np.flatnonzero(weights).tolist()
    for k, found in zip(voters, runtime.in_batches(read, voters), strict=True):
        add(k, *found)
    labels = np.array(list(codes))
    least = np.result_type(*map(np.min_scalar_type, (labels.min(), labels.max())))
    return labels.astype(least)[votes.plurality()].reshape(grid.shape)
