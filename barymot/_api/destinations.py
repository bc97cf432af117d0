"""The files and folders that a call writes. All are checked before any work."""

import os
from collections.abc import Collection, Iterable, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from .._base.atomic import PathLike
from .._io.files import Source, check_output, check_outputs_in, file_name, file_of
from .._io.formats import SCANS, suffix_of
from .._io.images.raster import Raster
from .._io.images.write import write_raster
from .._io.volumes.scans import FIELDS, write_scan
from .._model.volume import Volume, is_nibabel, world_affine, world_of
from .watch import Watcher

FIGURE_FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
# Where Ctrl-C saves the result if no output was named.
UNNAMED = "barymot-result.npz"


def files_of(sources: Iterable[Source]) -> list[Path]:
    return list(filter(None, map(file_of, sources)))


class Destinations:
    """None may be an input, one of the `others` that are read, or another of them."""

    def __init__(
        self,
        inputs: Sequence[Source],
        suffixes: Collection[str],
        *,
        output: PathLike | Sequence[PathLike] | None = None,
        plot: PathLike | None = None,
        carried: PathLike | None = None,
        fields: PathLike | None = None,
        jacobians: PathLike | None = None,
        others: Sequence[Path] = (),
    ) -> None:
        read = [*files_of(inputs), *others]
        self.outputs: list[Path] = []
        for name in [output] if isinstance(output, str | os.PathLike) else output or ():
            self.outputs.append(check_output(name, (*suffixes, ".npz"), [*read, *self.outputs]))
        self.figures = [check_output(plot, FIGURE_FORMATS, [*read, *self.outputs])] if plot else []
        taken = [*read, *self.outputs, *self.figures]
        self.carried = check_outputs_in(carried, list(map(file_name, inputs)), taken)
        names = [file_name(source, FIELDS, ".nii.gz") for source in inputs]
        self.fields = check_outputs_in(fields, names, [*taken, *self.carried])
        kinds = [".nii.gz" if suffix_of(source) in SCANS else ".tif" for source in inputs]
        names = list(map(file_name, inputs, repeat((*FIELDS, ".tif", ".tiff")), kinds))
        self.jacobians = check_outputs_in(jacobians, names, [*taken, *self.carried, *self.fields])

    def open(self, watcher: Watcher) -> None:
        """After Ctrl-C, something is saved, and no file is replaced."""
        spared = watcher.spared
        if watcher.stopping:
            self.outputs = spared(self.outputs or [Path(UNNAMED)])
            self.figures = spared(self.figures)
            self.carried, self.fields = spared(self.carried), spared(self.fields)
            self.jacobians = spared(self.jacobians)
        folders = [
            paths[0].parent for paths in (self.carried, self.fields, self.jacobians) if paths
        ]
        for folder in folders:
            folder.mkdir(exist_ok=True)
        watcher.written += [*self.outputs, *self.figures, *folders]


def write_values(path: Path, values: Any) -> None:
    """A nibabel image as a scan, or an array as a picture, with its values as they are."""
    if is_nibabel(values):
        return write_scan(
            path, Volume(np.asarray(values.dataobj), world_affine(values), world_of(values))
        )
    return write_raster(path, Raster(values[..., None], None))
