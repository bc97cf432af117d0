"""Write a result, or a figure of it, in the format that a suffix names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.atomic import PathLike
from .._io.files import check_output
from .._io.formats import IMAGES, suffix_of
from .._io.images.write import write_figure
from .._kinds.edges import inputs as _edges  # noqa: F401 (it registers the output of an atlas)
from .._kinds.inputs import Inputs
from .._kinds.outputs import output_of
from .destinations import on_disk


def write(result: Any, name: PathLike, faces: bool | None = None) -> None:
    output, inputs = output_of(result), result._given
    if faces is not None:
        output = replace(output, manner=output.manner._replace(faces=faces))
    read = on_disk([origin.path for origin in inputs.origins]) if inputs else ()
    path = check_output(name, (*output.forms.suffixes, ".npz"), read)
    if suffix_of(path) == ".npz":
        result.save(path)
        return
    output.forms.require(path, output.manner.faces)
    if suffix_of(path) in IMAGES and not output.forms.picture:
        save_figure(path, result, inputs)
    else:
        output.write(path)


def save_figure(path: Path, result: Any, inputs: Inputs | None) -> None:
    """The mean, beside its inputs if they are at hand."""
    from ..plot._results import beside

    axes = beside(result, inputs, inputs.titles if inputs else [])
    names = result._manner.axes or ()
    for name, setter in zip(names, ("set_xlabel", "set_ylabel", "set_zlabel"), strict=False):
        if len(names) <= 3 and hasattr(axes[-1], setter):
            getattr(axes[-1], setter)(name, fontsize=8, parse_math=False)
    write_figure(path, axes[0].figure)
