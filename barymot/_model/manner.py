"""What a result keeps of its inputs, to be written as they were: units, place, type and layout."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Mask

# 3D Slicer's mark for a mesh in the world of NIfTI.
RAS = "SPACE=RAS"


class Place(NamedTuple):
    """Where a raster lies on the earth, or along labelled axes. All of it can be kept as JSON."""

    shape: list[int]
    affine: list[list[float]] | None = None
    """From a pixel's indices to the coordinates of its centre, in the order of its axes."""
    no_data: float | None = None
    system: str = ""
    """Of the coordinates, if the file names one: as WKT, or as CF's attributes in JSON."""
    kept: dict[str, Any] = {}  # noqa: RUF012
    """For each format, what a file that is written says again."""
    units: str = ""
    """Of the values."""
    lengths: list[str] | None = None
    """The unit of each coordinate, or "". A longitude's is "degrees_east"."""
    origin: list[Any] | None = None
    """If it was brought onto another's lattice: the matrix to its file's pixels, and their
    shape."""

    @property
    def goes_round(self) -> bool:
        """Whether its last axis is a whole circle of longitudes."""
        if not (self.affine and self.lengths and self.lengths[-1] == "degrees_east"):
            return False
        step = abs(self.affine[-2][-2])
        return abs(step * self.shape[-1] - 360) < step / 4


class Voxel(NamedTuple):
    """The size of a pixel or voxel along each axis."""

    sides: tuple[float, ...]
    unit: str = "pixel"
    place: Place | None = None


class Tone(NamedTuple):
    """How the levels of a picture or a scan stand for amounts of mass, in the same units."""

    mode: str = "light"
    """What is mass: "light", "dark" or "alpha"."""
    white: float = 1.0
    floor: float = 0.0
    """The amount that was taken off as background."""
    dtype: str = "float64"
    bounded: bool = False
    """Whether the format fixes white. Otherwise it is the highest level that was seen."""
    channels: int = 1
    tiff_dtype: str | None = None
    """That of a TIFF output, where it is not `dtype`."""
    labels: bool = False
    """Whether the levels are names, all of which but 0 have the same mass."""
    ground: tuple[float, ...] | None = None
    """The RGB levels of a plain ground in colour. Mass is then the distance from it."""

    def levels(self, amounts: Floats, ink: Floats | None = None) -> Floats:
        """With a last axis of channels. `ink` is the RGB colour of each pixel at full mass."""
        if self.ground and ink is not None and self.mode != "alpha":
            return self.ground + (ink - np.divide(self.ground, self.white)) * amounts[..., None]
        whole = amounts[..., None] + self.floor
        if self.bounded:
            np.minimum(whole, self.white, out=whole)
        if ink is None:
            return whole if self.mode == "light" else self.white - whole
        if self.mode == "alpha":
            return np.concatenate([ink * self.white, whole], axis=-1)
        return ink * whole if self.mode == "light" else self.white - (1 - ink) * whole

    def amounts(self, grey: Floats) -> Floats:
        """Undo `levels`, for values without an axis of channels."""
        if self.labels:
            return np.asarray(grey != 0, np.float32)
        if self.mode == "light" and not self.floor:
            return grey
        whole = grey if self.mode == "light" else self.white - grey
        return np.asarray(np.maximum(whole - self.floor, 0))

    def typed(self, levels: Floats, dtype: str | None = None) -> NDArray[Any]:
        """In the inputs' type, or in another of which a bounded tone fills the whole range."""
        kind = np.dtype(dtype or self.dtype)
        if kind.kind == "f":
            return levels.astype(kind)
        limits = np.iinfo(kind)
        if self.bounded and self.white <= 255:
            levels = levels * (limits.max / self.white)
        return np.asarray(np.rint(levels).clip(limits.min, limits.max).astype(kind))

    def array(self, levels: Floats) -> NDArray[Any]:
        """As the inputs were given: of their type, and with their channels."""
        levels = self.widened(levels, self.channels)
        return self.typed(levels[..., 0] if levels.shape[-1] == 1 else levels)

    def widened(self, levels: Floats, channels: int) -> Floats:
        """Grey as RGB, and RGB as opaque RGBA, where there are so many channels."""
        if levels.shape[-1] == 1 and channels > 2:
            levels = np.repeat(levels, 3, axis=-1)
        if levels.shape[-1] == 3 and channels == 4:
            levels = np.concatenate([levels, np.full_like(levels[..., :1], self.white)], axis=-1)
        return levels


def mean_tone(tones: Sequence[Tone], weights: Floats) -> tuple[Tone, Floats]:
    """In the manner of the first, and the factor that brings each one's levels into its units.

    Levels are measurements, and keep their values, unless a format makes them shares of white.
    """
    first = tones[0]
    shaded = [(first.bounded or x.bounded) and min(first.white, x.white) > 0 for x in tones]
    factors = np.array(
        [first.white / x.white if own else 1.0 for x, own in zip(tones, shaded, strict=True)]
    )
    types = (x.dtype for x, own in zip(tones, shaded, strict=True) if not own)
    white = first.white if first.bounded else float(weights * factors @ [x.white for x in tones])
    floor = float(weights * factors @ [x.floor for x in tones])
    dtype = np.result_type(first.dtype, *types).name
    return first._replace(white=white, floor=floor, dtype=dtype), factors


def with_margin(levels: Floats, margin: Floats | None) -> Floats:
    return levels if margin is None else np.where(np.isnan(margin), levels, margin)


def pixel_unit(dimension: int) -> str:
    return " px²" if dimension == 2 else " voxels²"


class BinLayout(NamedTuple):
    """How a table holds its histograms."""

    by_rows: bool = False
    keys: list[list[float]] | None = None
    """For each axis, the bins' positions or edges as the table gives them."""
    axes: list[str] | None = None
    """What the keys are called."""
    labels: list[str] | None = None
    """The bins' names."""
    named: bool = False
    """Whether the table names its histograms."""
    corner: str = ""


class Manner(NamedTuple):
    unit: str = " units²"
    """Of a cost, as it follows a number."""
    axes: list[str] | None = None
    """The names of the coordinates."""
    space: str = ""
    """What the header of a mesh says of its axes."""
    faces: bool = False
    """Whether a .ply file gets the mesh, and not the points."""
    tone: Tone = Tone()
    total: float | None = None
    """Of a picture's amounts, in the units of `tone`."""
    voxel: Voxel | None = None
    shaded: bool = False
    """Whether the pictures were read by their shades, and not given as masses."""
    layout: BinLayout | None = None
    ink: Floats | None = None
    """The RGB colour of each pixel at full mass."""
    colors: Floats | None = None
    """Of each atom."""
    missing: Mask | None = None
    """The pixels at which no input has data, and the mean no mass."""
    margin: Floats | None = None
    """The levels around the inputs' panels, and NaN within those."""

    def levels(self, shares: Floats) -> Floats:
        """Of a picture whose pixels have these shares of the mass. Without a total, they stay."""
        return with_margin(self.tone.levels(shares * (self.total or 1.0), self.ink), self.margin)

    def arrays(self) -> dict[str, Any]:
        """Its saved form."""
        fields = self._asdict()
        large = {"ink": fields.pop("ink"), "atom_colors": fields.pop("colors")}
        large |= {"no_data": fields.pop("missing"), "margin": fields.pop("margin")}
        *fields["tone"], large["ground"] = self.tone
        return {"manner": json.dumps(fields), **{k: x for k, x in large.items() if x is not None}}

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> "Manner":
        found = cls(**json.loads(str(arrays.get("manner", "{}"))))
        voxel = found.voxel and Voxel(*found.voxel)
        return found._replace(
            tone=Tone(*found.tone)._replace(ground=tuple(arrays.get("ground", ())) or None),
            voxel=voxel
            and voxel._replace(sides=tuple(voxel.sides), place=voxel.place and Place(*voxel.place)),
            layout=found.layout and BinLayout(*found.layout),
            ink=arrays.get("ink"),
            colors=arrays.get("atom_colors"),
            missing=arrays.get("no_data"),
            margin=arrays.get("margin"),
        )
