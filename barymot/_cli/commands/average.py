"""barymot average"""

import json
from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..._base import checks
from ..._errors import InputError
from ..._io.files import IMAGES, SCANS, suffix_of
from ..._io.images.mass_to_pixels import paint
from ..._io.images.resample import enlarged
from ..._io.images.write import write_picture
from ..._result import ImageBarycenter, MeshBarycenter, save
from ..._tools.batch import solve_problem
from ..console import Console
from ..figures import save_figure
from ..inputs import READING_OPTIONS, Inputs, load
from ..outputs import RESULTS, Outputs, require_fit, summarise
from ..shapes import Shape, require_shape, wants_mesh, write_skin
from ..watch import watching


def run(arguments: Namespace, console: Console) -> int:
    outputs = Outputs(arguments, (*RESULTS, ".npz"), arguments.inputs)
    inputs = load(arguments)
    if arguments.points is not None and inputs.pictures:  # images become clouds of their pixels
        inputs = replace(inputs, measures=inputs.clouds, pictures=[], shape=(), axes=_axes(inputs))
    for path in outputs.paths:
        require_fit(path, inputs)
        require_shape(path, inputs, arguments.mesh)
        if arguments.points is not None and (
            wants_mesh(path, arguments.mesh) or suffix_of(path) in SCANS
        ):
            raise InputError(f"cannot write {path}: --points gives a cloud")

    problem = {**inputs.problem(arguments), "weights": arguments.weights}
    if arguments.points is not None:
        problem["n_points"] = checks.whole(arguments.points, "--points")
    with watching(console, hinting=arguments.atol != "auto") as watcher:
        result = solve_problem(problem)
    outputs.spare(watcher)
    picture = paint(result, inputs.pictures, arguments.threads) if inputs.pictures else None
    if picture is not None and not isinstance(result, ImageBarycenter):
        result = ImageBarycenter(
            **vars(result), image=picture.mass / picture.mass.sum(), spacing=inputs.spacing
        )
    shape = Shape(result, inputs, arguments.threads)
    meshed = any(wants_mesh(path, arguments.mesh) for path in outputs.paths)
    shown = outputs.figure or any(suffix_of(path) in IMAGES for path in outputs.paths)
    if (meshed or shown) and inputs.meshes and all(inputs.meshes) and arguments.points is None:
        result = MeshBarycenter(**vars(result), surface=shape.mesh, solid=bool(inputs.sides))
    for path in outputs.paths:
        suffix = path.suffix.lower()
        if suffix == ".npz":
            reading = json.dumps({name: getattr(arguments, name) for name in READING_OPTIONS})
            save(result, path, reading=np.array(reading), transforms=np.array(inputs.transforms))
        elif picture is not None and suffix in (*IMAGES, ".npy"):
            write_picture(path, enlarged(picture, inputs.shape))
        elif suffix in IMAGES:
            save_figure(path, result, inputs, picture)
        elif picture is not None and wants_mesh(path, arguments.mesh):
            write_skin(path, enlarged(picture, inputs.shape))
        else:
            shape.write(path, arguments.mesh, _axes(inputs))
    if outputs.figure:
        save_figure(outputs.figure, result, inputs, picture)
    summarise(
        result, inputs.notes, inputs.unit, console, as_json=arguments.json,
        transforms=inputs.transforms,
    )  # fmt: skip
    return outputs.conclude(result, watcher, console)


def _axes(inputs: Inputs) -> list[str] | None:
    return ["slice", "row", "column"][-inputs.dimension :] if inputs.pictures else inputs.axes
