"""Tables as the inputs of a barycenter: their columns, their scales and their carried rows."""

import dataclasses
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import held_by
from ..._io.formats import MESHES, SCANS, suffix_of
from ..._io.images.raster import Raster
from ..._io.images.write import write_raster
from ..._io.meshes.read import rewrite_mesh
from ..._io.options import Reading
from ..._io.tables.words import key
from ..._maps.fitting import maps_of_clouds
from ..._maps.transport_map import TransportMap
from ..._model.grid import transformed
from ..._model.labels import Labels, first_columns
from ..._model.manner import Manner
from ..._model.measure import Measure, as_measures, relocated, require_dimension
from ..._model.mesh.mesh import Mesh
from ..by_mass import Clouds
from ..inputs import Origin
from ..result import R
from .reading import FileCloud, Rows
from .rewriting import read_points, rewrite

# A coordinate that holds this share of the variance gets a note.
DWARFING = 0.9
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


@dataclass(kw_only=True)
class Tables(Clouds):
    rows: list[Rows | None] = field(default_factory=list)
    """Where each input stands in its file, if that is a table."""
    turned: list[bool] = field(default_factory=list)
    """Whether each was brought from the space that it states into that of the first."""
    tabular: bool = False
    """Whether their coordinates may have different units."""

    @classmethod
    def standing(cls, items: list[Any], columns: Labels = None) -> "Tables":
        """As `barycenter` takes them. Data frames get the order of `columns`, or of the first."""
        columns = columns or first_columns(items)
        named = columns and all(isinstance(name, str) for name in columns)
        return Tables(
            names=[f"input {k}" for k in range(len(items))],
            given=as_measures(items, columns),
            columns=columns,
            manner=Manner(axes=list(map(str, columns or ())) if named else None),
        )

    @classmethod
    def of(
        cls,
        clouds: list[FileCloud],
        origins: list[Origin],
        reading: Reading,
        notes: list[str],
        columns: Labels = None,
    ) -> "Tables":
        """As they were read."""
        first = clouds[0]
        axes = list(map(str, columns)) if columns else first.axes
        for cloud in clouds:
            require_dimension(cloud.measure, cloud.name, first.measure.points.shape[1], first.name)
        if (
            not columns
            and all(x.stains and x.axes for x in clouds)
            and suffix_of(origins[0].source) == ".fcs"
        ):
            clouds = [_by_stains(cloud, first, notes) for cloud in clouds]
        clouds = [_in_order(cloud, axes, notes) for cloud in clouds]
        if reading.group_by is not None or reading.mass_columns:
            notes.append("the groups are " + ", ".join(cloud.name for cloud in clouds))
        return Tables(
            names=[cloud.name for cloud in clouds],
            origins=origins,
            reading=reading,
            manner=Manner(axes=axes, space=space_of(clouds)),
            given=[cloud.measure for cloud in clouds],
            columns=None if axes is None else list(axes),
            rows=[x.source if isinstance(x.source, Rows) else None for x in clouds],
            tabular=True,
        )

    @cached_property
    def _deviations(self) -> Floats:
        """Of each coordinate, over all inputs together, each of which counts the same."""
        anchor = self.measures[0].points[0]
        mean = np.mean([x.masses @ (x.points - anchor) for x in self.measures], axis=0)
        squares = [x.masses @ (x.points - anchor - mean) ** 2 for x in self.measures]
        return np.asarray(np.sqrt(np.mean(squares, axis=0)))

    @property
    def _scales(self) -> Floats:
        return np.where(self._deviations > 0, self._deviations, 1)

    @cached_property
    def as_solved(self) -> list[Measure]:
        if not self.reading.standardize:
            return self.measures
        return [relocated(x, x.points / self._scales) for x in self.measures]

    def _in_units(self, result: R, power: int = 1) -> R:
        """From those of the solve to the inputs' own, or with a `power` of −1 back."""
        if not self.reading.standardize:
            return result
        manner = result._manner._replace(unit=" deviations²")
        return replace(result, points=result.points * self._scales**power, _manner=manner)

    def _note_scales(self) -> tuple[str, ...]:
        """If one of a table's columns decides the result."""
        named = self.manner.axes or [str(a + 1) for a in range(self.dimension)]
        spatial = self.dimension == 1 or {name.casefold() for name in named} <= set("xyz")
        if self.reading.standardize or spatial or not self.tabular or not self._deviations.any():
            return ()
        shares = (self._deviations / self._deviations.max()) ** 2
        if (share := 1 / shares.sum()) < DWARFING or np.count_nonzero(shares) == 1:
            return ()
        return (
            f"coordinate {named[shares.argmax()]} holds {share:.1%} of the variance, and decides "
            "the result; if the columns have different units, give `standardize=True`",
        )

    def as_clouds(self) -> "Tables":
        return Tables(**{x.name: getattr(self, x.name) for x in dataclasses.fields(Tables)})

    def finished(self, result: R) -> R:
        result = replace(super().finished(result), notes=(*self._note_scales(), *result.notes))
        return self._in_units(result)

    def check(self, result: Any) -> None:
        super().check(self._in_units(result, -1))

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        scales = self._scales if self.reading.standardize else None
        solved, poses = (self._in_units(result, -1), self.as_solved), self.transforms
        if any(self.turned):
            pairs = zip(poses or [np.eye(4)] * len(self.turned), self.turned, strict=True)
            poses = [pose @ RAS_TO_LPS if turned else pose for pose, turned in pairs]
        return maps_of_clouds(*solved, runtime, self.columns, poses, scales)

    def require_carriable(self, *, fields: bool) -> None:
        super().require_carriable(fields=fields)
        if self.reading.mass_columns:
            raise InputError(
                "`mass_columns=` share their coordinates, so no one table can hold them carried"
            )
        if any(suffix_of(origin.source) in SCANS for origin in self.origins):
            raise InputError("`carried=` needs inputs that are all scans, or none of them")

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        maps = self.maps(result, runtime)
        for number, path in enumerate(paths):
            members = [k for k, origin in enumerate(self.origins) if origin.number == number]
            source, first = self.origins[members[0]].source, maps[members[0]]
            if parts := [rows for k in members if (rows := self.rows[k])]:
                points = [maps[k](x) for k, x in zip(members, read_points(parts), strict=True)]
                if left := rewrite(path, parts, points):
                    runtime.notes.append(
                        f"{path}: {left} rows were in no input, and have no coordinates"
                    )
            elif suffix_of(source) in MESHES:
                rewrite_mesh(source, path, first, self.manner.space)
            else:
                write_raster(path, Raster(first(held_by(source).points)[..., None], None))


def space_of(clouds: list[FileCloud]) -> str:
    """The first that is stated."""
    return next((cloud.space for cloud in clouds if cloud.space), "")


def in_space(cloud: FileCloud, space: str, notes: list[str]) -> FileCloud:
    if cloud.space in ("", space):
        return cloud
    notes.append(f"{cloud.name} says {cloud.space}, and was brought into {space}")
    measure = relocated(cloud.measure, transformed(cloud.measure.points, RAS_TO_LPS))
    source = cloud.source.moved(RAS_TO_LPS) if isinstance(cloud.source, Mesh) else cloud.source
    return cloud._replace(measure=measure, source=source, space=space)


def _by_stains(cloud: FileCloud, first: FileCloud, notes: list[str]) -> FileCloud:
    """A channel takes the name of the first's that has its stain, if both have the same stains."""
    own, wanted = ([key(stain) for stain in x.stains or ()] for x in (cloud, first))
    if own == wanted or not first.axes:
        return cloud
    if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
        notes.append(f"{cloud.name} has the stains {cloud.stains}, and {first.name} {first.stains}")
        return cloud
    notes.append(f"{cloud.name}: its channels were matched by their stains, {cloud.stains}")
    return cloud._replace(axes=[first.axes[wanted.index(stain)] for stain in own])


def _in_order(cloud: FileCloud, axes: list[str] | None, notes: list[str]) -> FileCloud:
    """Columns that two tables both name are matched by name."""
    own, wanted = ([key(name) for name in names or ()] for names in (cloud.axes, axes))
    if not (isinstance(rows := cloud.source, Rows) and own and wanted and own != wanted):
        return cloud
    if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
        notes.append(f"{cloud.name}: its columns {cloud.axes} were paired in order with {axes}")
        return cloud
    order, measure = [own.index(name) for name in wanted], cloud.measure
    return cloud._replace(
        measure=relocated(measure, measure.points[:, order]),
        source=rows._replace(axes=[rows.axes[i] for i in order]),
    )
