"""barymot compare"""

import json
from argparse import Namespace

from .._io.files import check_output
from .._io.images.write import write_figure
from .._tools.compare import compare
from .console import Console
from .inputs import load
from .outputs import FIGURES, status

_KEYS = ("method", "cost", "seconds", "status", "detail", "excess", "n_points")


def run(arguments: Namespace, console: Console) -> int:
    path = arguments.plot and check_output(arguments.plot, FIGURES, arguments.inputs)
    inputs = load(arguments)
    images = bool(inputs.pictures) and not inputs.spacing  # POT's pixels are square
    found = compare(
        inputs.arrays if images else inputs.clouds, arguments.weights,
        tol=arguments.tol, atol=arguments.atol,
        reg=arguments.reg, grid=arguments.grid,
        images=images, threads=arguments.threads,
    )  # fmt: skip
    if path:
        from .. import plot

        write_figure(path, plot.comparison(found)[0].figure)
    for line in [*inputs.notes, *repr(found).splitlines()]:
        (console.remark if arguments.json else console.result)(line)
    if arguments.json:
        rows = [{key: getattr(row, key) for key in _KEYS} for row in found]
        console.result(json.dumps(rows), always=True)
    return status([found.result], None, console)
