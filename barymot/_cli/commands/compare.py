"""barymot compare"""

import json
from argparse import Namespace
from typing import Any

from ..._base.errors import InputError
from ..._compare.comparison import compare
from ..._io.files import check_output
from ..._io.images.write import write_figure
from ..binned import load_problem
from ..console import Console
from ..inputs import load
from ..outputs import FIGURES, status

_KEYS = ("method", "cost", "seconds", "status", "detail", "excess", "n_points")


def run(arguments: Namespace, console: Console) -> int:
    read = [*arguments.inputs, *filter(None, [arguments.cost])]
    path = arguments.plot and check_output(arguments.plot, FIGURES, read)
    notes: list[str] = []
    given, options = (_shapes if arguments.cost is None else _histograms)(arguments, notes)
    found = compare(
        given, arguments.weights, tol=arguments.tol, atol=arguments.atol, reg=arguments.reg,
        threads=arguments.threads, **options,
    )  # fmt: skip
    if path:
        from ... import plot

        write_figure(path, plot.comparison(found)[0].figure)
    for line in [*notes, *repr(found).splitlines()]:
        (console.remark if arguments.json else console.result)(line)
    if arguments.json:
        rows = [{key: getattr(row, key) for key in _KEYS} for row in found]
        console.result(json.dumps(rows), always=True)
    return status([found.result], None, console)


def _shapes(arguments: Namespace, notes: list[str]) -> tuple[Any, dict[str, Any]]:
    inputs = load(arguments)
    notes += inputs.notes
    images = bool(inputs.pictures) and not inputs.spacing  # POT's pixels are square
    given = [picture.mass for picture in inputs.solved] if images else inputs.clouds
    return given, {"grid": arguments.grid, "images": images}


def _histograms(arguments: Namespace, notes: list[str]) -> tuple[Any, dict[str, Any]]:
    for name in ("align", "grid", "samples", "mass_column", "label", "solid"):
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to histograms")
    inputs, cost = load_problem(arguments, notes)
    return inputs.counts, {"bins": inputs.bins, "ground_cost": cost}
