"""The figure of a command's inputs beside their barycenter."""

from pathlib import Path
from typing import Any

from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import reduced
from .._io.images.write import levels, write_figure
from .._model.result import Barycenter, MeshBarycenter, ScanBarycenter
from .inputs import Inputs

# Pictures are reduced to about this side, which is more than a panel shows.
SIDE = 1_000


def save_figure(path: Path, result: Barycenter, inputs: Inputs, picture: Picture | None) -> None:
    from .. import plot

    given: list[Any] = inputs.meshes if isinstance(result, MeshBarycenter) else inputs.arrays
    if isinstance(result, ScanBarycenter):
        given = inputs.scans
    axes = plot.barycenter(result, given, titles=inputs.titles)
    if picture is not None and inputs.dimension == 2:  # show pictures as they look, not as masses
        for ax, own in zip(axes, [*inputs.pictures[: len(axes) - 1], picture], strict=True):
            extent, shown = ax.images[0].get_extent(), reduced(own, 1 + max(inputs.shape) // SIDE)
            ax.images[0].remove()
            ax.imshow(levels(shown, opaque=True), cmap="gray", vmin=0, vmax=255, extent=extent)
    names = inputs.axes if inputs.axes and inputs.dimension <= 3 else ()
    for name, setter in zip(names, ("set_xlabel", "set_ylabel", "set_zlabel"), strict=False):
        if hasattr(axes[-1], setter):
            getattr(axes[-1], setter)(name, fontsize=8, parse_math=False)
    write_figure(path, axes[0].figure)
