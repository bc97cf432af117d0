"""NRRD scans, through pynrrd. Their axes are turned into NIfTI's world, which is RAS."""

import bz2
import gzip
import io
import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically_named
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._model.volume import LPS, Volume, from_lps
from ..files import MAX_BYTES, MAX_PIXELS, require_at_most

_SIGNS = {"lps": LPS, "las": (-1.0, 1.0, 1.0), "ras": (1.0, 1.0, 1.0)}
_UNITS = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 0.001, "nm": 1e-6}
_UNIT_NAMES = {
    "": "mm", "pixel": "mm", "meter": "m", "centimeter": "cm", "millimeter": "mm", "micron": "um",
    "micrometer": "um", "nanometer": "nm",
}  # fmt: skip
_UNPACKERS: dict[str, Any] = {"gz": gzip.open, "bz": bz2.open}


def read(path: Path, notes: list[str]) -> Any:
    """As a nibabel image: the three axes in space, and then any others."""
    import nrrd

    with path.open("rb") as file:
        header: dict[str, Any] = nrrd.read_header(lines := _header_lines(file))
        sizes, (axes, steps) = header["sizes"].tolist(), _steps(header)
        require_at_most(path, math.prod(sizes[axis] for axis in axes), MAX_PIXELS, "voxels")
        if (other := header.pop("data file", header.pop("datafile", None))) is None:
            values = _voxels(path, header, file)
        else:
            with _beside(path, other).open("rb") as data:
                values = _voxels(path, header, data)
    values = np.moveaxis(values, axes, range(len(axes)))
    values = np.expand_dims(values, tuple(range(len(axes), 3)))
    words = str(header.get("space", "")).casefold().removesuffix("-time").split("-")
    space = "".join(word[0] for word in words) if words[1:] else words[0][:3]
    if space not in _SIGNS:
        notes.append(f"{path} names no anatomical space, so its axes were taken as LPS, as by ITK")
    origin = np.nan_to_num(header.get("space origin", header.get("axis mins", [])))
    origin = origin if "space origin" in header or not len(origin) else origin[axes]
    affine, unit = np.eye(4), _unit(path, header, axes[0])
    if "space origin" not in header and len(origin):  # a cell's centre lies half a step inside
        cells = [header.get("centerings", ["cell"] * len(sizes))[axis] != "node" for axis in axes]
        origin = origin + np.multiply(cells, steps.diagonal()[: len(origin)]) / 2
    affine[: steps.shape[1], : len(steps)], affine[: len(origin[:3]), 3] = steps.T, origin[:3]
    if len(steps) == 2 and (normal := np.cross(*affine[:3, :2].T)).any() and steps.shape[1] == 3:
        affine[:3, 2] = normal / np.linalg.norm(normal)
    affine[:3] *= np.multiply(_SIGNS.get(space, LPS), LPS)[:, None]
    pairs = dict(line.split(":=", 1) for line in lines if re.match(r"[^#:][^:]*:=", line))
    return from_lps(values, affine, unit, pairs=pairs)


def _header_lines(file: BinaryIO) -> list[str]:
    """As pynrrd needs them. It would take µm for m, and pass over fields in capitals."""
    lines = []
    for raw in file:
        if not raw.strip():
            break
        line = raw.replace(b"\xc2\xb5", b"\xb5").replace(b"\xce\xbc", b"\xb5").rstrip()
        text = line.replace(b"\xb5", b"u").decode("utf-8", "replace")
        if field := re.fullmatch(r"([A-Za-z ]+): (.*)", text):
            cased = re.fullmatch(
                r"data ?file|content|(space |sample )?units|labels", field[1], re.I
            )
            text = f"{field[1].lower()}: {field[2] if cased else field[2].lower()}"
        lines.append(raw.decode("utf-8", "replace").rstrip() if ":=" in text else text)
    return [x.replace("axismins:", "axis mins:") for x in lines]


def _beside(path: Path, name: str) -> Path:
    """A header from elsewhere must not be able to name just any file."""
    data = path.parent / name
    if name.split()[:1] == ["LIST"] or "%" in name:
        raise InputError(f"{path} keeps its voxels in several files; save it as one .nrrd file")
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise InputError(f"{path} keeps its voxels in {name}, outside its folder; move them in")
    if not data.is_file():
        raise InputError(f"{path} keeps its voxels in {name}, which is missing")
    return data


def _steps(header: dict[str, Any]) -> tuple[list[int], Floats]:
    """The first three axes that lie in space, and a voxel's step along each."""
    count = len(header["sizes"])
    if "space directions" in header:
        given = [None if x is None or np.isnan(x).any() else x for x in header["space directions"]]
        axes = [axis for axis, x in enumerate(given) if x is not None and np.any(x[:3])][:3]
        return axes, np.array([given[axis] for axis in axes])[:, :3]
    kinds = header.get("kinds", ["domain"] * count)
    axes = [a for a, kind in enumerate(kinds) if kind in ("domain", "space", "???", "none")][:3]
    sides = header.get("spacings", np.full(count, np.nan))
    if "axis mins" in header and "axis maxs" in header:
        nodes = np.array(header.get("centerings", ["cell"] * count)) == "node"
        spans = (header["axis maxs"] - header["axis mins"]) / np.maximum(header["sizes"] - nodes, 1)
        sides = np.where(np.isnan(sides), spans, sides)
    return axes, np.diag(np.nan_to_num(sides, nan=1)[axes])


def _unit(path: Path, header: dict[str, Any], axis: int) -> float:
    given = header.get("space units", header.get("units", [])[axis : axis + 1])[:3]
    names = {name.casefold().removesuffix("s").replace("metre", "meter") for name in given}
    sizes = {_UNITS.get(_UNIT_NAMES.get(name, name)) for name in names} or {1.0}
    if len(sizes) > 1 or (size := sizes.pop()) is None:
        raise InputError(f"{path} has the units {given}; save it in one of {', '.join(_UNITS)}")
    return size


def _voxels(path: Path, header: dict[str, Any], file: BinaryIO) -> NDArray[Any]:
    """pynrrd would unpack without a limit, so that is done here."""
    import nrrd

    if unpack := _UNPACKERS.get(header["encoding"][:2]):
        for _ in range(header.get("line skip", header.get("lineskip", 0))):
            file.readline()
        raw = {**header, "encoding": "raw", "line skip": 0, "lineskip": 0}
        one = {**raw, "sizes": np.ones(1, int), "dimension": 1, "byte skip": 0, "byteskip": 0}
        size = nrrd.read_data(one, io.BytesIO(bytes(8))).itemsize
        size *= math.prod(header["sizes"].tolist())
        skip = header.get("byte skip", header.get("byteskip", 0))
        require_at_most(path, size + max(skip, 0), MAX_BYTES, "bytes once unpacked")
        with unpack(file) as stream:
            header, file = raw, io.BytesIO(stream.read(MAX_BYTES if skip < 0 else size + skip))
            if stream.read(1):
                raise ValueError("it holds more than its header promises")
    return np.asarray(nrrd.read_data(header, file))


def write(path: Path, volume: Volume, like: Any = None, *, vectors: bool = False) -> None:
    """In LPS, as ITK and 3D Slicer write. A series or a vector is the first axis.

    It keeps the keys of the image that it is `like`, such as the names of segments.
    """
    import nrrd

    values = volume.values.astype(np.uint8) if volume.values.dtype == bool else volume.values
    unit = volume.space.unit if volume.space.version == 0 else 1.0  # ITK reads no unit here
    affine = volume.affine[:3] * np.array(LPS)[:, None] / unit + 0.0
    steps, kinds = affine[:, :3].T, ["domain"] * 3
    if values.ndim > 3:
        values = np.moveaxis(values.reshape((*values.shape[:3], -1), order="F"), -1, 0)
        steps, kinds = np.vstack([[np.nan] * 3, steps]), ["vector" if vectors else "list", *kinds]
    header: dict[str, Any] = {
        "space": "left-posterior-superior", "space directions": steps, "kinds": kinds,
        "space origin": affine[:, 3],
        "space units": [next(name for name, size in _UNITS.items() if size == unit)] * 3,
    }  # fmt: skip
    pairs = dict(getattr(like, "extra", {}).get("pairs", {}))
    for name in pairs:
        if re.fullmatch(r"Segment\d+_Extent", name):
            pairs[name] = " ".join(f"0 {n - 1}" for n in volume.values.shape[:3])
    for name in ("Segmentation_ReferenceImageExtentOffset", "Segmentation_ConversionParameters"):
        pairs.pop(name, None)  # they are about the grid that it had
    header |= {
        name: x.encode("ascii", "replace").decode()
        for name, x in pairs.items()
        if name not in header
    }
    with atomically_named(path) as temporary:
        nrrd.write(str(temporary), values, header, compression_level=1)
