"""Tell label maps from intensities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Whole numbers are taken for labels if this share of neighbouring voxels with mass are equal.
PATCHY = 0.7
# Labels that a file scales into 16 bits come back this near to whole numbers.
WHOLE = 0.02


def is_label_map(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "f":
        if (np.abs(values - np.rint(values)) > WHOLE).any():
            return False
        values = np.nan_to_num(np.rint(values))
    both = (values[1:] != 0) & (values[:-1] != 0)
    first, second = values[1:][both], values[:-1][both]
    if not both.any() or first.min() == first.max():
        return False
    return bool((first == second).mean() > PATCHY)
