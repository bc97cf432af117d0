"""Histograms as the inputs of a barycenter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import Source, check_input, check_source, open_array
from ..._io.formats import IMAGES, TABLES
from ..._io.options import OF_COLUMNS, Reading
from ..._maps.fitting import maps_of_clouds
from ..._maps.transport_map import TransportMap
from ..._model.manner import BinLayout, Manner, mean_tone, pixel_unit
from ..._model.measure import Measure, as_histograms, pixel_grid
from ..._solvers.bins.solve import solve_histograms
from ..._solvers.shared.request import Request
from ..._verify.claims import require
from ..._verify.coupled import check_coupled
from ..._verify.inputs import require_inputs
from ..inputs import Inputs
from ..outputs import Forms, Output
from ..pictures.drawing import manner_of
from ..pictures.reading import NARROW, Picture, note_modes, read_picture
from .common_bins import bin_names, on_common_bins
from .layout.layouts import Expected
from .matrices import Matrix, read_matrix
from .reading import Binned, read_histograms
from .result import CoupledBarycenter


@dataclass(kw_only=True)
class Histograms(Inputs):
    counts: Any
    """One histogram an item, in any form that `histogram_barycenter` takes."""
    bins: ArrayLike | None = None
    cost: Any = None
    table: Binned | None = None
    pictures: tuple[Picture, ...] = ()
    """What they were read from, if anything."""

    noun: ClassVar[str] = "histograms"

    @classmethod
    def standing(cls, counts: Any, bins: ArrayLike | None = None, cost: Any = None) -> Self:
        return cls(names=[], counts=counts, bins=bins, cost=cost)

    @classmethod
    def read(
        cls,
        sources: list[Source],
        reading: Reading,
        expected: Expected,
        notes: list[str],
        *,
        blank: bool,
    ) -> Self:
        """From tables, or from pictures on one grid, which may be `blank`."""
        sources = [check_source(x, (*IMAGES, *TABLES, ".npy")) for x in sources]
        alone = len(sources) == 1
        pictorial = [_is_picture(source, reading.layout, alone=alone) for source in sources]
        if not any(pictorial):
            table = _read_tables(sources, reading, expected._replace(alone=alone), notes)
            names, counts, bins = table.names, table.counts, table.positions
            return cls(names=names, reading=reading, counts=counts, bins=bins, table=table)
        if not all(pictorial):
            raise InputError("some inputs are images and some are tables; give one kind")
        pictures = _read_pictures(sources, reading, notes, blank=blank)
        return cls(
            names=list(map(str, sources)),
            reading=reading,
            counts=np.array([picture.unit * picture.mass for picture in pictures]),
            bins=pixel_grid(pictures[0].mass.shape) * (pictures[0].spacing or 1.0),
            pictures=tuple(pictures),
        )

    @classmethod
    def under_cost(
        cls,
        sources: list[Source],
        reading: Reading,
        cost: str | None,
        notes: list[str],
        *,
        blank: bool = False,
    ) -> Self:
        """`read`, with a ground cost. One that has no suffix and is no file is a name."""
        if cost is None or not (Path(cost).suffix or Path(cost).exists()):
            return replace(cls.read(sources, reading, Expected(), notes, blank=blank), cost=cost)
        if (path := check_input(cost, (*TABLES, ".npy"))).suffix.lower() == ".npy":
            matrix = Matrix(open_array(path))
        else:
            matrix = read_matrix(path, reading, notes)
        size = matrix.values.shape[-1] if matrix.values.ndim else None
        expected = Expected(size=size, costed=True, names=matrix.columns)
        reading = replace(reading, bin_names=matrix.columns)
        found = cls.read(sources, reading, expected, notes, blank=blank)
        found.cost = matrix.on(bin_names(found.table) if found.table else None, notes)
        if _has_own_bins(found.cost):  # of which nothing is known but their order
            notes.append(
                "the barycenter has one bin for each row of the cost matrix, in their order"
            )
            table = Binned(found.counts, found.names, bool(found.table and found.table.by_rows))
            flat = found.counts.reshape(len(found.counts), -1)
            return replace(found, counts=flat, bins=None, table=table, pictures=())
        return found

    @property
    def forms(self) -> Forms:
        return Forms(self.counts.ndim - 1, picture=bool(self.pictures), bins=True)

    def solve(self, weights: Any, request: Request, runtime: Runtime) -> CoupledBarycenter:
        return CoupledBarycenter._of(
            solve_histograms(self.counts, weights, self.bins, self.cost, request, runtime)
        )

    def output(self, k: int) -> Output:
        return Output(self.manner, lambda: Measure(np.asarray(self.bins), self.counts[k].ravel()))

    def recorded(self, result: CoupledBarycenter, notes: list[str]) -> CoupledBarycenter:
        unit = pixel_unit(2) if self.counts.ndim == 3 else Manner().unit
        manner = self._manner(result)._replace(unit=unit * (self.cost is None))
        return replace(result, notes=tuple(notes), _reading=self.reading, _manner=manner)

    def _manner(self, result: CoupledBarycenter) -> Manner:
        if not self.pictures:
            return Manner(layout=self.table.layout if self.table else BinLayout())
        mode = "light" if self.pictures[0].mode == "light" else "dark"
        if result.penalty is None:
            return manner_of(result.histogram, None, self.pictures, result.weights, mode)
        tone = mean_tone([x.tone for x in self.pictures], result.weights)[0]._replace(mode=mode)
        return Manner(tone=tone, total=1.0, voxel=self.pictures[0].voxel)

    def check(self, result: Any) -> None:
        self._require_bins(result)
        check_coupled(result, self.counts)

    def require_of(self, result: Any) -> None:
        self._require_bins(result)
        require_inputs(result, self._measures(result))

    def _require_bins(self, result: CoupledBarycenter) -> None:
        if self.bins is not None and not _has_own_bins(result.ground_cost):
            require(
                np.array_equal(self.bins, result.points),
                "the result's bins lie elsewhere than those of the inputs",
            )

    def _rows(self, result: CoupledBarycenter, *, normalise: bool) -> Floats:
        rows = as_histograms(self.counts, normalise=normalise)[0]
        count, size = len(result.weights), len(result.potentials[0])
        require(len(rows) == count, f"the result is of {count} inputs, but {len(rows)} were given")
        require(
            rows.shape[1] == size,
            f"the result is of {size} bins, but the inputs have {rows.shape[1]}",
        )
        return rows

    def _measures(self, result: CoupledBarycenter) -> list[Measure]:
        indices = np.array_equal(result.points, pixel_grid(result.histogram.shape))
        if _has_own_bins(result.ground_cost) or (
            indices and not isinstance(result.ground_cost, str)
        ):
            raise InputError(
                "the result's bins have costs, but no positions to map; solve with bins"
            )
        return [Measure(result.points, row) for row in self._rows(result, normalise=True)]

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        return maps_of_clouds(result, self._measures(result), runtime)

    def panels(self, result: Any, titles: Sequence[str], axes: Any = None) -> NDArray[Any]:
        from ..._figures import histograms
        from ..._figures.rows import MOST_INPUTS, titled

        rows = self._rows(result, normalise=result.penalty is None)
        if not histograms.is_line(result) or _has_own_bins(result.ground_cost):
            shown = histograms.panels(result, [*rows[:MOST_INPUTS], result.masses], axes)
            return titled(shown, titles, result._heading)
        panel = histograms.overlay(result, rows, titles, result._heading, axes)
        if self.table is not None and self.table.axes:
            panel.set_xlabel(self.table.axes[0], parse_math=False)
        return np.array([panel])


def _has_own_bins(cost: Floats | str | None) -> bool:
    """Whether the barycenter lies on other bins than the inputs."""
    return isinstance(cost, np.ndarray) and len(set(cost.shape)) > 1


def _read_tables(
    sources: list[Source], reading: Reading, expected: Expected, notes: list[str]
) -> Binned:
    for name in reading.given("mass", "frame", "spacing"):
        raise InputError(f"`{name}=` is for images, but the inputs are tables")
    parts = [read_histograms(source, reading, expected, notes) for source in sources]
    if reading.skip and not any(note.endswith("`skip=` asks") for note in notes):
        raise InputError(
            f"`skip=` names {reading.skip[0]!r}, but no row or column of counts is called so"
        )
    return on_common_bins(parts, reading.bins, expected, notes)


def _read_pictures(
    sources: list[Source], reading: Reading, notes: list[str], *, blank: bool
) -> list[Picture]:
    if reading.given("skip", *OF_COLUMNS) or isinstance(reading.bins, int):
        raise InputError("`bins=` and the columns are for tables; an image's bins are its pixels")
    pictures = [read_picture(source, reading, notes, blank=blank) for source in sources]
    first = pictures[0]
    for source, picture in zip(sources, pictures, strict=True):
        if (picture.mass.shape, picture.spacing) != (first.mass.shape, first.spacing):
            raise InputError(
                f"{source} is not on the grid of {sources[0]}: it has shape {picture.mass.shape}, "
                f"against {first.mass.shape}, or other voxels; barymot average takes such images"
            )
    note_modes(pictures, list(map(str, sources)), reading, notes)
    return pictures


def _is_picture(path: Source, layout: str | None, *, alone: bool) -> bool:
    if path.suffix.lower() != ".npy" or layout:
        return path.suffix.lower() in IMAGES or layout == "grid"
    shape = open_array(path).shape
    return len(shape) > 2 or (len(shape) == 2 and not alone and min(shape) > NARROW)
