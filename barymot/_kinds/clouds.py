"""Clouds of points. Every other kind of input is one of these too, with more to carry."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.batch import run_all, solve_problem
from .._domains.clouds import Penalty, Request, solve_measures, with_colors, with_stranded
from .._domains.compact import solve_compact
from .._domains.maps import maps_of_clouds
from .._domains.meshes import coloured_atoms
from .._domains.poses import best_poses, described, moved, partial_poses
from .._drawing.carried_files import carry_mesh
from .._io.formats import MESHES, SCANS, suffix_of
from .._io.images.raster import Raster
from .._io.images.write import write_raster
from .._io.tables.rewriting import read_points, rewrite
from .._maps.transport_map import TransportMap
from .._model.labels import Labels
from .._model.measure import Measure, relocated
from .._model.result import Barycenter, CoupledBarycenter
from .._transport.glue import HALVES
from .inputs import Inputs, Morph
from .outputs import CloudOutput, Forms

# The share of a morph's time that goes to its solves. The rest draws the frames.
SOLVING = 0.5
# A coordinate that holds this share of the variance gets a note.
DWARFING = 0.9


@dataclass(kw_only=True)
class Clouds(Inputs):
    given: list[Any]
    """The inputs in the form of their kind, as they now lie."""
    columns: Labels = None
    """The labels by which data frames are matched with the coordinates."""
    transforms: list[Floats] | None = None
    """How they were moved since they were read."""
    tabular: bool = False
    """Whether their coordinates may have different units."""
    scaled: bool = False
    """Whether each coordinate is solved in units of its standard deviation."""

    _LISTS: ClassVar[tuple[str, ...]] = ("names", "given", "origins")

    @cached_property
    def measures(self) -> list[Measure]:
        """As they are solved, but in their own units."""
        return self.given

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
        if not self.scaled:
            return self.measures
        return [relocated(x, x.points / self._scales) for x in self.measures]

    def in_units(self, result: Any, power: int = 1) -> Any:
        """From those of the solve to the inputs' own, or with a `power` of −1 back."""
        if not self.scaled:
            return result
        manner = result._manner._replace(unit=" deviations²")
        return replace(result, points=result.points * self._scales**power, _manner=manner)

    def _note_scales(self) -> tuple[str, ...]:
        """If one of a table's columns decides the result."""
        named = self.manner.axes or [str(a + 1) for a in range(self.dimension)]
        spatial = self.dimension == 1 or {name.casefold() for name in named} <= set("xyz")
        if self.scaled or spatial or not self.tabular or not self._deviations.any():
            return ()
        shares = (self._deviations / self._deviations.max()) ** 2
        if (share := 1 / shares.sum()) < DWARFING or np.count_nonzero(shares) == 1:
            return ()
        return (
            f"coordinate {named[shares.argmax()]} holds {share:.1%} of the variance, and decides "
            "the result; if the columns have different units, give `standardize=True`",
        )

    @property
    def clouds(self) -> list[Measure]:
        """The same without empty pixels."""
        return self.measures

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid that all inputs share, if there is one."""
        return ()

    @property
    def length(self) -> float:
        """The measures' unit of length, in the user's."""
        return 1.0

    @property
    def dimension(self) -> int:
        return int(self.measures[0].points.shape[1])

    @property
    def forms(self) -> Forms:
        return Forms(self.dimension)

    def chosen(self, part: slice) -> Self:
        return replace(self, **{name: getattr(self, name)[part] for name in self._LISTS})

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        return replace(self, given=list(map(moved, self.given, transforms)), transforms=transforms)

    def poses(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> list[Floats]:
        if penalty is None:
            return best_poses(self.clouds, kind, mirror, runtime, self.names)
        price = checks.penalty(penalty)
        return partial_poses(self.clouds, kind, mirror, price and price / self.length**2, runtime)

    def aligned(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> Self:
        transforms = self.poses(kind, mirror, penalty, runtime)
        inputs = self.moved(transforms, runtime.notes)
        runtime.notes.append("the cost and the gap are those of the aligned inputs")
        for name, transform in zip(self.names[1:], transforms[1:], strict=True):
            runtime.notes.append(f"{name}: {described(transform)}")
        return inputs

    def posed(self, k: int) -> Any:
        """Input k, if it is more than its measure."""
        return None

    def without_pixels(self) -> "Clouds":
        """What a result keeps: their paths, and what its figure needs."""
        return self

    def as_clouds(self) -> "Clouds":
        """For a result that has only points."""
        return Clouds(
            names=self.names,
            given=self.clouds,
            origins=self.origins,
            manner=self.manner,
            columns=self.columns,
            transforms=self.transforms,
            scaled=self.scaled,
            tabular=self.tabular,
        )

    def request(self, request: Request) -> Request:
        """What `request` means to a solve that sees only the measures."""
        return request

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        result = solve_measures(self.as_solved, weights, request, runtime)
        return self._finished(with_stranded(result, self.as_solved))  # type: ignore[no-any-return]

    def _finished(self, result: Any) -> Any:
        result = replace(result, notes=(*self._note_scales(), *result.notes))
        return self.in_units(with_colors(result, self.measures, self.manner))

    def solve_compact(
        self, count: int, weights: Floats, request: Request, runtime: Runtime
    ) -> CoupledBarycenter:
        result = solve_compact(self.as_solved, weights, count, request, runtime, uniform=True)
        return self._finished(result)  # type: ignore[no-any-return]

    def recorded(self, result: Any, notes: list[str], reading: dict[str, Any]) -> Any:
        return replace(
            result,
            notes=tuple(notes),
            transforms=self.transforms,
            _reading=reading,
            _given=self.without_pixels(),
        )

    def morph(
        self, weights: list[Floats], request: Request, executor: Any, runtime: Runtime
    ) -> Morph:
        """The plan of two inputs is the same at all weights, so their frames share a solve."""
        parts, shares = [slice(None)] * len(weights), weights
        if paired := all(np.ptp(np.flatnonzero(own)) < 2 for own in weights):
            parts = [slice(k, k + 2) for k in range(len(self.names) - 1)]
            shares = [HALVES] * len(parts)
        chosen, seconds = list(map(self.chosen, parts)), SOLVING * runtime.remaining / len(parts)
        options = {
            **self.request(request)._asdict(),
            "threads": runtime.threads if executor is None else None,
            "time_limit": max(seconds, 0.0) if seconds < math.inf else None,
        }
        problems = [
            {"inputs": own.as_solved, "weights": x, **options}
            for own, x in zip(chosen, shares, strict=True)
        ]
        results = [
            replace(x, _manner=self.manner) for x in run_all(solve_problem, problems, executor)
        ]

        def draw(number: int, runtime: Runtime) -> CloudOutput:
            solve = (
                min(int(np.flatnonzero(weights[number])[0]), len(parts) - 1) if paired else number
            )
            own, shares = chosen[solve], weights[number][parts[solve]]
            if (
                shares.max() == 1
                and (end := own.output(int(shares.argmax()))).forms.mesh == own.forms.mesh
            ):
                return end
            result = results[solve]._faded(shares) if paired else results[solve]
            return own.frame(result, shares, runtime)

        return Morph(draw, tuple(results))

    def output(self, k: int) -> CloudOutput:
        return CloudOutput(self.manner, lambda: self.measures[k])

    def frame(self, result: Barycenter, weights: Floats, runtime: Runtime) -> CloudOutput:
        """The plan of `result` at other weights."""
        return CloudOutput(self.manner, partial(coloured_atoms, result, self.measures, weights))

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        """From the inputs as they were read."""
        scales = self._scales if self.scaled else None
        own = self.in_units(result, -1), self.as_solved
        return maps_of_clouds(*own, runtime, self.columns, self.transforms, scales)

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
