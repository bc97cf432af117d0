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
from .._io.files import MESHES, SCANS, suffix_of
from .._io.images.raster import Raster
from .._io.images.write import write_raster
from .._io.tables.rewriting import read_points, rewrite
from .._maps.transport_map import TransportMap
from .._model.labels import Labels
from .._model.measure import Measure
from .._model.result import Barycenter, CoupledBarycenter
from .._transport.glue import HALVES
from .inputs import Inputs, Morph
from .outputs import CloudOutput, Forms

# The share of a morph's time that goes to its solves. The rest draws the frames.
SOLVING = 0.5


@dataclass(kw_only=True)
class Clouds(Inputs):
    given: list[Any]
    """The inputs in the form of their kind, as they now lie."""
    columns: Labels = None
    """The labels by which data frames are matched with the coordinates."""
    transforms: list[Floats] | None = None
    """How they were moved since they were read."""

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
        )

    def request(self, request: Request) -> Request:
        """What `request` means to a solve that sees only the measures."""
        return request

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        result = with_stranded(
            solve_measures(self.measures, weights, request, runtime), self.measures
        )
        return with_colors(result, self.measures, self.manner)

    def solve_compact(
        self, count: int, weights: Floats, request: Request, runtime: Runtime
    ) -> CoupledBarycenter:
        result = solve_compact(self.measures, weights, count, request, runtime, uniform=True)
        return with_colors(result, self.measures, self.manner)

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
            {"inputs": own.measures, "weights": x, **options}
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
