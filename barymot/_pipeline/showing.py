"""Runs that show what barymot does: beside POT on the user's files, and on sample shapes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import datasets
from .._base.errors import InputError
from .._domains.images import image_barycenter
from .._io.files import check_output
from .._io.images.resample import reduced
from .._io.images.write import write_figure
from .._kinds.histograms import load_problem
from .._kinds.pictures import Pictures
from .._model.result import ImageBarycenter
from .call import Call
from .destinations import FIGURES, on_disk

if TYPE_CHECKING:
    from .._compare.comparison import Comparison


def compare_files(**keywords: Any) -> tuple["Comparison", list[str]]:
    """With the notes on the reading. The keywords are the options of ``barymot compare``."""
    from .._compare.comparison import compare  # POT takes seconds to import

    call = Call(keywords)
    paths = call.paths()
    read = [*on_disk(paths), *filter(None, [call.cost])]
    figure = call.plot and check_output(call.plot, FIGURES, read)
    given, options = _shapes(call, paths) if call.cost is None else _histograms(call)
    tol, atol = call.request.tol, call.request.atol
    found = compare(
        given, call.weights, tol=tol, atol=atol, reg=call.reg, threads=call.threads, **options
    )
    if figure:
        from .. import plot

        write_figure(figure, plot.comparison(found)[0].figure)
    return found, call.notes


def _shapes(call: Call, paths: list[Path]) -> tuple[Any, dict[str, Any]]:
    with call.running() as runtime:
        inputs = call.posed(call.read(paths), runtime)
    if isinstance(inputs, Pictures) and not inputs.spacing:  # POT's pixels are square
        images = [reduced(picture, inputs.reduce).mass for picture in inputs.given]
        return images, {"grid": call.grid, "images": True}
    return inputs.clouds, {"grid": call.grid, "images": False}


def _histograms(call: Call) -> tuple[Any, dict[str, Any]]:
    for name in ("align", "grid", "samples", "mass_column", "label", "solid"):
        if getattr(call, name) is not None:
            raise InputError(f"`{name}=` does not apply to histograms")
    inputs, cost = load_problem(call.inputs, call.reading, call.cost, call.notes)
    return inputs.counts, {"bins": inputs.bins, "ground_cost": cost}


def demo(output: str) -> ImageBarycenter:
    path, shapes = check_output(output, FIGURES, ()), datasets.silhouettes()
    result = image_barycenter(shapes)
    from .. import plot  # only now, so that the compiling starts sooner

    axes = plot.barycenter(result, shapes, titles=["star", "crescent", "house", "ring"])
    write_figure(path, axes[0].figure)
    return result
