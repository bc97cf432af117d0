"""Inputs and then their mean, in a row of panels on one scale, for each form that they take."""

from collections.abc import Sequence
from functools import singledispatch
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


@singledispatch
def in_a_row(mean: Any, inputs: list[Any], axes: Any) -> list[Any]:
    """Arrays are masses."""
    panels = new_axes(len(inputs) + 1, False, axes)
    for masses, ax in zip([*inputs, mean], panels, strict=True):
        image(masses, ax)
    return panels


@in_a_row.register
def _pictures(mean: Shown, inputs: list[Any], axes: Any) -> list[Any]:
    panels = new_axes(len(inputs) + 1, False, axes)
    for shown, ax in zip([*inputs, mean], panels, strict=True):
        ax.imshow(shown.pixels(SIDE))
        ax.set(xticks=[], yticks=[])
    return panels


@in_a_row.register
def _stacks(mean: Stack, inputs: list[Any], axes: Any) -> list[Any]:
    volumes = [Volume(values, np.diag([*sides, 1.0])) for values, sides in (*inputs, mean)]
    slices(volumes, panels := new_axes(len(volumes), False, axes, tall=True))
    return panels


@in_a_row.register
def _scans(mean: Volume, inputs: list[Any], axes: Any) -> list[Any]:
    volumes = list(map(upright, [*inputs, mean]))
    slices(volumes, panels := new_axes(len(volumes), False, axes, tall=True), "gray")
    return panels


@in_a_row.register
def _meshes(mean: Mesh, inputs: list[Any], axes: Any) -> list[Any]:
    panels = new_axes(len(inputs) + 1, True, axes)
    for mesh, ax in zip([*inputs, mean], panels, strict=True):
        measure(mesh, ax, color=RESULT_SHADE if ax is panels[-1] else None)
    share_limits(panels, corners([*inputs, mean]))
    return panels


@in_a_row.register
def _clouds(mean: Measure, inputs: list[Any], axes: Any) -> list[Any]:
    panels = new_axes(len(inputs) + 1, mean.points.shape[1] == 3, axes)
    mean, *clouds = in_view([mean, *inputs], inputs or [mean], panels[-1])
    for cloud, ax in zip(clouds, panels, strict=False):
        measure(cloud, ax)
    measure(mean, panels[-1], color=RESULT_COLOUR)
    share_limits(panels, clouds or [mean])
    return panels
