"""The frames that lead through two or more inputs, or the grid that four of them span."""

import inspect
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
from .._domains.inputs import Inputs
from .._domains.outputs import SUFFIXES, Output, wants_mesh
from .._domains.result import Barycenter
from .._io.files import check_output, tagged
from .._io.formats import IMAGES, suffix_of
from .._io.images.write import write_gif, write_pixels
from .._io.options import Reading
from .._solvers.shared.request import Atol, Penalty
from . import summary
from .average import average
from .call import Call
from .destinations import files_of
from .method import MatchOptions, request_of
from .sources import sources_of

FRAMES, MOST_FRAMES = 25, 1_000
FRAME_SECONDS = 0.08

Draw = Callable[[int, Runtime], Output]


class Frames(Sequence[Any]):
    """What `morph` returns. Frames that went to files are drawn again when they are asked for."""

    def __init__(self, draw: Draw, count: int, threads: int | None) -> None:
        self._draw, self._threads = draw, threads
        self._values: list[Any] = [None] * count
        self.results: tuple[Barycenter, ...] = ()
        self.notes: tuple[str, ...] = ()
        self.match, self._reason = "mass", ""
        self._failure: str | None = None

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

    def _outputs(self, runtime: Runtime) -> Iterator[Output]:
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
    match: Literal["auto", "mass", "edges"] = "auto",
    labels: bool = False,
    stiffness: float = 1.0,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    quick: bool = False,
    align: Literal["rigid", "similarity"] | None = None,
    mirror: bool = False,
    refine: bool = False,
    output: PathLike | None = None,
    mesh: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: bool = False,
    **reading: Any,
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
    **reading
        The keywords of `average` that say how inputs are read.

    Returns
    -------
    sequence of arrays, nibabel images, trimesh.Trimesh or Measure
        In the inputs' own units. Its `results` are the solves, and its `match` and `notes` as on a
        result.

    Examples
    --------
    >>> [round(frame.points.item(), 9) for frame in morph([[0], [6]], frames=4)]
    [0.0, 2.0, 4.0, 6.0]
    """
    options, count = Reading().overridden(reading), _count(frames, grid)
    method = MatchOptions(
        request=request_of(tol, atol, quick, penalty),
        quick=quick,
        match=match,
        labels=labels,
        stiffness=stiffness,
        align=align,
        mirror=mirror,
        refine=refine,
    )
    with Call(
        threads, time_limit, executor=executor, scheduler=scheduler, progress=progress
    ) as call:
        sources = sources_of(inputs, options, call.notes)
        files = [] if output is None else _files(Path(output), count, grid, files_of(sources))
        given = method.read(sources, options, call.runtime).with_faces(mesh)
        _require_fit(given, files, grid)
        given = method.posed(given, call.runtime)
        weights, request = _weights(len(given.names), count, grid), method.request
        local = scheduler is None and executor is None
        with call.solving(hinting=request.atol != "auto", stoppable=local) as workers:
            draw, results, failure = given.morph(weights, request, workers, call.runtime)
        found, before = Frames(draw, count, threads), len(call.notes)
        if files:
            call.watcher.written += (files := call.watcher.spared(files))
            _write(found._outputs(call.runtime), files, given, grid)
        else:
            found._values = [frame.value for frame in found._outputs(call.runtime)]
    found.results, found.notes = tuple(results), tuple(call.notes)
    found.match, found._reason = "mass" if results else "edges", given.reason
    call.said += call.notes[before:]
    found._failure = failure or summary.failure(results)
    call.report(found._failure)
    return found


def _count(frames: int, grid: int | None) -> int:
    if grid is not None and frames != FRAMES:
        raise InputError("`grid=` sets the number of frames; give no `frames=` with it")
    if grid is None:
        count = checks.whole(frames, "frames", 2)
    else:
        count = checks.whole(grid, "grid", 2) ** 2
    if count > MOST_FRAMES:
        raise InputError(f"{count:,} frames are over the limit of {MOST_FRAMES:,}")
    return count


def _files(path: Path, count: int, grid: int | None, read: list[Path]) -> list[Path]:
    if grid or path.suffix.lower() == ".gif":
        return [check_output(path, IMAGES if grid else (".gif",), read)]
    if suffix_of(path) not in SUFFIXES:
        check_output(path, (".gif", *SUFFIXES), ())
    return [check_output(tagged(path, f"_{n:03}"), SUFFIXES, read) for n in range(count)]


def _require_fit(inputs: Inputs, files: list[Path], grid: int | None) -> None:
    count, forms = len(inputs.names), inputs.frame_forms
    if count < 2 or (grid and count != 4):
        need = "a grid needs four" if grid else "a morph needs two or more"
        raise InputError(f"{need} inputs, not {count}")
    for path in files[:1]:
        forms.require(path, inputs.manner.faces)
        drawn = wants_mesh(path, inputs.manner.faces) or suffix_of(path) in (
            *IMAGES,
            ".gif",
            ".npy",
        )
        if forms.picture and not drawn:
            raise InputError(f"cannot write {path}: the frames of images are images")
        if forms.scan and not forms.atoms and suffix_of(path) in (*IMAGES, ".gif"):
            raise InputError(f"cannot write {path}: the frames of scans are scans; use .nii.gz")
        if grid and forms.picture and forms.dimension == 3:
            raise InputError("a grid of volumes cannot be drawn; morph them to numbered frames")


def _weights(inputs: int, count: int, side: int | None) -> list[Floats]:
    """Of each frame."""
    if side:
        along = np.linspace(0, 1, side)
        return [np.outer([1 - v, v], [1 - u, u]).ravel() for v in along for u in along]
    times = np.arange(count) * (inputs - 1) / (count - 1)
    return [np.maximum(1 - np.abs(np.arange(inputs) - time), 0) for time in times]


def _write(outputs: Iterator[Output], files: list[Path], inputs: Inputs, side: int | None) -> None:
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


def _pixels(output: Output, inputs: Any) -> NDArray[Any]:
    """As RGB. Clouds and meshes are drawn in the box that holds the inputs."""
    from .._figures.panels import snapshot

    if output.forms.picture:
        return np.asarray(output.panel.pixels())
    return snapshot(output.atoms if inputs.gridded else output.panel, inputs.measures)


def _with_reading_keywords(signature: inspect.Signature) -> inspect.Signature:
    """So that `help` and the manual list them, as they do for `average`."""
    named = list(signature.parameters.values())[:-1]
    reading = [
        x for name, x in inspect.signature(average).parameters.items() if name in vars(Reading())
    ]
    return signature.replace(parameters=[*named, *reading])


vars(morph)["__signature__"] = _with_reading_keywords(inspect.signature(morph))
