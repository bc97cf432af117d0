"""An atlas, or one of its inputs, as it is written and shown."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.grid import Grid
from ..._model.manner import Manner, Tone
from ..._model.volume import Volume, World
from ..outputs import Output
from ..pictures.output import PictureOutput
from ..scans.output import ScanOutput


def drawn_output(levels: NDArray[Any], grid: Grid, space: World | None, manner: Manner) -> Output:
    if space is None:
        return PictureOutput(
            manner, None, manner.tone.amounts(levels.mean(axis=-1, dtype="f4")), lambda: levels
        )
    values = levels[..., 0] if manner.tone.labels else levels[..., 0].astype(np.float32)
    return ScanOutput(manner, None, lambda: Volume(values, grid.affine, space))


def as_labels(values: NDArray[Any], tone: Tone) -> tuple[NDArray[Any], Tone]:
    """In the inputs' type if that is whole and holds them, with a tone that changes no value."""
    least = np.result_type(*(np.min_scalar_type(int(x)) for x in (values.min(), values.max())))
    dtype = least if np.dtype(tone.dtype).kind == "f" else np.promote_types(tone.dtype, least)
    byte = dtype == np.uint8
    white = 255.0 if byte else float(values.max())
    return values.astype(dtype), Tone(white=white, dtype=dtype.name, bounded=byte, labels=True)
