"""GeoTIFF, through rasterio: values in their units, the mask of no data, and the place."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import save_bytes
from ..._model.manner import Place, Voxel
from ..files import MAX_PIXELS, require_at_most
from ..formats import GEOTIFF, require_extra
from .raster import Choice, Raster, chosen_frame
from .systems import crs_of

# GeoTIFF's tags for a scale, tie points, a matrix and keys, and GDAL's for its metadata.
TAGS = (33550, 33922, 34264, 34735, 42112)
# The files beside a TIFF file in which GDAL finds a place.
_BESIDE = (".tfw", ".tifw", ".tif.aux.xml", ".tiff.aux.xml")
# From a pixel's (row, column) to GDAL's (column, row) of its centre.
_TO_CENTRES = np.array([[0, 1, 0.5], [1, 0, 0.5], [0, 0, 1]])


def is_geotiff(path: Path, page: Any) -> bool:
    return any(code in page.tags for code in TAGS) or any(
        path.with_suffix(x).exists() for x in _BESIDE
    )


def read(path: Path, choice: Choice, notes: list[str]) -> Raster:
    require_extra(path, GEOTIFF)
    import rasterio

    with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
        roles = [role.name for role in file.colorinterp]
        bands = [n for n, role in enumerate(roles) if role != "alpha"]
        if not (coloured := roles[:3] == ["red", "green", "blue"] and choice.frame is None):
            cause = "has several bands, which `members=0` averages"
            if not (choice.slices and choice.frame is None):
                bands = [bands[chosen_frame(path, choice.frame, len(bands), cause)]]
        bands = bands[:3] if coloured else bands
        require_at_most(
            path, file.width * file.height * (1 if coloured else len(bands)), MAX_PIXELS, "pixels"
        )
        masked, place = file.read([n + 1 for n in bands], masked=True), _place_of(file, bands[0])
        scales, offsets = (np.take(x, bands)[:, None, None] for x in (file.scales, file.offsets))
        if place.affine is None and file.gcps[0]:
            notes.append(f"{path} is placed only by control points, and was matched by its pixels")
    values, hidden = masked.data, np.ma.getmaskarray(masked)
    hidden = np.broadcast_to(hidden.all(axis=0), hidden.shape) if coloured else hidden
    if (scales != 1).any() or offsets.any() or (hidden & (values != place.no_data)).any():
        values = (values * scales + offsets).astype(np.promote_types(values.dtype, np.float32))
        values[hidden], place = np.nan, place._replace(no_data=math.nan)
    sides = np.linalg.norm(np.array(place.affine or np.eye(3))[:2, :2], axis=0).tolist()
    white = 255.0 if coloured and masked.dtype == np.uint8 else None
    if coloured or len(bands) == 1:
        return Raster(np.moveaxis(values, 0, -1), white, Voxel(tuple(sides), "pixel", place))
    affine = (
        place.affine and np.insert(np.insert(place.affine, 0, 0, 0), 0, [1, 0, 0, 0], 1).tolist()
    )
    place = place._replace(
        shape=list(values.shape), affine=affine, lengths=["", *(place.lengths or ["", ""])]
    )
    return Raster(values[..., None], None, Voxel((1.0, *sides), "pixel", place))


def _place_of(file: Any, band: int) -> Place:
    affine = np.reshape(file.transform, (3, 3))[[1, 0, 2]] @ _TO_CENTRES
    lengths = None
    if file.crs and file.crs.is_geographic:
        lengths = ["degrees_north", "degrees_east"]
    elif file.crs and file.crs.is_projected:
        lengths = [f"{file.crs.linear_units_factor[1]!r} m"] * 2
    tags = {name: x for name, x in file.tags().items() if not name.startswith("TIFFTAG")}
    return Place(
        list(file.shape), None if file.transform.is_identity else affine.tolist(), file.nodata,
        file.crs.to_wkt() if file.crs else "", {"gdal": tags}, file.units[band] or "", lengths,
    )  # fmt: skip


def write(path: Path, raster: Raster, place: Place) -> None:
    require_extra(path, GEOTIFF)
    import rasterio

    bands = np.moveaxis(raster.levels, -1, 0)
    affine = np.array(place.affine)[[1, 0, 2]] @ np.linalg.inv(_TO_CENTRES)
    crs = _system_of_tags(place.kept["tiff"]) if "tiff" in place.kept else crs_of(place.system)
    if crs is None and place.lengths == ["degrees_north", "degrees_east"]:
        crs = "EPSG:4326"
    unmarked = bands.dtype.kind != "f" and place.no_data != place.no_data
    form = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", dtype=bands.dtype, crs=crs, transform=rasterio.Affine(*affine[:2].flat),
            nodata=None if unmarked else place.no_data, **form,
        ) as image:  # fmt: skip
            image.write(bands)
            image.units = [place.units] * len(bands)
            image.update_tags(**place.kept.get("gdal", {}))
        save_bytes(path, memory.read())


def _system_of_tags(tags: dict[str, Any]) -> Any:
    """A result of release 0.4.0 kept a GeoTIFF's keys as they were."""
    import rasterio
    import tifffile

    kinds = {"34735": "H", "34736": "d", "34737": "s"}
    extra = [
        (int(code), kind, 0 if kind == "s" else np.size(tags[code]), tags[code], True)
        for code, kind in kinds.items()
        if code in tags
    ]
    tifffile.imwrite(memory := io.BytesIO(), np.zeros((1, 1), "u1"), extratags=extra)
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.MemoryFile(memory.getvalue()).open() as file,
    ):
        return file.crs
