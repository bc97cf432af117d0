"""Scans, which lie in the world on grids of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Request
from .._domains.maps import GridMaps
from .._domains.meshes import coloured_atoms
from .._domains.scans import solve_scans
from .._drawing.carried_files import carry_scan, write_displacements
from .._drawing.rasters import drawing_seconds
from .._drawing.scans import as_volume, mean_scan
from .._io.scans import Scan
from .._maps.deformation import Warps, reframed
from .._maps.transport_map import TransportMap, map_of_grids
from .._model.manner import mean_tone
from .._model.measure import Measure
from .._model.result import Barycenter
from .._model.volume import Volume
from .clouds import Clouds
from .outputs import CloudOutput, Forms, ScanOutput


@dataclass(kw_only=True)
class Scans(Clouds):
    given: list[Scan]

    gridded: ClassVar[bool] = True

    @cached_property
    def measures(self) -> list[Measure]:
        return [scan.measure for scan in self.given]

    @property
    def forms(self) -> Forms:
        return Forms(3, scan=True, mesh=True)

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        scans = list(map(Scan.moved, self.given, transforms))
        return replace(self, given=scans, transforms=transforms)

    def posed(self, k: int) -> Any:
        return self.given[k]

    def without_pixels(self) -> Clouds:
        return replace(self, given=[replace(scan) for scan in self.given])

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        result = solve_scans(self.given, weights, request, runtime)
        return replace(result, _manner=self.manner._replace(tone=result._manner.tone))

    def output(self, k: int) -> CloudOutput:
        scan = self.given[k]

        def volume() -> Volume:
            # On a copy, so that the voxels are not kept.
            return as_volume(replace(scan).gridded.values, scan.tone, scan.grid.affine, scan.space)

        return ScanOutput(self.manner._replace(tone=scan.tone), lambda: scan.measure, volume)

    def frame(self, result: Barycenter, weights: Floats, runtime: Runtime) -> CloudOutput:
        @cache
        def volume() -> Volume:
            seconds = sum(drawing_seconds(x.grid, x.count, runtime) for x in self.given)
            late = runtime.is_late_for(seconds)
            with runtime.unlimited():
                return mean_scan(result, self.given, weights, runtime, hasty=late)[0]

        tone = mean_tone([scan.tone for scan in self.given], weights)[0]
        atoms = partial(coloured_atoms, result, self.measures, weights)
        return ScanOutput(self.manner._replace(tone=tone), atoms, volume)

    def _warps(self, result: Barycenter, runtime: Runtime) -> Callable[[int], Warps]:
        maps = GridMaps(result, [scan.gridded for scan in self.given], self.measures)

        def warps(k: int) -> Warps:
            there, back = maps.deformations(k, runtime)
            if self.transforms is None:
                return there, back
            own = np.linalg.solve(self.transforms[k], there.source.affine)
            return reframed(there, back, replace(there.source, affine=own), None)

        return warps

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        warps, spaces = self._warps(result, runtime), [scan.space for scan in self.given]
        return runtime.map(
            lambda k: map_of_grids(warps(k), f"input {k}", (spaces[0], spaces[k])),
            range(len(spaces)),
        )

    def require_carriable(self, *, fields: bool) -> None:
        pass

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        warps, space = self._warps(result, runtime), self.given[0].space
        for k, scan in enumerate(self.given):
            back, labelled = warps(k)[1].field, scan.reading.labels is not None
            if paths:
                carry_scan(scan.source, paths[k], back, space, runtime, labelled=labelled)
            if fields:
                write_displacements(scan.source, fields[k], back, space, runtime)
