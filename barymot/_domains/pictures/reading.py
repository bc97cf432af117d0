"""From an image file's levels to mass and ink."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ..._base.errors import InputError
from ..._base.types import Floats, Mask
from ..._io.files import Source
from ..._io.formats import TABLES, suffix_of
from ..._io.images.decode import decode
from ..._io.images.raster import Choice, Raster
from ..._io.options import Reading
from ..._model.background import floor_of
from ..._model.manner import Place, Tone, Voxel, with_margin
from ..tables.reading import read_grid

MASS_MODES = ("auto", "light", "dark", "alpha")
# A border is plain if half of it lies within this share of the image's range from its median.
PLAIN = 0.1
# This share of the pixels, at either end of the range, may be glints or dust.
SPECKS = 2e-3
# A 2-D .npy array with at most this many columns is a table of points, and not an image.
NARROW = 4
# One with this many times more rows than columns may be either.
TALL = 4
_MODES = {"dark": "dark on light", "light": "light on dark", "alpha": "opaque on transparent"}


@dataclass(frozen=True, eq=False)
class Picture:
    mass: Floats
    """From 0 to 1 in each pixel."""
    tone: Tone
    ink: Floats | None = None
    """The RGB colour that a pixel would have at full mass; None in a grey picture."""
    voxel: Voxel | None = None
    unit: float = 1.0
    """A full pixel's mass in the file's own units."""
    origin: Floats | None = None
    """From its pixels to those of its file, if it was scaled or moved."""
    source: Source | None = None
    source_shape: tuple[int, ...] = ()
    missing: Mask | None = None
    """The pixels that have no data."""
    place: Place | None = None
    """As it was read."""
    margin: Floats | None = None
    """The levels around its panel, which are no mass. They are NaN within it."""

    @property
    def mode(self) -> str:
        return self.tone.mode

    @property
    def levels(self) -> Floats:
        return with_margin(self.tone.levels(self.unit * self.mass, self.ink), self.margin)

    @property
    def colors(self) -> Floats | None:
        """A row for each pixel."""
        return None if self.ink is None else self.ink.reshape(-1, 3).clip(0, 1)

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The sides of a pixel, with the shortest as the unit; None if they are equal."""
        return checks.spacing(self.voxel and self.voxel.sides, self.mass.ndim)


def as_picture(
    path: Source, raster: Raster, mass: str, background: float | str | None,
    notes: list[str], *, blank: bool = False,
) -> Picture:  # fmt: skip
    """A picture without mass is an error, unless it may be `blank`."""
    checks.choice(mass, "mass", MASS_MODES)
    raw, white, voxel = raster
    if (missing := raster.missing) is not None:
        if missing.all():
            raise InputError(f"{path} is blank: none of its pixels has data")
        shown = raw[~missing]
        empty = (
            shown.max()
            if mass == "dark"
            else min(shown.min(), 0)
            if background is None
            else shown.min()
        )
        raw = np.where(missing[..., None], raw.dtype.type(empty), raw)
        raster = raster._replace(levels=raw)
        notes.append(f"{path}: {int(missing.sum()):,} pixels have no data, and were taken as empty")
    if raw.dtype.kind == "f" and not np.isfinite(raw).all():
        raise InputError(f"{path} has pixels that are NaN or infinite; replace them")
    alpha = None
    if raw.shape[-1] in (2, 4):
        raw, alpha = raw[..., :-1], raw[..., -1] / (white or float(raw[..., -1].max()) or 1.0)
    if raw.shape[-1] == 3 and (raw == raw[..., :1]).all():
        raw = raw[..., :1]
    white = white or float(raw.max())
    if raw.min() < 0 and background is None:
        points = ', or `layout="points"` if its rows are points' * (path.suffix.lower() == ".npy")
        raise InputError(
            f"{path} has the negative value {raw.min():g}; give a background level{points}"
        )
    histogram = (
        raster.white is None and raw.size > 1 and abs(raw.sum(dtype=float) - 1) < 1e-4 and white < 1
    )
    if blank and mass == "auto" and (raw == raw.flat[0]).all() and raw.flat[0] in (0, raster.white):
        mass = "dark" if raw.flat[0] else "light"
    mode = (
        mass if mass != "auto" else "light" if histogram else _choose_mode(path, raw, alpha, white)
    )
    if mass == "auto" and mode == "dark" and raster.white is None:
        notes.append(f"{path}: its border is high, so low values were taken as mass; see `mass=`")
    if mode == "alpha":
        if alpha is None:
            raise InputError(f"{path} has no transparency to use as mass; use light or dark")
        amount = alpha * white
    else:
        amount = (
            raw.max(axis=-1).astype(float)
            if mode == "light"
            else white - raw.min(axis=-1).astype(float)
        )
    ink, colour = _ink(raw, amount, white, mode), None
    if background == "plain" and mass == "auto" and mode != "alpha" and ink is not None:
        amount, ink, colour = _from_ground(raw, white)

    floor, border = 0.0, _border(amount)
    if background == "plain":
        floor = 0.0 if colour else float(np.median(border))
        amount = np.where(amount > floor_of(border, "auto"), amount - floor, 0)
    elif background is not None:
        floor = floor_of(amount, background, white if mode == "dark" else None)
        amount = np.maximum(amount - floor, 0)
        notes.append(f"{path}: background level {white - floor if mode == 'dark' else floor:g}")
    if alpha is not None and mode != "alpha":
        amount = amount * alpha
    tone = tone_of(path, raster)._replace(mode=mode, white=float(white), floor=floor, ground=colour)
    if not amount.any():
        if blank:
            notes.append(f"{path} is blank, and counts as a member without mass")
            return Picture(amount, tone, ink, voxel, float(white) or 1.0, None, path, amount.shape)
        cause = "opaque" if mode == "alpha" else mode
        beyond = "" if background is None else " beyond the background level"
        raise InputError(f"{path} is blank: nothing in it is {cause}{beyond}")
    ground = np.median(border)
    if (
        background is None
        and not histogram
        and amount.size > 1
        and ground > 0
        and _is_plain(amount)
    ):
        share = amount[amount <= ground + PLAIN * np.ptp(amount)].sum() / amount.sum()
        notes.append(f"{path}: the background has mass, {share:.0%} of it all; see `background=`")
    unit = float(white if white > 0 and background is None else amount.max())
    return Picture(
        amount / unit, tone, ink, voxel, unit, None, path, amount.shape, missing, raster.place
    )


def tone_of(path: Source, raster: Raster) -> Tone:
    """With light as mass. Types that few programs open give way to floats."""
    levels, white, _ = raster
    dtype = levels.dtype
    if white is not None and white < 2**16:
        dtype = np.dtype(np.uint8 if white < 2**8 else np.uint16)
    elif dtype.kind == "b" or dtype.itemsize > 4:
        dtype = np.dtype(np.float64)
    shades = path.suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp", ".webp")
    return Tone(
        white=float(white or np.fmax.reduce(levels, axis=None)),
        dtype=np.promote_types(dtype, np.float32 if dtype.kind == "f" else dtype).name,
        bounded=white is not None,
        channels=levels.shape[-1],
        tiff_dtype="uint16" if shades else None,
    )


def _border(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])


def _is_plain(values: Floats) -> bool:
    border = _border(values)
    return bool(np.median(np.abs(border - np.median(border))) <= PLAIN * np.ptp(values))


def _choose_mode(path: Source, raw: NDArray[Any], alpha: Floats | None, white: float) -> str:
    """Mass is what differs from a plain border. Without one, as in a photograph, it is light."""
    if alpha is not None and np.median(_border(alpha)) < 0.5:
        return "alpha"
    grey = raw.mean(axis=-1, dtype=np.float32)
    if np.ptp(grey) == 0:
        if alpha is not None and np.ptp(alpha) > 0:
            return "alpha"
        if grey.size > 1 and (raw == raw[(0,) * grey.ndim]).all():
            raise InputError(f"{path} is blank: all its pixels are the same")
        return "light" if raw.any() or not white else "dark"
    low, high = np.quantile(grey, [SPECKS, 1 - SPECKS], method="nearest")
    if high - low < np.ptp(grey) / 4:  # the specks are the picture
        low, high = grey.min(), grey.max()
    bright = np.median(_border(grey)) > (low + high) / 2
    return "dark" if bright and _is_plain(grey) else "light"


def _ink(raw: NDArray[Any], amount: Floats, white: float, mode: str) -> Floats | None:
    if mode == "alpha":
        return np.broadcast_to(raw / np.float32(white or 1), (*amount.shape, 3))
    if raw.shape[-1] == 1:
        return None
    depth = np.where(amount > 0, amount, 1).astype(np.float32)[..., None]
    return np.asarray(raw / depth if mode == "light" else 1 - (np.float32(white) - raw) / depth)


def _from_ground(raw: NDArray[Any], white: float) -> tuple[Floats, Floats, tuple[float, ...]]:
    """Each pixel's distance from the border's colour, its ink, and that colour.

    Neither light nor dark would tell yellow from blue, or black from yellow.
    """
    colour = np.array([np.median(_border(raw[..., c])) for c in range(3)], float)
    amount = np.abs(raw - colour).max(axis=-1)
    ink = (raw - colour) / np.where(amount > 0, amount, 1)[..., None] + colour / white
    return amount, ink.astype(np.float32), tuple(colour.tolist())


def read_picture(
    path: Source, options: Reading, notes: list[str], *, blank: bool = False
) -> Picture:
    amounts = suffix_of(path) in TABLES and options.mass == "auto"  # and not shades
    raster = read_raster(path, options, notes)
    amounts |= raster.place is not None and options.mass == "auto"
    mass = "light" if amounts else options.mass
    read = partial(
        as_picture, path, mass=mass, background=options.background, notes=notes, blank=blank
    )
    shape = raster.levels.shape[:-1]
    box = next((box for own, *box in options.panels or () if tuple(own) == shape), None)
    if box is None:
        return read(raster)
    panel = tuple(map(slice, *box))
    inner = read(raster._replace(levels=raster.levels[panel]))
    colours = raster.levels[..., : 3 if raster.levels.shape[-1] > 2 else 1]
    margin = colours.astype(np.promote_types(colours.dtype, np.float32))
    margin[panel] = np.nan
    widths = [(x.start, n - x.stop) for x, n in zip(panel, shape, strict=True)]
    ink = None if inner.ink is None else np.pad(inner.ink, [*widths, (0, 0)], "edge")
    return replace(
        inner, mass=np.pad(inner.mass, widths), ink=ink, source_shape=shape, margin=margin
    )


def read_raster(path: Source, options: Reading, notes: list[str]) -> Raster:
    frame = None if options.frame is None else checks.whole(options.frame, "frame")
    sides = options.spacing
    if suffix_of(path) in TABLES:
        raster = Raster(read_grid(path, options, notes)[..., None], None)
    else:
        raster = decode(
            path, Choice(frame, np.size(np.asarray(sides)) == 3, options.variable), notes
        )
    if sides is not None:
        checks.spacing(sides, raster.levels.ndim - 1)
        raster = raster._replace(voxel=Voxel(tuple(map(float, sides)), place=raster.place))
    return raster


def note_modes(
    pictures: Sequence[Picture], names: list[str], options: Reading, notes: list[str]
) -> None:
    for mode, meaning in _MODES.items() if options.mass == "auto" else ():
        if own := [name for name, p in zip(names, pictures, strict=True) if p.mode == mode]:
            whose = "all images" if len(own) == len(pictures) else ", ".join(own)
            notes.append(f'`mass="auto"` chose {mode} ({meaning}) for {whose}')
