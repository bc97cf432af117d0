"""Tell label maps from intensities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Whole numbers are taken for labels if this share of neighbouring voxels with mass are equal.
PATCHY = 0.7
# Most of them must also fill patches: this share of their voxels equal the next along every axis.
FILLED = 0.08
# Labels that a file scales into 16 bits come back this near to whole numbers.
WHOLE = 0.02
# Label maps have at most this many labels.
MOST_LABELS = 10_000


def is_label_map(values: NDArray[Any]) -> bool:
    """Of two labels or more.

    The shades along a smooth outline are none, as they fill no patches.
    """
    if values.dtype.kind == "f":
        if (np.abs(values - np.rint(values)) > WHOLE).any():
            return False
        values = np.nan_to_num(np.rint(values))
    values = np.squeeze(values)
    own = values[(inner := (slice(-1),) * values.ndim)]
    held = own != 0
    others = [values[*inner[:a], 1:, *inner[a + 1 :]][held] for a in range(values.ndim)]
    own, beside = own[held], np.array(others)
    if not beside.any() or np.mean((beside == own)[beside != 0]) <= PATCHY:
        return False
    codes = np.unique(own, return_inverse=True)[1]
    filled = np.bincount(codes, (beside == own).all(axis=0)) > FILLED * np.bincount(codes)
    return bool(filled.sum() > max(1, len(filled) / 2))
