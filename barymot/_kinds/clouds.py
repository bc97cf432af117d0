"""Clouds of points. Every other kind of input is one of these too, with more to carry."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Request, solve_measures, with_colors
from .._domains.compact import solve_compact
from .._domains.maps import maps_of_clouds
from .._domains.meshes import coloured_atoms
from .._domains.poses import moved
from .._drawing.carried_files import carry_mesh
from .._io.files import MESHES, SCANS, suffix_of
from .._io.images.raster import Raster
from .._io.images.write import write_raster
from .._io.reading import Options
from .._io.tables.cells_to_measures import Rows
from .._io.tables.rewriting import read_points, rewrite
from .._maps.transport_map import TransportMap
from .._model.labels import Labels
from .._model.manner import Manner
from .._model.measure import Measure
from .._model.result import Barycenter, CoupledBarycenter
from .outputs import CloudOutput, Forms


class Origin(NamedTuple):
    """Where a cloud comes from."""

    number: int
    """Of its file among those that were given."""
    path: Path
    rows: Rows | None = None


@dataclass(kw_only=True)
class Clouds:
    names: list[str]
    given: list[Any]
    """The inputs in the form of their kind, as they now lie."""
    origins: list[Origin] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    manner: Manner = field(default_factory=Manner)
    columns: Labels = None
    """The labels by which data frames are matched with the coordinates."""
    transforms: list[Floats] | None = None
    """How they were moved since they were read."""

    gridded: ClassVar[bool] = False
    _LISTS: ClassVar[tuple[str, ...]] = ("names", "given", "origins")

    @cached_property
    def measures(self) -> list[Measure]:
        """As they are solved."""
        return self.given

    @property
    def clouds(self) -> list[Measure]:
        """The same without empty pixels."""
        return self.measures

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid that all inputs share, if there is one."""
        return ()

    @property
    def dimension(self) -> int:
        return int(self.measures[0].points.shape[1])

    @property
    def forms(self) -> Forms:
        return Forms(self.dimension)

    @property
    def titles(self) -> list[str]:
        return [Path(name).name if Path(name).suffix else name for name in self.names]

    def chosen(self, part: slice) -> Self:
        return replace(self, **{name: getattr(self, name)[part] for name in self._LISTS})

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        return replace(self, given=list(map(moved, self.given, transforms)), transforms=transforms)

    def posed(self, k: int) -> Any:
        """Input k, if it is more than its measure."""
        return None

    def without_pixels(self) -> "Clouds | None":
        """What a result keeps for a figure."""
        return self

    def filled(self) -> "Clouds":
        raise InputError("`solid=True` needs inputs that are all meshes with faces")

    def refined(self) -> "Clouds":
        raise InputError(
            "`refine=True` is for a template: a first input with faces, without `solid=True`"
        )

    def as_clouds(self) -> "Clouds":
        """For a result that has only points."""
        return Clouds(
            names=self.names,
            given=self.clouds,
            origins=self.origins,
            manner=self.manner,
            columns=self.columns,
            transforms=self.transforms,
        )

    def request(self, request: Request) -> Request:
        """What `request` means to a solve that sees only the measures."""
        return request

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        result = solve_measures(self.measures, weights, request, runtime)
        return with_colors(result, self.measures, self.manner)

    def solve_compact(
        self, count: int, weights: Floats, request: Request, runtime: Runtime
    ) -> CoupledBarycenter:
        result = solve_compact(self.measures, weights, count, request, runtime, uniform=True)
        return with_colors(result, self.measures, self.manner)

    def output(self, k: int) -> CloudOutput:
        """Input k itself, as a mean would be written."""
        return CloudOutput(self.manner, lambda: self.measures[k])

    def frame(self, result: Barycenter, weights: Floats, runtime: Runtime) -> CloudOutput:
        """The plan of `result` at other weights."""
        return CloudOutput(self.manner, partial(coloured_atoms, result, self.measures, weights))

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        """From the inputs as they were read."""
        return maps_of_clouds(result, self.measures, runtime, self.columns, self.transforms)

    def require_carriable(self, *, fields: bool) -> None:
        if fields:
            raise InputError("`fields=` is for scans; `carried=` moves other inputs")
        if self.options.table.mass_columns:
            raise InputError(
                "`mass_columns=` share their coordinates, so no one table can hold them carried"
            )
        if any(suffix_of(origin.path) in SCANS for origin in self.origins):
            raise InputError("`carried=` needs inputs that are all scans, or none of them")

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        """Write each file that was given, moved onto the mean."""
        maps = self.maps(result, runtime)
        for number, path in enumerate(paths):
            own = [k for k, origin in enumerate(self.origins) if origin.number == number]
            source, first = self.origins[own[0]].path, maps[own[0]]
            if parts := [rows for k in own if (rows := self.origins[k].rows)]:
                points = [maps[k](x) for k, x in zip(own, read_points(parts), strict=True)]
                if left := rewrite(path, parts, points):
                    runtime.notes.append(
                        f"{path}: {left} rows were in no input, and have no coordinates"
                    )
            elif suffix_of(source) in MESHES:
                carry_mesh(source, path, first, self.manner.space)
            else:
                write_raster(path, Raster(first(source.value.points)[..., None], None))  # type: ignore[attr-defined]
