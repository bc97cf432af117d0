"""DICOM, through pydicom: one file, or a folder that holds one series."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels.processing import apply_modality_lut

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._model.volume import from_lps
from ..files import MAX_BYTES, MAX_PIXELS, is_dicom, quietly, require_at_most
from ..images.areas import by_area, edges_of

# Slices are evenly spaced if each lies within this share of a step from its even place.
EVEN = 0.05
# A step of this many times those on both its sides is a slice that is missing.
MISSING = 1.8
# Slices within this many millimetres lie at one place, in different volumes.
SAME = 1e-3
# The tags that order the volumes of a series, the first foremost.
_MOMENTS = (
    "TemporalPositionIndex",
    "TemporalPositionIdentifier",
    "EchoNumbers",
    "AcquisitionNumber",
    "InstanceNumber",
)


class Slice(NamedTuple):
    values: NDArray[Any]
    """Across, and then down."""
    affine: Floats
    """Into LPS. Its third column is the normal, times the thickness."""
    moment: tuple[float, ...]


def read(path: Path, notes: list[str]) -> Any:
    paths = sorted(filter(is_dicom, Path(path).iterdir())) if path.is_dir() else [path]
    # In this order, as the first holds a lock and the second is not safe in threads.
    with quietly(strict=False), warnings.catch_warnings(action="ignore"):
        files = _images(path, [pydicom.dcmread(own, defer_size=4096) for own in paths])
        slices = [
            own
            for file in files
            for own in (_mosaic if "MOSAIC" in file.get("ImageType", ()) else _frames)(file)
        ]
    first = slices[0]
    if any(
        x.values.shape != first.values.shape
        or not np.allclose(x.affine[:, :2], first.affine[:, :2], 0, 1e-3)
        for x in slices
    ):
        raise InputError(f"{path} has slices that differ in size or direction; keep one stack")
    normal = first.affine[:3, 2] / np.linalg.norm(first.affine[:3, 2])
    slices.sort(key=lambda x: x.affine[:3, 3] @ normal)
    heights = np.array([x.affine[:3, 3] @ normal for x in slices])
    starts = np.flatnonzero(np.diff(heights, prepend=-np.inf) > SAME)
    stacks = [
        sorted(slices[a:b], key=lambda x: x.moment)
        for a, b in zip(starts, [*starts[1:], None], strict=True)
    ]
    if len(set(map(len, stacks))) > 1:
        raise InputError(
            f"{path} has more slices at some places than at others: some are missing, or "
            "there twice"
        )
    values = np.moveaxis(np.array([[x.values for x in stack] for stack in stacks]), (0, 1), (2, 3))
    affine = stacks[0][0].affine.copy()
    places = np.array([stack[0].affine[:3, 3] for stack in stacks])
    if len(places) > 1:
        values, affine[:3, 2] = _on_even_steps(path, values, places, notes)
    elif len(slices) == 1:
        notes.append(f"{path} is one slice; for a whole scan, give the folder of its series")
    return from_lps(values[:, :, :, 0] if values.shape[3] == 1 else values, affine, upright=True)


def _images(path: Path, files: list[Any]) -> list[Any]:
    """Without indices, reports, localisers and copies."""
    files = list({x.get("SOPInstanceUID", id(x)): x for x in files if "Rows" in x}.values())
    files = [x for x in files if "LOCALIZER" not in x.get("ImageType", ())] or files
    if not files:
        raise InputError(f"{path} holds no DICOM image")
    if (count := len({x.get("SeriesInstanceUID") for x in files})) > 1:
        raise InputError(f"{path} holds {count} series; put each in a folder of its own")
    sizes = [x.Rows * x.Columns * int(x.get("NumberOfFrames") or 1) for x in files]
    require_at_most(path, max(sizes), MAX_PIXELS, "voxels")
    require_at_most(path, sum(sizes), MAX_BYTES // 2, "values")
    return files


def _frames(file: Any) -> Iterator[Slice]:
    count = int(file.get("NumberOfFrames") or 1)
    stored = file.pixel_array.reshape(count, file.Rows, file.Columns, -1)
    shared = (file.get("SharedFunctionalGroupsSequence") or [[]])[0]
    for number, pixels in enumerate(stored):
        own = (
            file.PerFrameFunctionalGroupsSequence[number]
            if "PerFrameFunctionalGroupsSequence" in file
            else []
        )
        groups = [x.value[0] for x in (*own, *shared) if x.VR == "SQ" and x.value]
        holders = [*groups, file, *file.get("DetectorInformationSequence", ())]

        def tag(name: str, default: Any = None, holders: list[Any] = holders) -> Any:
            return next((x.get(name) for x in holders if x.get(name) not in (None, "")), default)

        across, down = np.reshape(
            tag("ImageOrientationPatient", [1, 0, 0, 0, 1, 0]), (2, 3)
        ).astype(float)
        sides = np.array(tag("PixelSpacing", tag("ImagerPixelSpacing", [1, 1])), float)
        normal = np.cross(across, down)
        depth = float(tag("SpacingBetweenSlices") or tag("SliceThickness") or 1)
        place = np.array(tag("ImagePositionPatient", [0, 0, 0]), float)
        if (offsets := tag("GridFrameOffsetVector")) is not None and count > 1:
            place += (offsets[number] - offsets[0]) * normal
        elif not any("ImagePositionPatient" in x for x in groups) and not (
            tag("FrameTime") or tag("FrameTimeVector")
        ):
            steps = (
                number
                if count > 1 or tag("ImagePositionPatient")
                else int(tag("InstanceNumber", 1)) - 1
            )
            place += steps * depth * normal
        affine = np.eye(4)
        affine[:3] = np.column_stack(
            [across * sides[1], down * sides[0], normal * abs(depth), place]
        )
        scale = next(
            (x for x in holders if "RescaleSlope" in x or "ModalityLUTSequence" in x), file
        )
        values = _physical(
            pixels[..., 0].T if pixels.shape[2] == 1 else pixels.swapaxes(0, 1), scale, file
        )
        yield Slice(values, affine, (*(float(tag(name, 0)) for name in _MOMENTS), number))


def _mosaic(file: Any) -> Iterator[Slice]:
    """Siemens' slices side by side in one picture, through nibabel."""
    from nibabel.nicom.dicomwrappers import wrapper_from_data

    wrapper: Any = wrapper_from_data(file)  # type: ignore[no-untyped-call]
    if not wrapper.is_mosaic:
        raise InputError(
            f"{file.filename} is a mosaic, but lacks the header that says of how many slices"
        )
    affine = wrapper.affine[:, [1, 0, 2, 3]]
    (rows, columns, count), pixels = wrapper.image_shape, file.pixel_array
    for number in range(count):
        own, (down, across) = affine.copy(), divmod(number, wrapper.mosaic_size)
        values = _physical(pixels[down * rows :, across * columns :][:rows, :columns].T, file, file)
        own[:, 3] += number * affine[:, 2]
        yield Slice(values, own, tuple(float(file.get(name) or 0) for name in _MOMENTS[-2:]))


def _physical(stored: NDArray[Any], scale: Any, file: Any) -> NDArray[Any]:
    """In the modality's units, with NaN for padding. Whole numbers stay whole."""
    values = apply_modality_lut(stored, scale) * file.get("DoseGridScaling", 1)
    if values.dtype.kind == "f":
        whole = values.astype(np.int16 if np.abs(values).max() < 2**15 else np.int32)
        values = whole if np.array_equal(whole, values) else values.astype(np.float32)
    if isinstance(padding := file.get("PixelPaddingValue"), int):
        low, high = sorted([padding, file.get("PixelPaddingRangeLimit", padding)])
        if (padded := (stored >= low) & (stored <= high)).any():
            return np.where(padded, np.float32(np.nan), values.astype(np.float32))
    return np.asarray(values)


def _on_even_steps(
    path: Path, values: NDArray[Any], places: Floats, notes: list[str]
) -> tuple[NDArray[Any], Floats]:
    """With the step. The slices' own places give it, so that a tilted gantry is kept."""
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    if np.abs(places - even).max() < EVEN * np.linalg.norm(step):
        return values, step
    heights = (places - places[0]) @ step / np.linalg.norm(step)
    gaps = np.diff(heights)
    if (
        np.abs(places[0] + np.outer(heights, step / np.linalg.norm(step)) - places).max()
        > EVEN * gaps.min()
    ):
        raise InputError(f"{path} has slices that do not lie along one line; keep one stack")
    if (gaps > MISSING * np.maximum(np.append(gaps[1:], 0), np.append(0, gaps[:-1]))).any():
        raise InputError(f"{path} has slices that are unevenly spaced: some are missing")
    count = min(round(heights[-1] / gaps.min()) + 1, 4 * len(places))
    require_at_most(path, values[:, :, 0, 0].size * count, MAX_PIXELS, "voxels on even steps")
    notes.append(f"{path}: its slices are unevenly spaced, and were resampled to {count}")
    cells = edges_of(heights), edges_of(np.linspace(0, heights[-1], count))
    cells[0][[0, -1]] = cells[1][[0, -1]]
    return by_area(values, [None, None, cells]), (places[-1] - places[0]) / (count - 1)
