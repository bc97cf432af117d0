"""Write points as a table, an array or a PLY cloud."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.atomic import save_array, save_bytes
from .._model.measure import Measure
from .formats import FRAMES, TABLES, WRITTEN, codec, suffix_of
from .tables.frame import Frame
from .tables.writing import write_rows

POINT_FORMATS = (
    *(x for x in TABLES if x in WRITTEN and not x.startswith((".txt", ".dat"))),
    ".npy",
    ".ply",
)


def write_points(path: Path, measure: Measure, axes: Sequence[str] | None = None) -> None:
    """Coordinates, then colours where the format has a place for them, then masses."""
    suffix, points = suffix_of(path).removesuffix(".gz"), measure.points
    count, dimension = points.shape
    colours = np.empty((count, 0)) if measure.colors is None else np.rint(255 * measure.colors)
    if suffix in (".ply", ".xyz"):
        points = np.column_stack([points, np.zeros((count, 3 - dimension))])
    if suffix == ".npy":
        save_array(path, np.column_stack([points, measure.masses]))
    elif suffix == ".ply":
        save_bytes(path, ply_bytes(points, colours, {"mass": measure.masses}))
    else:
        plain = "xyz"[:dimension] if dimension <= 3 else [f"x{a + 1}" for a in range(dimension)]
        names = [*(axes or plain), *("red", "green", "blue")[: colours.shape[1]]]
        names.append("masses" if "mass" in map(str.casefold, names) else "mass")
        columns = (*points.T, *colours.astype(int).T, measure.masses)
        if suffix in FRAMES:
            codec(path).write(path, Frame(names, list(columns), list(range(dimension))))
            return
        rows = zip(*(column.tolist() for column in columns), strict=True)
        write_rows(path, chain([names] * (suffix != ".xyz"), rows))


def ply_bytes(
    points: NDArray[Any], colours: NDArray[Any], values: dict[str, NDArray[Any]], *,
    faces: NDArray[Any] | None = None, comment: str = "",
) -> bytes:  # fmt: skip
    """In double precision, as single would round map coordinates to half a metre."""
    fields = [(name, "double") for name in "xyz"]
    fields += [(name, "uchar") for name in ("red", "green", "blue")[: colours.shape[1]]]
    fields += [(name, "double") for name in values]
    rows = np.empty(len(points), [(n, "<f8" if kind == "double" else "u1") for n, kind in fields])
    for (name, _), column in zip(fields, (*points.T, *colours.T, *values.values()), strict=True):
        rows[name] = column
    header = ["ply", "format binary_little_endian 1.0", *[f"comment {comment}"] * bool(comment)]
    header += [f"element vertex {len(rows)}"]
    header += [f"property {kind} {name}" for name, kind in fields]
    lists = np.empty(0 if faces is None else len(faces), [("size", "u1"), ("corners", "<i4", 3)])
    if faces is not None:
        lists["size"], lists["corners"] = 3, faces
        header += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
    return "\n".join([*header, "end_header\n"]).encode() + rows.tobytes() + lists.tobytes()
