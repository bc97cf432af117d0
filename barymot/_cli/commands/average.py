"""barymot average"""

import json
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._domains.batch import solve_problem
from ..._domains.clouds import Request
from ..._domains.scans import scan_reading, solve_scans
from ..._drawing.pictures import paint
from ..._io.files import IMAGES, SCANS, suffix_of
from ..._io.images.write import write_picture
from ..._model.result import ImageBarycenter, MeshBarycenter, save
from ..cluster import cluster
from ..console import Console
from ..figures import save_figure
from ..folders import Folders
from ..inputs import READING_OPTIONS, Inputs, load
from ..outputs import RESULTS, Outputs, require_fit, summarise
from ..shapes import Shape, require_shape, require_template, wants_mesh, write_skin
from ..watch import watching


def run(arguments: Namespace, console: Console) -> int:
    outputs = Outputs(arguments, (*RESULTS, ".npz"), arguments.inputs)
    folders = Folders(arguments, outputs.files)
    inputs = load(arguments)
    folders.require_fit(inputs)
    require_template(arguments, inputs)
    if arguments.points is not None and inputs.pictures:  # images become clouds of their pixels
        inputs = replace(inputs, measures=inputs.clouds, pictures=[], axes=_axes(inputs))
    for path in outputs.paths:
        require_fit(path, inputs)
        require_shape(path, inputs, arguments.mesh)
        if arguments.points is not None and (
            wants_mesh(path, arguments.mesh) or suffix_of(path) in SCANS
        ):
            raise InputError(f"cannot write {path}: --points gives a cloud")

    with (
        cluster(arguments.scheduler) as executor,
        watching(console, hinting=arguments.atol != "auto") as watcher,
    ):
        result = _solve(inputs, arguments, executor)
    outputs.spare(watcher)
    folders.spare(watcher)
    picture = None
    if inputs.pictures:
        picture = paint(result, inputs.pictures, inputs.reduce, arguments.threads)
        if not isinstance(result, ImageBarycenter):
            image, spacing = picture.mass / picture.mass.sum(), inputs.spacing
            result = ImageBarycenter(
                **vars(result), image=image, spacing=spacing, reduce=inputs.reduce
            )
    shape = Shape(result, inputs, arguments)
    meshed = any(wants_mesh(path, arguments.mesh) for path in outputs.paths)
    shown = outputs.figure or any(suffix_of(path) in IMAGES for path in outputs.paths)
    if (meshed or shown) and inputs.meshes and all(inputs.meshes) and arguments.points is None:
        result = MeshBarycenter(**vars(result), surface=shape.mesh, solid=inputs.solid)
    for path in outputs.paths:
        suffix = path.suffix.lower()
        if suffix == ".npz":
            reading = json.dumps({name: getattr(arguments, name) for name in READING_OPTIONS})
            save(result, path, reading=np.array(reading), transforms=np.array(inputs.transforms))
        elif picture is not None and suffix in (*IMAGES, ".npy"):
            write_picture(path, picture)
        elif suffix in IMAGES:
            save_figure(path, result, inputs, picture)
        elif picture is not None and wants_mesh(path, arguments.mesh):
            write_skin(path, picture)
        else:
            shape.write(path, arguments.mesh, _axes(inputs))
    if outputs.figure:
        save_figure(outputs.figure, result, inputs, picture)
    folders.write(result, inputs)
    summarise(
        result, inputs.notes, inputs.unit, console, as_json=arguments.json,
        transforms=inputs.transforms,
    )  # fmt: skip
    return outputs.conclude(result, watcher, console, folders.folders)


def _solve(inputs: Inputs, arguments: Namespace, executor: Any) -> Any:
    if inputs.scans and arguments.points is None:
        reading = scan_reading(
            arguments.label, arguments.background, arguments.mass or "auto", arguments.frame
        )
        with Runtime(*checks.limits(arguments.threads, arguments.time_limit)) as runtime:
            request = Request(arguments.tol, arguments.atol)
            return solve_scans(inputs.scans, reading, arguments.weights, request, runtime)
    problem = {**inputs.problem(arguments), "weights": arguments.weights}
    if arguments.points is not None:
        problem["n_points"] = checks.whole(arguments.points, "--points")
    return solve_problem(problem, executor)


def _axes(inputs: Inputs) -> list[str] | None:
    return ["slice", "row", "column"][-inputs.dimension :] if inputs.pictures else inputs.axes
