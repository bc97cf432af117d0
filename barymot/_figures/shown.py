"""Pictures and volumes as a panel takes them. Matplotlib is not imported here."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._io.images.write import eight_bits
from .._model.grid import image_grid
from .._model.manner import Tone


class Shown(NamedTuple):
    """A picture as it looks."""

    make_levels: Callable[[], Floats]
    tone: Tone

    def pixels(self, side: float = math.inf) -> NDArray[np.uint8]:
        """As RGB, and reduced to about this `side`."""
        levels = self.make_levels()
        grid = image_grid(levels.shape[:2], 1 + max(levels.shape) // side)
        return np.broadcast_to(
            eight_bits(grid.cell_means(levels), self.tone), (*grid.cell_shape, 3)
        )


class Stack(NamedTuple):
    """The masses of a volume that lies in no world."""

    values: Floats
    sides: tuple[float, ...]
