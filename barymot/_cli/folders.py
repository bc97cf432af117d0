"""The folders of --carried and --fields, which get a file for each input file, under its name."""

from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.maps import GridMaps, maps_of_clouds
from .._drawing.carried_files import carry_mesh, carry_picture, carry_scan, write_displacements
from .._io.files import check_outputs_in
from .._io.tables.rewriting import read_points, rewrite
from .._model.grid import gridded_images, transformed
from .._model.measure import pixel_measures
from .._model.result import Barycenter, CoupledBarycenter
from .inputs import Inputs, reading_options
from .watch import Watcher


class Folders:
    def __init__(self, arguments: Namespace, taken: Iterable[Path]) -> None:
        """Their files are checked before any work, and may be none of the inputs or of `taken`."""
        self._arguments, self._sources = arguments, list(map(Path, arguments.inputs))
        names, others = [path.name for path in self._sources], [*self._sources, *taken]
        self.carried = check_outputs_in(arguments.carried, names, others)
        self.fields = check_outputs_in(arguments.fields, names, [*others, *self.carried])

    def require_fit(self, inputs: Inputs) -> None:
        arguments = self._arguments
        if self.fields and not inputs.scans:
            raise InputError("--fields is for scans; --carried moves other inputs")
        if (self.carried or self.fields) and arguments.points and (inputs.pictures or inputs.scans):
            raise InputError("--points gives a cloud, onto which no image or scan can be carried")
        if self.carried and arguments.mass_columns:
            raise InputError(
                "--mass-columns share their coordinates, so no one table can hold them carried"
            )
        if self.carried and not inputs.scans and any(x.is_scan for x in inputs.sources):
            raise InputError("--carried needs inputs that are all scans, or none of them")

    def spare(self, watcher: Watcher) -> None:
        self.carried, self.fields = watcher.spared(self.carried), watcher.spared(self.fields)

    @property
    def folders(self) -> list[Path]:
        return [paths[0].parent for paths in (self.carried, self.fields) if paths]

    def write(self, result: Barycenter | CoupledBarycenter, inputs: Inputs) -> None:
        for folder in self.folders:
            folder.mkdir(exist_ok=True)
        with Runtime(self._arguments.threads) as runtime:
            if (
                self.folders
                and isinstance(result, Barycenter)
                and (inputs.pictures or inputs.scans)
            ):
                self._write_grids(result, inputs, runtime)
            elif self.carried:
                self._write_clouds(result, inputs, runtime)

    def _write_grids(self, result: Barycenter, inputs: Inputs, runtime: Runtime) -> None:
        if inputs.scans:
            maps = GridMaps(result, [scan.gridded for scan in inputs.scans], inputs.measures)
        else:
            measures = pixel_measures(inputs.arrays, inputs.spacing, inputs.reduce)
            maps = GridMaps(
                result, gridded_images(inputs.arrays, inputs.reduce, inputs.spacing), measures
            )
        options = reading_options(self._arguments)
        for k, source in enumerate(self._sources):
            back = maps.deformations(k, runtime)[1].field
            if inputs.pictures:
                carry_picture(source, self.carried[k], options, inputs.pictures[k], back, runtime)
                continue
            space, labelled = inputs.scans[0].space, options.labels is not None
            if self.carried:
                carry_scan(source, self.carried[k], back, space, runtime, labelled=labelled)
            if self.fields:
                write_displacements(source, self.fields[k], back, space, runtime)

    def _write_clouds(
        self, result: Barycenter | CoupledBarycenter, inputs: Inputs, runtime: Runtime
    ) -> None:
        maps = maps_of_clouds(result, inputs.measures, runtime)

        def move(k: int, points: Floats) -> Floats:
            return maps[k](
                transformed(points, inputs.transforms[k]) if inputs.transforms else points
            )

        for number, (source, path) in enumerate(zip(self._sources, self.carried, strict=True)):
            own = [k for k, x in enumerate(inputs.sources) if x.file == number]
            if not (parts := [rows for k in own if (rows := inputs.sources[k].rows)]):
                carry_mesh(source, path, partial(move, own[0]), inputs.space)
            elif left := rewrite(path, parts, list(map(move, own, read_points(parts)))):
                inputs.notes.append(
                    f"{path}: {left} rows were in no input, and have no coordinates"
                )
