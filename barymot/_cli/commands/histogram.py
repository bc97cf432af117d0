"""barymot histogram"""

import json
from argparse import Namespace
from pathlib import Path

import numpy as np

from ..._base.atomic import atomically
from ..._base.errors import InputError
from ..._domains.batch import solve_problem
from ..._drawing.pictures import as_strong_as
from ..._io.files import IMAGES, TABLES
from ..._io.images.pixels_to_mass import Picture
from ..._io.images.write import write_figure, write_picture
from ..._io.tables.histograms import Histograms, write_histogram
from ..._io.tables.writing import write_rows
from ..._model.result import CoupledBarycenter, save
from ..binned import BINNED_OPTIONS, BinnedInputs, has_own_bins, load_problem
from ..console import Console
from ..inputs import SOLVING_OPTIONS
from ..outputs import Outputs, summarise
from ..watch import watching

WRITTEN = (*IMAGES, *(suffix for suffix in TABLES if suffix != ".xyz"), ".npy", ".npz")


def run(arguments: Namespace, console: Console) -> int:
    read = [*arguments.inputs, *filter(None, [arguments.cost])]
    outputs = Outputs(arguments, WRITTEN, read)
    notes: list[str] = []
    inputs, cost = load_problem(arguments, notes)
    if has_own_bins(cost):  # of which nothing is known but their order
        table = Histograms(inputs.counts, inputs.names, bool(inputs.table and inputs.table.by_rows))
        inputs = BinnedInputs(
            inputs.names, notes, inputs.counts.reshape(len(inputs.counts), -1), None, table
        )
        notes.append("the barycenter has one bin for each row of the cost matrix, in their order")
    for path in outputs.paths:
        _require_fit(path, inputs)
    problem = {name: getattr(arguments, name) for name in (*SOLVING_OPTIONS, "weights", "penalty")}
    with watching(console, hinting=False) as watcher:
        result = solve_problem(
            {**problem, "histograms": inputs.counts, "bins": inputs.bins, "ground_cost": cost}
        )
    outputs.spare(watcher)
    for path in outputs.paths:
        if path.suffix.lower() == ".npz":
            reading = json.dumps({name: getattr(arguments, name, None) for name in BINNED_OPTIONS})
            save(result, path, reading=np.array(reading))
        else:
            _write(path, result, inputs)
    if outputs.figure:
        _save_figure(outputs.figure, result, inputs)
    unit = "" if cost is not None else " px²" if inputs.counts.ndim == 3 else " units²"
    summarise(result, notes, unit, console, as_json=arguments.json)
    return outputs.conclude(result, watcher, console)


def _require_fit(path: Path, inputs: BinnedInputs) -> None:
    suffix, axes = path.suffix.lower(), inputs.counts.ndim - 1
    if axes == 1 and suffix in IMAGES:
        raise InputError(f"cannot write {path}: the inputs are tables; --plot draws them")
    if axes == 3 and suffix not in (".tif", ".tiff", ".npy", ".npz"):
        raise InputError(f"cannot write {path}: the inputs are volumes; use .tif or .npy")


def _write(path: Path, result: CoupledBarycenter, inputs: BinnedInputs) -> None:
    histogram, pictures = result.histogram, list(inputs.pictures)
    if inputs.table is not None:
        write_histogram(path, histogram, inputs.table)
    elif path.suffix.lower() in TABLES:
        write_rows(path, histogram.tolist())
    elif path.suffix.lower() == ".npy":
        with atomically(path) as file:
            np.save(file, histogram)
    else:
        mass = histogram / max(picture.unit for picture in pictures)
        if result.penalty is None:
            mass = as_strong_as(histogram, pictures, result.weights)
        mode = "light" if pictures[0].mode == "light" else "dark"
        write_picture(path, Picture(mass, mode, voxel=pictures[0].voxel))


def _save_figure(path: Path, result: CoupledBarycenter, inputs: BinnedInputs) -> None:
    from ... import plot

    titles = [Path(name).name if Path(name).suffix else name for name in inputs.names]
    axes = plot.barycenter(result, inputs.counts, titles=titles)
    if inputs.table is not None and inputs.table.axes and len(axes) == 1:
        axes[0].set_xlabel(inputs.table.axes[0], parse_math=False)
    write_figure(path, axes[0].figure)
