"""What every map is. It moves rows of points, and one between grids also moves pixels."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base.types import Floats
from .._model.grid import Grid, transformed

PointMap: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class PixelMap(ABC):
    """A `PointMap` between two grids."""

    source: Grid
    target: Grid

    def __call__(self, points: Floats) -> Floats:
        """From space to space."""
        pixels = transformed(points, np.linalg.inv(self.source.affine))
        return transformed(self.in_pixels(pixels), self.target.affine)

    @abstractmethod
    def in_pixels(self, pixels: Floats) -> Floats:
        """From the source's pixels to the target's."""
