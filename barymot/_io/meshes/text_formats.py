"""OBJ, OFF and STL. A fault raises ValueError or EOFError, with the cause."""

import codecs
import re

import numpy as np

from ..._base.types import Floats, Ints
from .surface import Surface, unit_colours

_OFF_HEADER = re.compile(rb"(ST)?(C)?(N)?(4)?(n)?OFF(.*)", re.DOTALL)
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def unmarked(data: bytes) -> bytes:
    """Text without its byte order mark. Only names and comments can be other than ASCII."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _fields(text: bytes) -> list[list[bytes]]:
    lines = (line.partition(b"#")[0].split() for line in text.rstrip(b"\0\x1a").splitlines())
    return [fields for fields in lines if fields]


def _columns(rows: list[list[bytes]], first: int) -> Floats:
    if any(len(row) < first + 3 for row in rows):
        raise EOFError("a vertex has too few numbers")
    return np.array([float(cell) for row in rows for cell in row[first : first + 3]]).reshape(-1, 3)


def _colours(rows: list[list[bytes]], first: int) -> Floats | None:
    coloured = rows and all(len(row) >= first + 3 for row in rows)
    return unit_colours(_columns(rows, first)) if coloured else None


def _ints(values: list[int]) -> Ints:
    return np.array(values, np.int64)


def read_obj(data: bytes) -> Surface:
    vertices: list[list[bytes]] = []
    corners, sizes = [], []
    # A comment may end in a backslash, as a Windows folder does, and is not continued by it.
    text = re.sub(rb"\\[ \t]*(\r\n?|\n)", b" ", re.sub(rb"#[^\r\n]*", b"", unmarked(data)))
    for fields in _fields(text):
        if fields[0] == b"v":
            vertices.append(fields)
        elif fields[0] in (b"f", b"fo"):
            numbers = [int(field.partition(b"/")[0]) for field in fields[1:]]
            if len(numbers) < 3:
                raise EOFError("a face has fewer than three corners")
            corners += [n + len(vertices) if n < 0 else n - 1 for n in numbers]
            sizes.append(len(numbers))
        elif fields[0] == b"surf":
            raise ValueError("it has free-form surfaces; export them as polygons")
    return Surface(_columns(vertices, 1), _ints(corners), _ints(sizes), _colours(vertices, 4))


def read_off(data: bytes) -> Surface:
    lines = _fields(unmarked(data))
    coloured = normals = homogeneous = dimension = None
    if header := _OFF_HEADER.fullmatch(b" ".join(lines[0])):  # the counts may follow at once
        _, coloured, normals, homogeneous, dimension, rest = header.groups()
        if b"BINARY" in rest or dimension:
            raise ValueError("only text OFF in three dimensions can be read")
        lines[:1] = [rest.split()] if rest.split() else []
    count, face_count = int(lines[0][0]), int(lines[0][1])
    rows, faces = lines[1 : 1 + count], lines[1 + count : 1 + count + face_count]
    sizes = [int(face[0]) for face in faces]
    pairs = list(zip(faces, sizes, strict=True))
    if len(rows) + len(faces) < count + face_count or any(len(face) <= n for face, n in pairs):
        raise EOFError("its header promises more")
    vertices = _columns(rows, 0)
    if homogeneous:
        vertices /= _columns(rows, 1)[:, 2:]
    return Surface(
        vertices,
        _ints([int(cell) for face, n in pairs for cell in face[1 : n + 1]]),
        _ints(sizes),
        _colours(rows, 3 + bool(homogeneous) + 3 * bool(normals)) if coloured else None,
        _colours([face[n + 1 :] for face, n in pairs], 0),
    )


def read_stl(data: bytes) -> Surface:
    count = int.from_bytes(data[80:84], "little")
    size, text = 84 + count * _STL_FACET.itemsize, unmarked(data[:1_000]).lstrip().lower()
    # A binary file may begin with "solid" too, but text has no zero bytes.
    if size != len(data) and text.startswith(b"solid") and b"\0" not in text.rstrip(b"\0"):
        return _text_stl(_fields(unmarked(data).lower()))
    if size > len(data):
        raise EOFError("its header promises more")
    if any(data[size:].strip()):
        raise ValueError("it holds more than its header promises")
    vertices = np.frombuffer(data, _STL_FACET, count, 84)["corners"].reshape(-1, 3)
    return Surface(vertices.astype(np.float64), np.arange(3 * count), np.full(count, 3))


def _text_stl(lines: list[list[bytes]]) -> Surface:
    vertices, sizes, inside = [], [], False
    for fields in lines:
        if fields[0] in (b"solid", b"endsolid"):
            if inside and fields[0] == b"solid":
                raise EOFError("a solid has no end")
            inside = fields[0] == b"solid"
            continue
        for i, word in enumerate(fields):
            if word == b"outer":
                sizes.append(0)
            elif word == b"vertex":
                vertices.append(fields[i : i + 4])
                sizes[-1] += 1
    if inside or min(sizes, default=3) < 3:
        raise EOFError("a solid has no end" if inside else "a facet has too few corners")
    return Surface(_columns(vertices, 1), np.arange(len(vertices)), _ints(sizes))
