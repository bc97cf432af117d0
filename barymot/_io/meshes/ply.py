"""PLY, as text or binary. A fault raises ValueError or EOFError, with the cause."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Floats, Ints
from .surface import Surface, unit_colours
from .text_formats import unmarked

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8",
}  # fmt: skip
_ORDERS: dict[str, Any] = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    kind: np.dtype[Any]
    counter: np.dtype[Any] | None
    """The type of a list's length."""


class _Column(NamedTuple):
    values: NDArray[Any]
    sizes: Ints
    """How many of the values each row has."""


def read_ply(data: bytes) -> Surface:
    data = unmarked(data)
    if not (end := re.search(rb"(?m)(^|\r)[ \t]*end_header[ \t]*(\r\n|\n|\r)", data)):
        raise EOFError("its header has no end")
    text, layout = _header(data[: end.start()])
    body, at, elements = data[end.end() :], 0, {}
    if text:  # read as if it were binary, with doubles throughout
        body = np.fromiter(map(float, body.rstrip(b"\0\x1a").split()), np.float64).tobytes()
    for name, count, properties in layout:
        try:
            elements[name], at = _element(body, at, count, properties, text=text)
        except ValueError:
            raise EOFError(f"its header promises more of '{name}'") from None
    if text and at < len(body):
        raise ValueError("it holds more numbers than its header promises")

    vertex, face = elements.get("vertex", {}), elements.get("face", {})
    if not {"x", "y"} <= set(vertex):
        raise ValueError("its vertices have no x and y")
    axes = [vertex[a].values if a in vertex else 0.0 * vertex["x"].values for a in "xyz"]
    faces = [_indices(face), _strips(_indices(elements.get("tristrips", {})))]
    return Surface(
        np.column_stack(axes).astype(np.float64),
        np.concatenate([part.values for part in faces]).astype(np.int64),
        np.concatenate([part.sizes for part in faces]),
        _colours(vertex),
        None if len(faces[1].sizes) else _colours(face),
        vertex["mass"].values if "mass" in vertex else None,
    )


def _header(header: bytes) -> tuple[bool, list[tuple[str, int, list[_Property]]]]:
    form = ""
    layout: list[tuple[str, int, list[_Property]]] = []
    properties: list[_Property] = []
    for line in header.splitlines():
        match line.decode("latin-1").split():
            case ["format", form, *_]:
                pass
            case ["element", name, count]:
                layout.append((name, int(count), properties := []))
            case ["property", *words, name]:
                kinds = [
                    np.dtype(_TYPES.get(w, w)).newbyteorder(_ORDERS[form])
                    for w in words
                    if w != "list"
                ]
                properties.append(_Property(name, kinds[-1], kinds[0] if "list" in words else None))
    return form == "ascii", layout


def _element(
    body: bytes, at: int, count: int, properties: list[_Property], *, text: bool
) -> tuple[dict[str, _Column], int]:
    """An element's columns, and where the next begins."""

    def stored(kind: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype("f8") if text else kind

    def read_row(at: int) -> tuple[list[NDArray[Any]], int]:
        row = []
        for _, kind, counter in properties:
            size = 1
            if counter is not None:
                size = int(np.frombuffer(body, stored(counter), 1, at)[0])
                at += stored(counter).itemsize
            if size < 0:
                raise ValueError
            row.append(np.frombuffer(body, stored(kind), size, at))
            at += row[-1].nbytes
        return row, at

    def typed(values: NDArray[Any], kind: np.dtype[Any]) -> NDArray[Any]:
        return (
            values
            if text and (values != values.astype(kind)).any() and kind.kind != "f"
            else values.astype(kind)
        )

    if count == 0 or not properties:
        return {
            name: _Column(np.empty(0, kind), np.empty(0, np.int64)) for name, kind, _ in properties
        }, at
    # Most files have lists of one length, and are read at once as rows like their first.
    first = read_row(at)[0]
    fields: list[Any] = []
    for i, ((_, kind, counter), values) in enumerate(zip(properties, first, strict=True)):
        fields += [] if counter is None else [(f"size{i}", stored(counter), ())]
        fields.append((f"values{i}", stored(kind), (len(values),)))
    if count * np.dtype(fields).itemsize <= len(body) - at:
        rows = np.frombuffer(body, fields, count, at)
        if all((rows[name] == rows[name][0]).all() for name, *_ in fields if "size" in name):
            return {
                name: _Column(
                    typed(rows[f"values{i}"].ravel(), kind), np.full(count, len(first[i]))
                )
                for i, (name, kind, _) in enumerate(properties)
            }, at + rows.nbytes
    uneven = []
    for _ in range(count):
        row, at = read_row(at)
        uneven.append(row)
    return {
        name: _Column(typed(np.concatenate(parts), kind), np.array(list(map(len, parts))))
        for (name, kind, _), parts in zip(properties, zip(*uneven, strict=True), strict=True)
    }, at


def _indices(element: dict[str, _Column]) -> _Column:
    names = [name for name in ("vertex_indices", "vertex_index") if name in element]
    if not names and any(len(column.sizes) for column in element.values()):
        raise ValueError("its faces have no vertex_indices")
    return element[names[0]] if names else _Column(np.empty(0, np.int64), np.empty(0, np.int64))


def _strips(strips: _Column) -> _Column:
    """Any three vertices in a row are a triangle, unless a −1 or the end of a list parts them."""
    parted = np.insert(strips.values.astype(np.int64), np.cumsum(strips.sizes), -1)
    triangles = np.column_stack([parted[:-2], parted[1:-1], parted[2:]])
    triangles = triangles[(triangles >= 0).all(axis=1)]
    return _Column(triangles.ravel(), np.full(len(triangles), 3))


def _colours(element: dict[str, _Column]) -> Floats | None:
    for names in ("red green blue", "diffuse_red diffuse_green diffuse_blue", "r g b"):
        if set(names.split()) <= set(element):
            levels = np.column_stack([element[name].values for name in names.split()])
            deep = levels.max(initial=0) > 255
            return unit_colours(
                levels, None if levels.dtype.kind == "f" else 65535 if deep else 255
            )
    return None
