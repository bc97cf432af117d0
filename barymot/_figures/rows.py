"""Inputs and then their mean, in a row of panels on one scale, for each form that they take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.measure import Measure
from .._model.mesh.mesh import Mesh
from .._model.volume import Volume
from .panels import RESULT_COLOUR, image, in_view, measure, new_axes, share_limits, title
from .shown import Shown, Stack
from .surfaces import RESULT_SHADE, corners
from .volumes import slices, upright

# Pictures are reduced to about this side, which is more than a panel shows.
SIDE = 1_000
# Inputs that get a panel, at most.
MOST_INPUTS = 20


def titled(panels: list[Any], names: Sequence[str], heading: str) -> NDArray[Any]:
    """The inputs' panels get their names, and the last one the `heading`."""
    for ax, name in zip(panels[:-1], names, strict=False):
        title(ax, name)
    some = f"\n{MOST_INPUTS} of {len(names):,} inputs are shown" * (len(names) > MOST_INPUTS)
    title(panels[-1], heading + some)
    return np.array(panels)


def in_a_row(items: list[Any], axes: Any) -> list[Any]:
    """They are of one kind, and the mean is the last. Arrays are masses."""
    mean = items[-1]
    solid = isinstance(mean, Mesh) or (isinstance(mean, Measure) and mean.points.shape[1] == 3)
    panels = new_axes(len(items), solid, axes, tall=isinstance(mean, Stack | Volume))
    match mean:
        case Stack():
            slices([Volume(values, np.diag([*sides, 1.0])) for values, sides in items], panels)
        case Volume():
            slices(list(map(upright, items)), panels, "gray")
        case Mesh():
            for mesh, ax in zip(items, panels, strict=True):
                measure(mesh, ax, color=RESULT_SHADE if ax is panels[-1] else None)
            share_limits(panels, corners(items))
        case Measure():
            clouds = in_view(items, items[:-1] or items, panels[-1])
            for cloud, ax in zip(clouds, panels, strict=True):
                measure(cloud, ax, color=RESULT_COLOUR if ax is panels[-1] else None)
            share_limits(panels, clouds[:-1] or clouds)
        case _:
            for item, ax in zip(items, panels, strict=True):
                image(item.pixels(SIDE) if isinstance(item, Shown) else item, ax)
    return panels
