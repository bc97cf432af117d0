"""An atlas, or one of its inputs, as it is written and shown."""

import math
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._io.images.raster import Raster
from ..._io.images.write import write_raster
from ..._model.grid import Grid, transformed
from ..._model.manner import Manner, Tone
from ..._model.volume import Volume, World
from ..outputs import Forms, Output
from ..pictures.output import PictureOutput
from ..scans.output import ScanOutput

# Pixels that stand for an atlas in its statistics, about at most.
SUPPORT = 30_000


def _no_atoms() -> NoReturn:
    raise InputError("an atlas has no points")


class _Picture(PictureOutput):
    @property
    def forms(self) -> Forms:
        return super().forms._replace(atoms=False)

    @property
    def support(self) -> tuple[Floats, Floats]:
        return _support(self.array, self._affine)

    def write(self, path: Path) -> None:
        if path.suffix.lower() == ".npy":
            return write_raster(path, Raster(self.make_levels(), None))
        return super().write(path)


class _Scan(ScanOutput):
    @property
    def forms(self) -> Forms:
        return super().forms._replace(atoms=False)

    @property
    def support(self) -> tuple[Floats, Floats]:
        return _support(*self._amounts()[:2])


def _support(amounts: Floats, affine: Floats) -> tuple[Floats, Floats]:
    """An even choice of the pixels, with their amounts as masses."""
    step = math.ceil((np.count_nonzero(amounts) / SUPPORT) ** (1 / amounts.ndim))
    pixels = step * np.argwhere(amounts[(slice(None, None, step),) * amounts.ndim] > 0)
    masses = amounts[*pixels.T].astype(np.float64)
    return transformed(pixels, affine), masses / masses.sum()


def drawn_output(levels: NDArray[Any], grid: Grid, space: World | None, manner: Manner) -> Output:
    if space is None:
        return _Picture(
            manner, _no_atoms, manner.tone.amounts(levels.mean(axis=-1, dtype="f4")), lambda: levels
        )
    values = levels[..., 0] if manner.tone.labels else levels[..., 0].astype(np.float32)
    return _Scan(manner, _no_atoms, lambda: Volume(values, grid.affine, space))


def as_labels(values: NDArray[Any], tone: Tone) -> tuple[NDArray[Any], Tone]:
    """In the inputs' type if that is whole and holds them, with a tone that changes no value."""
    least = np.result_type(*(np.min_scalar_type(int(x)) for x in (values.min(), values.max())))
    dtype = least if np.dtype(tone.dtype).kind == "f" else np.promote_types(tone.dtype, least)
    byte = dtype == np.uint8
    white = 255.0 if byte else float(values.max())
    return values.astype(dtype), Tone(white=white, dtype=dtype.name, bounded=byte, labels=True)
