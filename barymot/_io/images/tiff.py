"""TIFF, through tifffile: which image is meant, what its samples are, and its voxel's size."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically
from ..._base.errors import InputError
from ..._model.manner import Place, Voxel
from ..files import MAX_PIXELS, require_at_most
from . import geotiff
from .raster import ORIENTATION, Choice, Raster, chosen_frame, upright

# Axes of space, as tifffile names them. It has I and Q for those that a file leaves unnamed.
_SPACE = "ZYXIQ"
# The bits of a page's subfile type that mark a reduced copy and a mask.
_SIDE_PAGES = 0b101
# The tag in which GDAL states the level that marks no data.
_NO_DATA = 42113
_FAX = (2, 3, 4)
_MICRONS = {"m": 1e6, "cm": 1e4, "mm": 1e3, "µm": 1, "um": 1, "micron": 1, "nm": 1e-3, "Å": 1e-4}


def read(path: Path, choice: Choice, notes: list[str]) -> Raster:
    import tifffile

    frame, slices, _ = choice
    with tifffile.TiffFile(path) as tiff:
        _require_whole(path, tiff)
        if geotiff.is_geotiff(path, tiff.pages.first):
            return geotiff.read(path, choice, notes)
        every = [s for s in tiff.series if not s.keyframe.subfiletype & _SIDE_PAGES] or tiff.series
        alike = all((s.shape, s.dtype) == (every[0].shape, every[0].dtype) for s in every)
        if len(every) > 1 and alike and frame is None and (slices or not tiff.is_ome):
            series = every[0]  # a stack that was written page by page
            levels, axes = np.stack([_levels(path, other) for other in every]), "Z" + series.axes
        else:
            series = every[0]
            if len(every) > 1:
                series = every[chosen_frame(path, frame, len(every), f"holds {len(every)} images")]
                frame = None
            levels, axes = _levels(path, series), series.axes
        page = series.keyframe
        if page.photometric.name.startswith("MINIS") and "S" in axes and not _alphas(page):
            axes = axes.replace("S", "C")
        levels = _one_image(path, levels, axes, frame, slices=slices)
        raster = _coloured(path, levels, page, notes)
        voxel = _voxel(tiff, tiff.series.index(series), levels.ndim - 1)
        if (level := page.tags.valueof(_NO_DATA)) is not None:
            place = Place(list(levels.shape[:-1]), no_data=float(level))
            voxel = (voxel or Voxel((1.0,) * len(place.shape)))._replace(place=place)
        raster = raster._replace(voxel=voxel)
        return upright(raster, int(page.tags.valueof(ORIENTATION, 1)) if levels.ndim == 3 else 1)


def _levels(path: Path, series: Any) -> NDArray[Any]:
    """Pillow decodes the fax compressions, which only the newest imagecodecs has."""
    page = series.keyframe
    if page.compression not in _FAX or page.tags.valueof(ORIENTATION, 1) != 1:
        return np.asarray(series.asarray())
    from PIL.TiffImagePlugin import TiffImageFile

    with TiffImageFile(path) as image:
        pages = []
        for own in series.pages:
            image.seek(own.index)
            pages.append(np.asarray(image) != (page.photometric.name == "MINISWHITE"))
    return np.reshape(pages, series.shape)


def _require_whole(path: Path, tiff: Any) -> None:
    pixels = sum(series.size // series.keyframe.samplesperpixel for series in tiff.series)
    require_at_most(path, pixels, MAX_PIXELS, "pixels")
    for frame in tiff.pages:
        if np.add(frame.dataoffsets, frame.databytecounts).max() > tiff.filehandle.size:
            raise EOFError("pixel data is missing")
    if len(tiff.pages) > 1:
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
            raise EOFError("pages are missing")
    series = tiff.series[0]
    stated = (tiff.shaped_metadata or [{}])[0].get("shape", series.shape)
    pages = (tiff.imagej_metadata or {}).get("images", 1)
    if math.prod(stated) != series.size or pages > series.size // series.keyframe.size:
        raise EOFError("pages are missing")


def _one_image(
    path: Path, levels: NDArray[Any], axes: str, frame: int | None, *, slices: bool
) -> NDArray[Any]:
    """Two or three axes of space, and one of samples."""
    levels = np.moveaxis(levels, axes.index("S"), -1) if "S" in axes else levels[..., None]
    kept = [
        (a, n)
        for a, n in zip(axes.replace("S", ""), levels.shape, strict=False)
        if n > 1 or a in "YX"
    ]
    levels = levels.reshape(*(n for _, n in kept), -1)
    others = [i for i, (a, _) in enumerate(kept) if a not in _SPACE]
    if (slices and len(kept) == 3 and frame is None) or not (others or frame):
        others = []
    elif not others and len(kept) > 2:  # a frame of a plain stack is one of its pages
        others = [0]
    names = {kept[i][0] for i in others}
    cause = "has frames that are moments, not slices" if "T" in names else "has separate channels"
    cause += f" (axes {axes})"
    if len(kept) == 3:
        cause += ", unless three sizes say that it is a volume (`spacing=`)"
    counts = [kept[i][1] for i in others]
    index = chosen_frame(path, frame, math.prod(counts), cause)
    if others:
        levels = np.moveaxis(levels, others, range(len(others)))[np.unravel_index(index, counts)]
    if levels.ndim > 4:
        raise InputError(f"{path} has the axes {axes}, more than a volume; choose one (`frame=`)")
    return levels


def _alphas(page: Any) -> list[int]:
    """The samples that are opacity: those that say so, or a last one that says nothing at all."""
    first = page.samplesperpixel - len(page.extrasamples)
    if not page.extrasamples and page.samplesperpixel in (2, 4):
        return [page.samplesperpixel - 1]
    return [first + i for i, kind in enumerate(page.extrasamples) if kind.name != "UNSPECIFIED"]


def _coloured(path: Path, levels: NDArray[Any], page: Any, notes: list[str]) -> Raster:
    kind, jpeg = page.photometric.name, page.compression.name == "JPEG"
    if kind not in ("MINISBLACK", "MINISWHITE", "PALETTE", "RGB") and not (
        jpeg and kind == "YCBCR"
    ):
        raise InputError(f"{path} has {kind} colours; save it as grey or RGB")
    count, alphas = 3 if kind in ("RGB", "YCBCR") else 1, _alphas(page)[:1]
    if spare := levels.shape[-1] - count - len(alphas):
        notes.append(
            f"{path}: left out {spare} of each pixel's samples, as neither colour nor opacity"
        )
    colour, alpha = levels[..., :count], levels[..., alphas]
    full = 2.0**page.bitspersample - 1 if levels.dtype.kind in "bu" else None
    white = (
        None if page.bitspersample > 8 and levels.shape[-1] == 1 else full
    )  # cameras fill few bits
    if alphas and any(extra.name == "ASSOCALPHA" for extra in page.extrasamples):
        colour = colour / np.where(alpha > 0, alpha / (full or 1.0), 1)
    if kind == "PALETTE":  # writers disagree on the low byte of a palette's entries
        colour, white = (page.colormap.T >> 8)[colour[..., 0].astype(int)], 255
        alpha = alpha * (255 / (full or 1))
    elif kind == "MINISWHITE":
        colour, white = (full or colour.max()) - colour.astype(np.float32), full
    return Raster(np.concatenate([colour, alpha], axis=-1) if alphas else colour, white)


def _voxel(tiff: Any, number: int, dimension: int) -> Voxel | None:
    """The sizes that OME or ImageJ state or, for a flat image, that its resolution gives."""
    tags, imagej = tiff.series[number].keyframe.tags, tiff.imagej_metadata or {}
    counts = [tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "YX"]
    sides, unit = [down / up if up else 0.0 for up, down in counts], "pixel"
    if tiff.is_ome:
        from xml.etree import ElementTree

        found = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")[number].attrib
        sides, unit = [], "um"
        for name in (f"PhysicalSize{axis}" for axis in "ZYX"[-dimension:]):
            sides.append(
                float(found.get(name, 0)) * _MICRONS.get(found.get(f"{name}Unit", "µm"), 1)
            )
    elif "unit" in imagej or "spacing" in imagej:  # ImageJ leaves out a spacing of 1
        unit = str(imagej.get("unit", unit)).replace("\\u00B5", "u")
        scales = [
            _MICRONS.get(str(imagej.get(f"{a}unit")), 0) / _MICRONS.get(unit, math.inf) or 1
            for a in "zyx"
        ]
        depth = abs(float(imagej.get("spacing", 0 if unit in ("inch", "pixel") else 1)))
        sides = [side * scale for side, scale in zip([depth, *sides], scales, strict=True)][
            -dimension:
        ]
    known = len(sides) == dimension and all(0 < side < math.inf for side in sides)
    return Voxel(tuple(sides), unit) if known else None


def write(path: Path, raster: Raster) -> None:
    import tifffile

    pixels, channels = raster.pixels, raster.levels.shape[-1]
    if (place := raster.place) and place.affine and len(place.shape) == 2:
        return geotiff.write(path, raster, place)
    options = _sizes(raster.voxel, pixels.dtype, channels)
    if place and place.no_data is not None:
        options["extratags"] = [(_NO_DATA, "s", 0, f"{place.no_data:.17g}", True)]
    alpha: Any = {"extrasamples": ["unassalpha"]} if channels in (2, 4) else {}
    with atomically(path) as file:
        photometric = "minisblack" if channels < 3 else "rgb"
        tifffile.imwrite(file, pixels, photometric=photometric, **options, **alpha)
    return None


def is_placed(path: Path) -> bool:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        return geotiff.is_geotiff(path, tiff.pages.first)


def _sizes(voxel: Voxel | None, dtype: Any, channels: int) -> dict[str, Any]:
    """tifffile's options that state a voxel's size: as ImageJ does if it can, and else as OME."""
    if voxel is None or (voxel.unit == "pixel" and len(set(voxel.sides)) == 1):
        return {}
    (*depth, down, across), unit, _ = voxel
    options: dict[str, Any] = {"resolution": (1 / across, 1 / down)}
    axes = "Z" * len(depth) + "YX" + "S" * (channels > 1)
    if channels == 1 and dtype in (np.uint8, np.uint16, np.float32):
        sizes = {"unit": unit.replace("µ", "u"), **({"spacing": depth[0]} if depth else {})}
        return {**options, "imagej": True, "metadata": {"axes": axes, **sizes}}
    sizes = {f"PhysicalSize{a}": side for a, side in zip(axes, voxel.sides, strict=False)}
    return {**options, "ome": True, "metadata": {"axes": axes, **sizes}}


def write_pages(path: Path, pages: NDArray[Any]) -> None:
    """Channels of floats, as ImageJ keeps them."""
    import tifffile

    with atomically(path) as file:
        axes = "ZCYX"[-pages.ndim :]
        tifffile.imwrite(file, np.moveaxis(pages, 0, -3), imagej=True, metadata={"axes": axes})
