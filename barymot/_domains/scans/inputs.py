"""Scans as the inputs of a barycenter."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import InMemory, check_source
from ..._io.formats import SCANS
from ..._io.options import Reading
from ..._maps.drawing import draw, drawing_seconds
from ..._maps.fitting import GridMaps
from ..._maps.patches import Posed
from ..._maps.protocol import PixelMap
from ..._maps.transport_map import TransportMap, map_of_grids
from ..._model.manner import RAS, Manner, Tone, mean_tone
from ..._model.measure import Measure, source_of
from ..._model.mesh.skin import typical
from ..._model.solution import Solution
from ..._model.volume import Volume, World, is_nibabel
from ..._solvers.free.solve import solve_measures
from ..._solvers.shared.request import Request
from ..by_mass import Clouds, coloured_atoms
from ..inputs import Origin
from ..outputs import Forms, Output
from .carrying import carry_scans
from .output import ScanOutput
from .reading import Scan, ScanReading, read_scan, require_comparable
from .result import ScanBarycenter


@dataclass(kw_only=True)
class Scans(Clouds):
    given: list[Scan]

    gridded: ClassVar[bool] = True
    noun: ClassVar[str] = "scans"

    @classmethod
    def standing(cls, scans: Any, reading: Reading, notes: list[str]) -> Self:
        """From paths, nibabel images or what `align` made of them."""
        if is_nibabel(scans) or isinstance(scans, str | os.PathLike):
            raise InputError("scans must be a list of scans, not a single one")
        how, found = ScanReading.of(reading), []
        for k, item in enumerate(map(source_of, checks.listed(scans, "scans"))):
            if isinstance(item, Scan):
                found.append(item.read_as(how, reading.block, notes))
            elif is_nibabel(item) or isinstance(item, str | os.PathLike):
                source = InMemory(item, f"scan {k}", ".nii") if is_nibabel(item) else item
                found.append(read_scan(check_source(source, SCANS), how, reading.block, notes))
            else:
                raise InputError(
                    f"scan {k} is a {type(item).__name__}, which has no place in the world; give "
                    "nibabel images or paths, or average arrays with image_barycenter"
                )
        require_comparable(found, notes)
        return cls.of(found)

    @classmethod
    def of(cls, scans: list[Scan]) -> Self:
        return cls(
            names=[str(scan.source) for scan in scans],
            origins=[Origin(k, scan.source) for k, scan in enumerate(scans)],
            given=scans,
            manner=Manner(unit=" mm²", space=RAS),
        )

    @cached_property
    def measures(self) -> list[Measure]:
        return [scan.measure for scan in self.given]

    @property
    def forms(self) -> Forms:
        return Forms(3, scan=True, mesh=True)

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        scans = list(map(Scan.moved, self.given, transforms))
        return replace(self, given=scans, transforms=transforms)

    def without_pixels(self) -> Clouds:
        return replace(self, given=[replace(scan) for scan in self.given])

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> ScanBarycenter:
        with runtime.keeping(self._drawing_seconds(runtime)):
            solution = solve_measures(self.measures, weights, request, runtime)
        volume, tone = self._drawn(solution, weights, runtime)
        return ScanBarycenter._of(
            solution,
            seconds=runtime.elapsed,
            volume=volume,
            blocks=tuple(scan.block for scan in self.given),
            reading=self.given[0].reading,
            _manner=self.manner._replace(tone=tone),
        )

    def _drawing_seconds(self, runtime: Runtime) -> float:
        return sum(drawing_seconds(scan.grid, scan.count, runtime) for scan in self.given)

    def _drawn(self, solution: Solution, weights: Floats, runtime: Runtime) -> tuple[Volume, Tone]:
        late = runtime.is_late_for(self._drawing_seconds(runtime))
        with runtime.unlimited():
            return mean_scan(solution, self.given, weights, runtime, hasty=late)

    def output(self, k: int) -> Output:
        scan = self.given[k]

        def volume() -> Volume:
            # On a copy, so that the voxels are not kept.
            return as_volume(replace(scan).gridded.values, scan.tone, scan.grid.affine, scan.space)

        return ScanOutput(self.manner._replace(tone=scan.tone), lambda: scan.measure, volume)

    def frame(self, result: Solution, weights: Floats, runtime: Runtime) -> Output:
        volume = cache(lambda: self._drawn(result, weights, runtime)[0])
        tone = mean_tone([scan.tone for scan in self.given], weights)[0]
        atoms = partial(coloured_atoms, result, self.measures, weights)
        return ScanOutput(self.manner._replace(tone=tone), atoms, volume)

    def _warps(
        self, result: Solution, runtime: Runtime
    ) -> Callable[[int], tuple[PixelMap, PixelMap]]:
        maps = GridMaps(result, [scan.gridded for scan in self.given], self.measures)

        def warps(k: int) -> tuple[PixelMap, PixelMap]:
            there, back = maps.deformations(k, runtime)
            if self.transforms is None:
                return there, back
            unmoved = np.linalg.solve(self.transforms[k], there.source.affine)
            grid = replace(there.source, affine=unmoved)
            return Posed(grid, there.target, there), Posed(there.target, grid, back)

        return warps

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        warps, spaces = self._warps(result, runtime), [scan.space for scan in self.given]
        return runtime.map(
            lambda k: map_of_grids(warps(k), f"input {k}", (spaces[0], spaces[k])),
            range(len(spaces)),
        )

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        warps, space = self._warps(result, runtime), self.given[0].space
        scans = [(scan.source, scan.reading.labels is not None) for scan in self.given]
        carry_scans(scans, lambda k: warps(k)[1], paths, fields, space, runtime)


def mean_scan(
    result: Solution, scans: list[Scan], weights: Floats, runtime: Runtime, *, hasty: bool = False
) -> tuple[Volume, Tone]:
    """As strong as the scans are, and with their background put back."""
    inputs = [scan.gridded for scan in scans]
    grid, mass, _ = draw(result, inputs, runtime, weights, hasty=hasty)
    tone = mean_tone([scan.tone for scan in scans], weights)[0]
    if result.penalty is not None:
        mass /= abs(np.linalg.det(grid.affine))
    else:
        mass *= weights @ [typical(x.values) for x in inputs] / typical(mass)
    return as_volume(mass, tone, grid.affine, scans[0].space), tone


def as_volume(amounts: Floats, tone: Tone, affine: Floats, space: World) -> Volume:
    return Volume(tone.levels(amounts)[..., 0].astype(np.float32), affine, space)
