"""A picture or a scan, bent as a few of its points are moved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.grid import Grid, transformed
from .._model.measure import Measure
from .fields import Field
from .resampling import resample
from .scattered import smooth_moves

# Cells at whose corners the way back is worked out, about at most.
CELLS = 30_000


def deformed_values(
    values: NDArray[Any], affine: Floats, cloud: Measure, moves: Floats, labelled: bool
) -> NDArray[Any]:
    """They have a last axis of channels, and stay what they are where their place is stretched."""
    shape, size = values.shape[:-1], values.ndim - 1
    grid = Grid(shape, affine, (max((np.prod(shape) / CELLS) ** (1 / size), 1.0),) * size)
    corners = np.moveaxis(np.indices([n + 1 for n in grid.cell_shape]), 0, -1) * grid.block - 0.5
    back = smooth_moves(Measure(cloud.points + moves, cloud.masses), -moves)
    origins = transformed(
        back(transformed(corners.reshape(-1, size), affine)), np.linalg.inv(affine)
    )
    rests = (origins.reshape(corners.shape) - corners).astype(np.float32)
    field = Field(grid, grid, np.eye(size + 1), rests)
    with Runtime() as runtime:
        return resample(values, field, runtime, "labels" if labelled else "cubic", outside=None)
