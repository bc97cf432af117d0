"""The frames that lead through two or more inputs, or the grid that four of them span."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Atol, Penalty
from .._io.files import check_output, tagged
from .._io.formats import IMAGES, suffix_of
from .._io.images.write import write_gif, write_pixels
from .._io.reading import Background, Layout, Mass
from .._kinds.inputs import Inputs
from .._kinds.outputs import SUFFIXES, CloudOutput, wants_mesh
from .._model.result import Barycenter
from .call import Call
from .destinations import on_disk

FRAMES, MOST_FRAMES = 25, 1_000
FRAME_SECONDS = 0.08

Draw = Callable[[int, Runtime], CloudOutput]


class Frames(Sequence[Any]):
    """What `morph` returns. Frames that went to files are drawn again when they are asked for."""

    def __init__(self, draw: Draw, count: int, threads: int | None) -> None:
        self._draw, self._threads = draw, threads
        self._values: list[Any] = [None] * count
        self.results: tuple[Barycenter, ...] = ()
        self.notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<{len(self)} frames of a morph>"

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> list[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(numbers := range(len(self))[index], range):
            return [self[number] for number in numbers]
        if self._values[numbers] is None:
            with Runtime(self._threads) as runtime:
                self._values[numbers] = self._draw(numbers, runtime).value
        return self._values[numbers]

    def _outputs(self, runtime: Runtime) -> Iterator[CloudOutput]:
        """One at a time, as each has the inputs' full size, and each in its share of the time."""
        for number in range(len(self)):
            logging.getLogger("barymot").info("frame %d of %d", number + 1, len(self))
            with runtime.part(1 / (len(self) - number)) as own:
                yield self._draw(number, own)
            runtime.notes += [note for note in own.notes if note not in runtime.notes]


def morph(
    inputs: Iterable[Any] | PathLike,
    frames: int = FRAMES,
    *,
    grid: int | None = None,
    match: Literal["mass", "edges"] = "mass",
    labels: bool = False,
    stiffness: float = 1.0,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    quick: bool = False,
    align: Literal["rigid", "similarity"] | None = None,
    mirror: bool = False,
    solid: bool = False,
    refine: bool = False,
    mass: Mass | None = None,
    background: Background = None,
    label: Sequence[int] | int | None = None,
    frame: int | None = None,
    spacing: Sequence[float] | None = None,
    variable: str | None = None,
    members: str | int | None = None,
    standardize: bool = False,
    reduce: int | Literal["auto"] | None = None,
    full_size: bool = False,
    samples: int | None = None,
    seed: int | None = None,
    columns: Sequence[str | int] | None = None,
    group_by: str | int | None = None,
    mass_column: str | int | None = None,
    mass_columns: Sequence[str | int] | None = None,
    layout: Layout = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    output: PathLike | None = None,
    mesh: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Frames:
    """Move through two or more inputs, or span a grid between four, as ``barymot morph`` does.

    A frame that falls on an input is that input, as it was read and aligned. The keywords that are
    not described here are those of `average`.

    Parameters
    ----------
    frames : int
        Frames in all, spread evenly through the inputs. Each step to the next takes one solve.
        By edges, all inputs are matched once.
    grid : int, optional
        In place of `frames`: the side of a grid with four inputs at its corners, in reading order.
    output : path, optional
        A GIF; a name such as ``frame.png``, which gives ``frame_000.png`` and on; or the grid.

    Returns
    -------
    sequence of arrays, nibabel images, trimesh.Trimesh or Measure
        In the inputs' own units. Its `results` are the solves, and its `notes` as on a result.

    Examples
    --------
    >>> [round(frame.points.item(), 9) for frame in morph([[0], [6]], frames=4)]
    [0.0, 2.0, 4.0, 6.0]
    """
    call = Call(dict(locals()))
    with call.running() as runtime:
        count, paths = _count(call), call.paths()
        files = _files(call, count, on_disk(paths))
        given = call.read(paths)
        _require_fit(call, given, files)
        given = call.posed(given, runtime)
        weights = _weights(len(given.names), count, grid)
        with call.solving(stoppable=scheduler is None and executor is None) as workers:
            draw, results = given.morph(weights, call.request, workers, runtime)
        found, before = Frames(draw, count, threads), len(call.notes)
        if files:
            call.watcher.written += (files := call.watcher.spared(files))
            _write(found._outputs(runtime), files, given, grid)
        else:
            found._values = [own.value for own in found._outputs(runtime)]
    found.results, found.notes = tuple(results), tuple(call.notes)
    call.report(results, call.notes[before:])
    return found


def _count(call: Call) -> int:
    if call.grid is not None and call.frames != FRAMES:
        raise InputError("`grid=` sets the number of frames; give no `frames=` with it")
    if call.grid is None:
        count = checks.whole(call.frames, "frames", 2)
    else:
        count = checks.whole(call.grid, "grid", 2) ** 2
    if count > MOST_FRAMES:
        raise InputError(f"{count:,} frames are over the limit of {MOST_FRAMES:,}")
    return count


def _files(call: Call, count: int, read: list[Path]) -> list[Path]:
    if call.output is None:
        return []
    if call.grid or (path := Path(call.output)).suffix.lower() == ".gif":
        return [check_output(call.output, IMAGES if call.grid else (".gif",), read)]
    if suffix_of(path) not in SUFFIXES:
        check_output(path, (".gif", *SUFFIXES), ())
    return [check_output(tagged(path, f"_{n:03}"), SUFFIXES, read) for n in range(count)]


def _require_fit(call: Call, inputs: Inputs, files: list[Path]) -> None:
    count, forms = len(inputs.names), inputs.frame_forms
    if count < 2 or (call.grid and count != 4):
        need = "a grid needs four" if call.grid else "a morph needs two or more"
        raise InputError(f"{need} inputs, not {count}")
    for path in files[:1]:
        forms.require(path, call.mesh)
        drawn = wants_mesh(path, call.mesh) or suffix_of(path) in (*IMAGES, ".gif", ".npy")
        if forms.picture and not drawn:
            raise InputError(f"cannot write {path}: the frames of images are images")
        if forms.scan and not forms.atoms and suffix_of(path) in (*IMAGES, ".gif"):
            raise InputError(f"cannot write {path}: the frames of scans are scans; use .nii.gz")
        if call.grid and forms.picture and forms.dimension == 3:
            raise InputError("a grid of volumes cannot be drawn; morph them to numbered frames")


def _weights(inputs: int, count: int, side: int | None) -> list[Floats]:
    """Of each frame."""
    if side:
        along = np.linspace(0, 1, side)
        return [np.outer([1 - v, v], [1 - u, u]).ravel() for v in along for u in along]
    times = np.arange(count) * (inputs - 1) / (count - 1)
    return [np.maximum(1 - np.abs(np.arange(inputs) - time), 0) for time in times]


def _write(
    outputs: Iterator[CloudOutput], files: list[Path], inputs: Inputs, side: int | None
) -> None:
    if side:
        tiles = [_pixels(output, inputs) for output in outputs]
        rows = [np.hstack(tiles[row * side : (row + 1) * side]) for row in range(side)]
        write_pixels(files[0], np.vstack(rows))
    elif suffix_of(files[0]) == ".gif":
        write_gif(files[0], [_pixels(output, inputs) for output in outputs], FRAME_SECONDS)
    else:
        for output, path in zip(outputs, files, strict=True):
            if suffix_of(path) in IMAGES and not output.forms.picture:
                write_pixels(path, _pixels(output, inputs))
            else:
                output.write(path)


def _pixels(output: CloudOutput, inputs: Any) -> NDArray[Any]:
    """As RGB. Clouds and meshes are drawn in the box that holds the inputs."""
    from ..plot._panels import snapshot

    if output.forms.picture:
        return np.asarray(output.panel.pixels())
    return snapshot(output.atoms if inputs.gridded else output.panel, inputs.measures)
