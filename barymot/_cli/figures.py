"""The figure of a command's inputs beside their barycenter."""

from pathlib import Path
from typing import Any

import numpy as np

from .._base.geometry import padded
from .._base.types import Floats
from .._domains.meshes.density import atom_gap, drawn
from .._io.images.mass_to_pixels import levels
from .._io.images.pixels_to_mass import Picture
from .._io.images.write import write_figure
from .._measure import Measure
from .._result import Barycenter, ImageBarycenter, MeshBarycenter
from .inputs import Inputs


def save_figure(path: Path, result: Barycenter, inputs: Inputs, picture: Picture | None) -> None:
    from .. import plot

    given: list[Any] = inputs.meshes if isinstance(result, MeshBarycenter) else inputs.arrays
    if inputs.scans and isinstance(result, Barycenter):
        result, given = _seen_from_above(result, inputs)
    axes = plot.barycenter(result, given, titles=inputs.titles)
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


def _seen_from_above(result: Barycenter, inputs: Inputs) -> tuple[ImageBarycenter, list[Floats]]:
    """Scans as images of one size, summed along the world's z, each centred on its mass."""
    clouds, sides = (
        [*inputs.measures, Measure(result.points, result.masses)],
        np.array([s.side for s in inputs.scans]),
    )
    near = [(x.points - x.masses @ x.points)[:, 1::-1] * (-1, 1) for x in clouds]
    step = float(sides.min()) / 2
    half = np.max([np.abs(x).max(axis=0) for x in near], axis=0) + 2 * sides.max()
    affine, shape = np.diag([step, step, 1, 1]), (*np.ceil(2 * half / step + 1).astype(int), 1)
    gaps = [*sides, atom_gap(result.weights, sides)]
    *images, mean = (
        drawn(Measure(padded(x + half), cloud.masses), affine, gap, shape).values[..., 0]
        for x, cloud, gap in zip(near, clouds, gaps, strict=True)
    )
    return ImageBarycenter(**vars(result), image=mean), images
