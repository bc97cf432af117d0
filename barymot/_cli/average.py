"""barymot average"""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base import checks
from .._io.files import IMAGES
from .._io.images.mass_to_pixels import levels, paint
from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import enlarged
from .._io.images.write import write_figure, write_picture
from .._io.write_points import write_points
from .._result import Barycenter, ImageBarycenter, save
from .._tools.batch import solve_problem
from .console import Console
from .inputs import READING_OPTIONS, Inputs, load
from .outputs import RESULTS, Outputs, as_cloud, require_fit, summarise
from .watch import watching


def run(arguments: Namespace, console: Console) -> int:
    outputs = Outputs(arguments, (*RESULTS, ".npz"), arguments.inputs)
    inputs = load(arguments)
    for path in outputs.paths:
        require_fit(path, inputs)

    if arguments.points is not None and inputs.pictures:  # images become clouds of their pixels
        inputs = replace(inputs, measures=inputs.clouds, pictures=[], axes=_axes(inputs))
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
    for path in outputs.paths:
        suffix = path.suffix.lower()
        if suffix == ".npz":
            reading = json.dumps({name: getattr(arguments, name) for name in READING_OPTIONS})
            save(result, path, reading=np.array(reading), transforms=np.array(inputs.transforms))
        elif picture is not None and suffix in (*IMAGES, ".npy"):
            write_picture(path, enlarged(picture, inputs.shape))
        elif suffix in IMAGES:
            save_figure(path, result, inputs, picture)
        else:
            write_points(path, as_cloud(result, inputs), _axes(inputs))
    if outputs.figure:
        save_figure(outputs.figure, result, inputs, picture)
    summarise(
        result, inputs.notes, inputs.unit, console, as_json=arguments.json,
        transforms=inputs.transforms,
    )  # fmt: skip
    return outputs.conclude(result, watcher, console)


def _axes(inputs: Inputs) -> list[str] | None:
    return ["slice", "row", "column"][-inputs.dimension :] if inputs.pictures else inputs.axes


def save_figure(path: Path, result: Barycenter, inputs: Inputs, picture: Picture | None) -> None:
    from .. import plot

    axes = plot.barycenter(result, inputs.arrays, titles=inputs.titles)
    if picture is not None and inputs.dimension == 2:  # show pictures as they look, not as masses
        for ax, shown in zip(axes, [*inputs.pictures[: len(axes) - 1], picture], strict=True):
            ax.images[0].remove()
            ax.imshow(levels(shown, opaque=True), cmap="gray", vmin=0, vmax=255)
    for name, setter in zip(
        inputs.axes or (), ("set_xlabel", "set_ylabel", "set_zlabel"), strict=False
    ):
        if hasattr(axes[-1], setter):
            getattr(axes[-1], setter)(name, fontsize=8, parse_math=False)
    write_figure(path, axes[0].figure)
