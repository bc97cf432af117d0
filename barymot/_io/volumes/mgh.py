"""FreeSurfer's scans, through nibabel. They lie in the scanner's world."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically_named
from ..._model.volume import SCANNER, Volume, World


def read(path: Path, notes: list[str]) -> Any:
    import nibabel

    image: Any = nibabel.load(path)
    image.extra["world"] = World(SCANNER)
    return image


def write(path: Path, volume: Volume, like: Any = None) -> None:
    """The format has few types."""
    import nibabel

    values = (
        volume.values.reshape(*volume.values.shape[:3], -1)
        if volume.values.ndim > 4
        else volume.values
    )
    if values.dtype.name not in ("uint8", "int16", "int32"):
        values = values.astype(np.float32 if values.dtype.kind == "f" else np.int32)
    with atomically_named(path) as temporary:
        nibabel.save(nibabel.MGHImage(values, volume.affine), temporary)  # type: ignore[no-untyped-call]
