"""The inputs' masses, as every solver holds them."""

from functools import cached_property

import numpy as np

from ..._base.groups import block_bounds, split_blocks
from ..._base.types import Floats, Ints


class Marginals:
    """Each input has positive masses of total 1. A flat array holds all inputs end to end."""

    masses: list[Floats]

    @property
    def count(self) -> int:
        return len(self.masses)

    @cached_property
    def sizes(self) -> list[int]:
        return [len(p) for p in self.masses]

    @cached_property
    def size(self) -> int:
        return sum(self.sizes)

    @cached_property
    def bounds(self) -> Ints:
        """Where each input begins in a flat array, and where the last ends."""
        return block_bounds(self.sizes)

    @cached_property
    def all_masses(self) -> Floats:
        return np.concatenate(self.masses)

    def split(self, flat: Floats) -> list[Floats]:
        return split_blocks(flat, self.bounds)
