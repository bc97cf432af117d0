"""barymot morph"""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ..._base.errors import InputError
from ..._domains.batch import run_all, solve_problem
from ..._drawing.pictures import paint
from ..._io.files import IMAGES, check_output, suffix_of, tagged
from ..._io.images.pixels_to_mass import Picture
from ..._io.images.write import levels, write_gif, write_picture, write_pixels
from ..._model.result import Barycenter
from ..cluster import cluster
from ..console import Console
from ..inputs import Inputs, load
from ..outputs import RESULTS, interrupted, proof_lines, require_fit, status
from ..shapes import Shape, require_shape, require_template, wants_mesh, write_skin
from ..watch import watching

MOST_FRAMES = 1_000
FRAME_SECONDS = 0.08


def run(arguments: Namespace, console: Console) -> int:
    paths = _paths(arguments)
    inputs = load(arguments)
    require_fit(paths[0], inputs)
    count = len(inputs.names)
    require_shape(paths[0], inputs, arguments.mesh, max(count - 1, 1))
    require_template(arguments, inputs)
    meshed = wants_mesh(paths[0], arguments.mesh)
    if count < 2 or (arguments.grid and count != 4):
        need = "a grid needs four" if arguments.grid else "a morph needs two or more"
        raise InputError(f"{need} inputs, not {count}")
    if inputs.pictures and not meshed and paths[0].suffix.lower() not in (*IMAGES, ".gif", ".npy"):
        raise InputError(f"cannot write {paths[0]}: the frames of images are images")
    if arguments.grid and len(inputs.shape) == 3:
        raise InputError("a grid of volumes cannot be drawn; morph them to numbered frames")
    hinting, here = arguments.atol != "auto", arguments.scheduler is None
    with (
        cluster(arguments.scheduler) as executor,
        watching(console, hinting=hinting, stoppable=here) as watcher,
    ):
        results = run_all(solve_problem, _problems(inputs, arguments), executor)
    frames, paths = _frames(results, inputs, arguments), watcher.spared(paths)

    if arguments.grid:
        write_pixels(paths[0], _tiled(_pixels(frames, inputs), arguments.grid))
    elif paths[0].suffix.lower() == ".gif":
        write_gif(paths[0], _pixels(frames, inputs), FRAME_SECONDS)
    else:
        for path, frame in zip(paths, frames, strict=True):
            if isinstance(frame, Picture):
                (write_skin if meshed else write_picture)(path, frame)
            elif path.suffix.lower() in IMAGES:
                write_pixels(path, _pixels([frame], inputs)[0])
            else:
                frame.write(path, arguments.mesh, inputs.axes)
    for note in inputs.notes:
        console.result(note)
    for line in proof_lines(results, inputs.unit, [f"solves       {len(results)}"], " at most"):
        console.result(line)
    where = f"{paths[0]} to {paths[-1]}" if paths[1:] else str(paths[0])
    console.result(f"wrote        {where}")
    if watcher.stopping:
        return interrupted(results, where, console)
    return status(results, arguments.time_limit, console)


def _paths(arguments: Namespace) -> list[Path]:
    path, side = Path(arguments.output), arguments.grid
    count = (
        checks.whole(arguments.frames, "--frames", 2)
        if side is None
        else checks.whole(side, "--grid", 2) ** 2
    )
    if count > MOST_FRAMES:
        raise InputError(f"{count:,} frames are over the limit of {MOST_FRAMES:,}")
    if side or path.suffix.lower() == ".gif":
        return [check_output(path, IMAGES if side else (".gif",), arguments.inputs)]
    if suffix_of(path) not in RESULTS:
        check_output(path, (".gif", *RESULTS), ())
    numbered = (tagged(path, f"_{n:03}") for n in range(count))
    return [check_output(name, RESULTS, arguments.inputs) for name in numbered]


def _frame(
    result: Barycenter,
    inputs: Inputs,
    chosen: slice,
    arguments: Namespace,
    share: float | None = None,
) -> Picture | Shape:
    weights = None if share is None else np.array([1 - share, share])
    if not inputs.pictures:
        return Shape(result, inputs.chosen(chosen), arguments, share)
    pictures, mode = inputs.pictures[chosen], inputs.pictures[0].mode
    return paint(result, pictures, inputs.reduce, arguments.threads, weights, mode)


def _problems(inputs: Inputs, arguments: Namespace) -> list[dict[str, Any]]:
    """The plan of two inputs is the same at all weights, so each leg takes one solve."""
    if not arguments.grid:
        legs = range(len(inputs.names) - 1)
        return [inputs.problem(arguments, slice(k, k + 2), drawn=False) for k in legs]
    steps = np.linspace(0, 1, arguments.grid)
    weights = [np.outer([1 - v, v], [1 - u, u]).ravel() for v in steps for u in steps]
    return [{**inputs.problem(arguments), "weights": shares} for shares in weights]


def _frames(
    results: list[Barycenter], inputs: Inputs, arguments: Namespace
) -> Iterator[Picture | Shape]:
    """One at a time, as each has the inputs' full size."""
    if arguments.grid:
        yield from (_frame(result, inputs, slice(None), arguments) for result in results)
        return
    for time in np.linspace(0, len(results), arguments.frames):
        k = min(int(time), len(results) - 1)
        yield _frame(results[k], inputs, slice(k, k + 2), arguments, time - k)


def _pixels(frames: Iterable[Picture | Shape], inputs: Inputs) -> list[NDArray[Any]]:
    """Each frame as RGB pixels; clouds are drawn in one box."""

    def drawn(frame: Picture | Shape) -> NDArray[Any]:
        if isinstance(frame, Picture):
            pixels = np.atleast_3d(levels(frame, opaque=True))
            return np.broadcast_to(pixels, (*inputs.shape, 3))
        from ...plot._panels import snapshot

        return snapshot(frame.mesh if all(inputs.meshes) else frame.atoms, inputs.measures)

    return [drawn(frame) for frame in frames]


def _tiled(tiles: list[NDArray[Any]], side: int) -> NDArray[Any]:
    return np.vstack([np.hstack(tiles[row * side : (row + 1) * side]) for row in range(side)])
