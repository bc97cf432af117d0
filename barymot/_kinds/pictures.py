"""Pictures and volumes, in grey or in colour, on one grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Request
from .._domains.images import pixel_step, solve_images
from .._domains.maps import GridMaps
from .._domains.meshes import coloured_atoms
from .._drawing.carried_files import carry_picture
from .._drawing.pictures import inks_of, manner_of
from .._drawing.rasters import draw, drawing_seconds
from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import reduced, warped
from .._io.reading import read_raster
from .._maps.deformation import Warps, reframed
from .._maps.transport_map import TransportMap, map_of_grids
from .._model.grid import Grid, Spacing, gridded_images
from .._model.manner import Manner, mean_tone
from .._model.measure import Measure, pixel_measures, with_total
from .._model.result import Barycenter
from .._solving.tolerance import auto_atol
from .clouds import Clouds
from .outputs import CloudOutput, Forms, PictureOutput, pixel_axes

# Aligning is reported if it moves more than this share of a picture off the grid.
LOST = 0.01


@dataclass(kw_only=True)
class Pictures(Clouds):
    given: list[Picture]
    reduce: float = 1
    """The side of the pixels that are solved, in those of the pictures."""

    gridded: ClassVar[bool] = True

    @property
    def arrays(self) -> list[Floats]:
        return [picture.mass for picture in self.given]

    @property
    def spacing(self) -> Spacing:
        return self.given[0].spacing

    @cached_property
    def measures(self) -> list[Measure]:
        return pixel_measures(self.arrays, self.spacing, self.reduce, self._units)

    @property
    def _units(self) -> Floats:
        """Of each one's masses, in the levels of the first."""
        factors = mean_tone([x.tone for x in self.given], np.ones(len(self.given)))[1]
        return np.asarray(factors * [x.unit for x in self.given])

    @property
    def clouds(self) -> list[Measure]:
        return [
            with_total(Measure(x.points[x.masses > 0], x.masses[x.masses > 0]), x._total)
            for x in self.measures
        ]

    @property
    def length(self) -> float:
        return self.reduce

    @property
    def shape(self) -> tuple[int, ...]:
        return self.given[0].mass.shape

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def forms(self) -> Forms:
        return Forms(self.dimension, picture=True, mesh=self.dimension == 3)

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        pictures = []
        for name, picture, transform in zip(self.names, self.given, transforms, strict=True):
            moved, lost = warped(picture, transform, self.reduce)
            pictures.append(moved)
            if lost > LOST:
                notes.append(f"{name}: aligning moved {lost:.0%} of it off the image")
        return replace(self, given=pictures, transforms=transforms)

    def posed(self, k: int) -> Any:
        return self.given[k]

    def without_pixels(self) -> Clouds:
        return replace(self, given=[])

    def as_clouds(self) -> Clouds:
        return replace(super().as_clouds(), manner=Manner(axes=pixel_axes(self.dimension)))

    def request(self, request: Request) -> Request:
        """An `atol` of "auto" goes by the pixel, however far apart those with mass lie."""
        if request.atol != "auto" or request.penalty is not None:
            return request.in_lengths_of(self.reduce)
        return request._replace(atol=auto_atol(self.dimension, pixel_step(self.spacing)))

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        mode = self.given[0].mode
        inks = inks_of(self.given, mode)
        result = solve_images(
            self.arrays, weights, request, runtime, self.spacing, self.reduce, inks, self._units
        )
        manner = manner_of(
            result.image,
            result._manner.ink,
            self.given,
            weights,
            mode,
            in_levels=bool(result.penalty),
        )
        colors = self._atoms(result, None).colors if self._inked and len(result.masses) else None
        return replace(result, _manner=manner._replace(faces=self.manner.faces, colors=colors))

    @property
    def _inked(self) -> bool:
        return all(picture.ink is not None for picture in self.given)

    def _tinted(self, k: int) -> Measure:
        measure, ink = self.measures[k], reduced(self.given[k], self.reduce).ink
        colors = None if ink is None else ink.reshape(-1, 3)
        return Measure(measure.points, measure.masses, colors=colors)

    def _atoms(self, result: Barycenter, weights: Floats | None) -> Measure:
        return coloured_atoms(result, list(map(self._tinted, range(len(self.given)))), weights)

    def output(self, k: int) -> CloudOutput:
        picture = self.given[k]
        manner = self.manner._replace(tone=picture.tone, voxel=picture.voxel)
        shares = picture.mass / picture.mass.sum()
        return PictureOutput(manner, lambda: self.clouds[k], shares, lambda: picture.levels)

    def frame(self, result: Barycenter, weights: Floats, runtime: Runtime) -> CloudOutput:
        """Where the inputs differ in what is mass, the pictures in their manners are blended."""
        inputs = gridded_images(self.arrays, self.reduce, self.spacing)
        pixels = sum(map(np.count_nonzero, self.arrays))
        late = runtime.is_late_for(drawing_seconds(inputs[0].grid, pixels, runtime))
        modes, manners = np.array([picture.mode for picture in self.given]), {}
        for mode in dict.fromkeys(modes.tolist()):
            with runtime.unlimited():
                inks = inks_of(self.given, mode)
                _, mass, ink, _ = draw(result, inputs, runtime, weights, inks, hasty=late)
            manners[mode] = manner_of(
                mass, ink, self.given, weights, mode, in_levels=bool(result.penalty)
            )
        first = manners[modes[0]]

        def levels() -> Floats:
            own = [(weights @ (modes == mode), x.levels(mass)) for mode, x in manners.items()]
            channels = max(x.shape[-1] for _, x in own)
            return sum(share * first.tone.widened(x, channels) for share, x in own)  # type: ignore[return-value]

        manner = first._replace(faces=self.manner.faces)
        return PictureOutput(manner, lambda: self._atoms(result, weights), mass, levels)

    def _warps(self, result: Barycenter, runtime: Runtime) -> Callable[[int], Warps]:
        inputs = gridded_images(self.arrays, self.reduce, self.spacing)
        maps = GridMaps(result, inputs, self.measures)

        def warps(k: int) -> Warps:
            there, back = maps.deformations(k, runtime)
            if (origin := self.given[k].origin) is None:
                return there, back
            block = np.maximum(np.abs(origin[:-1, :-1]) @ there.source.block, 1)
            own = Grid(self.given[k].source_shape, there.source.affine, tuple(block.tolist()))
            return reframed(there, back, own, origin)

        return warps

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        warps = self._warps(result, runtime)
        return runtime.map(lambda k: map_of_grids(warps(k), f"input {k}"), range(len(self.given)))

    def require_carriable(self, *, fields: bool) -> None:
        if fields:
            raise InputError("`fields=` is for scans; `carried=` moves other inputs")

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        warps = self._warps(result, runtime)
        for k, (picture, path) in enumerate(zip(self.given, paths, strict=True)):
            assert picture.source is not None
            raster = read_raster(picture.source, self.options, [])
            carry_picture(
                raster, path, warps(k)[1].field, picture.voxel, runtime, dark=picture.mode == "dark"
            )
