"""A GeoTIFF's place, from and to its tags. Its system of coordinates is only passed on."""

import re
from typing import Any

import numpy as np

from ..._model.manner import Place

SCALE, TIEPOINT, MATRIX, KEYS, DOUBLES, TEXTS = 33550, 33922, 34264, 34735, 34736, 34737
METADATA, NO_DATA = 42112, 42113
_TYPES = {KEYS: "H", DOUBLES: "d", TEXTS: "s", METADATA: "s"}
# The key that says whether coordinates are of a pixel's corner, and its value if they are not.
_RASTER_TYPE, _POINT = 1025, 2


def _to_centres(tags: dict[str, Any]) -> Any:
    """From a pixel's indices to the raster's coordinates of its centre."""
    keys = np.reshape(tags.get(str(KEYS), [0] * 4), (-1, 4))
    half = 0.5 * (not ((keys[:, 0] == _RASTER_TYPE) & (keys[:, 3] == _POINT)).any())
    return np.array([[1, 0, half], [0, 1, half], [0, 0, 1]])


def place_of(page: Any, shape: tuple[int, ...]) -> Place | None:
    value = page.tags.valueof
    tags = {str(code): np.asarray(value(code)).tolist() for code in _TYPES if value(code)}
    if str(METADATA) in tags:  # they would be untrue of a mean
        tags[str(METADATA)] = re.sub(r'<Item name="STATISTICS.*?</Item>', "", tags[str(METADATA)])
    affine, stated = None, value(NO_DATA)
    if value(MATRIX):
        affine = np.reshape(value(MATRIX), (4, 4))[np.ix_([1, 0, 3], [1, 0, 3])]
    elif value(SCALE) and len(value(TIEPOINT) or ()) == 6:
        (across, down, _), (column, row, _, x, y, _) = value(SCALE), value(TIEPOINT)
        affine = np.array([[-down, 0, y + row * down], [0, across, x - column * across], [0, 0, 1]])
    if affine is None or len(shape) != 2:
        return None if stated is None else Place(list(shape), no_data=float(stated))
    system = [
        x
        for x in np.reshape(tags.get(str(KEYS), [0] * 4), (-1, 4)).tolist()
        if x[0] in (2048, 3072)
    ]
    return Place(
        list(shape), (affine @ _to_centres(tags)).tolist(), stated and float(stated),
        " ".join(f"EPSG:{x[3]}" for x in system[-1:]), {"tiff": tags},
    )  # fmt: skip


def tags_of(place: Place) -> list[tuple[Any, ...]]:
    """As tifffile takes them."""
    kept = place.kept.get("tiff", {})
    found = [(int(code), _TYPES[int(code)], x) for code, x in kept.items()]
    if place.no_data is not None:
        found.append((NO_DATA, "s", f"{place.no_data:.17g}"))
    if place.affine is not None and len(place.shape) == 2:
        affine = place.affine @ np.linalg.inv(_to_centres(kept))
        (down, skew, y), (other, across, x), _ = affine.tolist()
        if skew == other == 0 and down < 0 < across:
            found += [(SCALE, "d", [across, -down, 0]), (TIEPOINT, "d", [0, 0, 0, x, y, 0])]
        else:
            matrix = [across, other, 0, x, skew, down, 0, y, 0, 0, 0, 0, 0, 0, 0, 1]
            found.append((MATRIX, "d", matrix))
    return [
        (code, kind, 0, x.encode(), True) if kind == "s" else (code, kind, np.size(x), x, True)
        for code, kind, x in found
    ]
