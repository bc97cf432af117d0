"""Pictures as the inputs of a barycenter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ..._base import checks
from ..._base.compiling import routes
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import Source
from ..._io.options import Reading
from ..._maps.drawing import draw, drawing_seconds
from ..._maps.fields import Reframed, Wrapped
from ..._maps.fitting import GridMaps
from ..._maps.protocol import PixelMap
from ..._maps.transport_map import TransportMap, map_of_grids
from ..._model.grid import Grid, Spacing, gridded_images, image_grid, reduction
from ..._model.manner import Manner, Tone, Voxel, mean_tone, pixel_unit
from ..._model.measure import Measure, pixel_measures, with_total
from ..._model.solution import Solution
from ..._solvers.free.partial.price import stranded_notes
from ..._solvers.free.solve import solve_measures
from ..._solvers.shared.request import Request
from ..._solvers.shared.tolerance import auto_atol
from ..._verify import check_image
from ..._verify.claims import require
from ..by_mass import Clouds, coloured_atoms
from ..inputs import Origin
from ..outputs import Forms, Output
from .carrying import carry_picture, write_pixel_moves
from .drawing import inks_of, manner_of
from .grids import on_one_grid, reduced, rolled, seam_of, size_name, warped
from .output import PictureOutput, pixel_axes
from .reading import Picture, note_modes, read_raster
from .result import ImageBarycenter

# Aligning is reported if it moves more than this share of a picture off the grid.
LOST = 0.01


@dataclass(kw_only=True)
class Pictures(Clouds):
    given: list[Picture]
    reduce: float = 1
    """The side of the pixels that are solved, in those of the pictures."""
    seam: int = 0
    """The column at which a circle of longitudes was cut. `given` begins there."""

    gridded: ClassVar[bool] = True
    noun: ClassVar[str] = "images"

    @classmethod
    def standing(cls, masses: list[Floats], spacing: Any, reduce: float) -> Self:
        """Of arrays that `as_images` has checked."""
        sides = checks.spacing(spacing, masses[0].ndim)
        voxel = Voxel(sides) if sides else None
        return cls(
            names=[f"input {k}" for k in range(len(masses))],
            given=[Picture(x, Tone(), voxel=voxel) for x in masses],
            manner=Manner(unit=pixel_unit(masses[0].ndim), voxel=voxel),
            reduce=reduce,
        )

    @classmethod
    def of(
        cls,
        pictures: list[Picture],
        sources: list[Source],
        reading: Reading,
        notes: list[str],
        onto: tuple[int, ...] = (),
    ) -> Self:
        """As they were read. They are brought to one grid, or `onto` a given one."""
        names = list(map(str, sources))
        note_modes(pictures, names, reading, notes)
        pictures = on_one_grid(pictures, notes, shrunk=reading.shrunk, onto=onto)
        shape, seam = pictures[0].mass.shape, seam_of(pictures, notes)
        pictures = [rolled(picture, -seam) for picture in pictures]
        if (factor := 1 if reading.shrunk else reduction(reading.block or "auto", shape)) != 1:
            cells = image_grid(shape, factor).cell_shape
            notes.append(
                f"reduced from {size_name(shape)} to {size_name(cells)} for the solve: the costs "
                "and the proof are about those pixels; see `reduce=`"
            )
        return cls(
            names=names,
            origins=list(map(Origin, range(len(sources)), sources)),
            given=pictures,
            reading=reading,
            manner=Manner(unit=pixel_unit(len(shape)), shaded=True),
            reduce=factor,
            seam=seam,
        )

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

    def without_pixels(self) -> Clouds:
        return replace(self, given=[])

    def as_clouds(self) -> Clouds:
        return replace(super().as_clouds(), manner=Manner(axes=pixel_axes(self.dimension)))

    def request(self, request: Request) -> Request:
        """An `atol` of "auto" goes by the pixel, however far apart those with mass lie."""
        if request.atol != "auto" or request.penalty is not None:
            return request.in_lengths_of(self.reduce)
        return request._replace(atol=auto_atol(self.dimension, pixel_step(self.spacing)))

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> ImageBarycenter:
        runtime.expect(routes.PICTURES if self.dimension == 2 else routes.CLOUDS)
        scaled, step = request.in_lengths_of(self.reduce), pixel_step(self.spacing)
        with runtime.keeping(self._drawing_seconds(runtime)):
            solution = solve_measures(self.measures, weights, scaled, runtime, step)
        if solution.penalty is not None:
            price = checks.penalty(request.penalty) or solution.penalty * self.reduce**2
            solution = replace(solution, penalty=price)
        image, manner = self._drawn(solution, weights, self.given[0].mode, runtime)
        if self._inked and len(solution.masses):
            manner = manner._replace(colors=self._atoms(solution, None).colors)
        return ImageBarycenter._of(
            solution,
            seconds=runtime.elapsed,
            notes=(*solution.notes, *stranded_notes(solution, self.measures)),
            image=image,
            spacing=self.spacing,
            reduce=self.reduce,
            _manner=manner,
        )

    def _drawing_seconds(self, runtime: Runtime) -> float:
        grid = image_grid(self.shape, self.reduce)
        return drawing_seconds(grid, sum(map(np.count_nonzero, self.arrays)), runtime)

    def _drawn(
        self, solution: Solution, weights: Floats, mode: str, runtime: Runtime
    ) -> tuple[Floats, Manner]:
        """Each pixel's mass, and how it looks with this `mode` as mass."""
        late = runtime.is_late_for(self._drawing_seconds(runtime))
        inputs = gridded_images(self.arrays, self.reduce, self.spacing)
        with runtime.unlimited():
            inks = inks_of(self.given, mode)
            _, image, ink = draw(solution, inputs, runtime, weights, inks, hasty=late)
        penalised = bool(solution.penalty)
        if self.manner.shaded:
            manner = manner_of(image, ink, self.given, weights, mode, in_levels=penalised)
            whole = rolled(Picture(image, manner.tone, ink, missing=manner.missing), self.seam)
            return whole.mass, manner._replace(
                faces=self.manner.faces, ink=whole.ink, missing=whole.missing
            )
        tone = Tone(white=float(weights @ [x.max() for x in self.arrays]))
        total = 1.0 if penalised else float(weights @ [x.sum() for x in self.arrays])
        return image, self.manner._replace(tone=tone, total=total)

    def check(self, result: Any) -> None:
        self._require_grid(result)
        super().check(result)
        check_image(result, np.roll(result.image, -self.seam, -1), result.reduce, result.spacing)

    def require_of(self, result: Any) -> None:
        self._require_grid(result)
        super().require_of(result)

    def _require_grid(self, result: Any) -> None:
        require(isinstance(result, ImageBarycenter), "the result is of points, not of images")
        require(
            self.shape == result.image.shape,
            f"the images have shape {self.shape}, but the result is of images of shape "
            f"{result.image.shape}, at full size",
        )
        require(
            np.allclose(result.spacing or 1, self.spacing or 1),
            "the result's pixels have other sides than those of the inputs",
        )
        require(
            result.reduce == self.reduce,
            f"the result was reduced by {result.reduce:g}, not {self.reduce:g}",
        )

    @property
    def _inked(self) -> bool:
        return all(picture.ink is not None for picture in self.given)

    def _tinted(self, k: int) -> Measure:
        measure, colors = self.measures[k], reduced(self.given[k], self.reduce).colors
        return Measure(measure.points, measure.masses, colors=colors)

    def _atoms(self, result: Solution, weights: Floats | None) -> Measure:
        return coloured_atoms(result, list(map(self._tinted, range(len(self.given)))), weights)

    def output(self, k: int) -> Output:
        picture = rolled(self.given[k], self.seam)
        manner = self.manner._replace(tone=picture.tone, voxel=picture.voxel)
        shares = picture.mass / picture.mass.sum()
        return PictureOutput(manner, lambda: self.clouds[k], shares, lambda: picture.levels)

    def frame(self, result: Solution, weights: Floats, runtime: Runtime) -> Output:
        """Where the inputs differ in what is mass, the pictures in their manners are blended."""
        modes, manners = np.array([picture.mode for picture in self.given]), {}
        for mode in dict.fromkeys(modes.tolist()):
            mass, manners[mode] = self._drawn(result, weights, mode, runtime)
        first = manners[modes[0]]

        def levels() -> Floats:
            own = [(weights @ (modes == mode), x.levels(mass)) for mode, x in manners.items()]
            channels = max(x.shape[-1] for _, x in own)
            return sum(share * first.tone.widened(x, channels) for share, x in own)  # type: ignore[return-value]

        return PictureOutput(first, lambda: self._atoms(result, weights), mass, levels)

    def _warps(
        self, result: Solution, runtime: Runtime
    ) -> Callable[[int], tuple[PixelMap, PixelMap]]:
        inputs = gridded_images(self.arrays, self.reduce, self.spacing)
        maps = GridMaps(result, inputs, self.measures)

        def warps(k: int) -> tuple[PixelMap, PixelMap]:
            pair = maps.deformations(k, runtime)
            there, back = (
                Wrapped(x.source, x.target, x, self.seam) if self.seam else x for x in pair
            )
            return _reframed(there, back, self.given[k].origin, self.given[k].source_shape)

        return warps

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        warps = self._warps(result, runtime)

        def from_file(k: int) -> TransportMap:
            (there, back), place = warps(k), self.given[k].place
            if place and place.origin:
                there, back = _reframed(
                    there, back, np.array(place.origin[0]), tuple(place.origin[1])
                )
                if place.goes_round:
                    there, back = (Wrapped(x.source, x.target, x, 0) for x in (there, back))
            return map_of_grids((there, back), f"input {k}")

        return runtime.map(from_file, range(len(self.given)))

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        warps = self._warps(result, runtime)
        for k, picture in enumerate(self.given):
            assert picture.source is not None
            back = warps(k)[1]
            if paths:
                raster = read_raster(picture.source, self.reading, [])
                carry_picture(
                    raster, paths[k], back, picture.voxel, runtime, picture.tone, picture.margin
                )
            if fields:
                write_pixel_moves(fields[k], back, runtime)


def _reframed(
    there: PixelMap, back: PixelMap, origin: Floats | None, shape: tuple[int, ...]
) -> tuple[PixelMap, PixelMap]:
    """For the pixels of this `shape`, to which `origin` leads from those that were solved."""
    if origin is None:
        return there, back
    block = np.maximum(np.abs(origin[:-1, :-1]) @ there.source.block, 1)
    grid, same = Grid(shape, there.source.affine, tuple(block.tolist())), np.eye(len(origin))
    onto = Reframed(grid, there.target, there, np.linalg.inv(origin), same)
    return onto, Reframed(there.target, grid, back, same, origin)


def pixel_step(spacing: Spacing) -> float:
    """The root mean square of a pixel's sides."""
    return float(np.sqrt(np.mean(np.square(spacing or 1.0))))
