"""One cloud or image in one panel, and rows of panels on one scale."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.geometry import SPACE
from .._base.types import Floats
from .._model.measure import Input, Measure, as_measure
from .._model.mesh.mesh import as_mesh, is_mesh
from .._model.volume import Volume
from .surfaces import INPUT_SHADE, corners, surface
from .volumes import slices

# Points drawn in one panel, at most.
MOST_POINTS = 40_000
INPUT_COLOUR, RESULT_COLOUR = "#44688f", "#c8452c"


def measure(item: Input, ax: Axes | None = None, *, color: Any = None) -> Axes:
    """Draw a cloud, with each point's area in proportion to its mass.

    A line is drawn as a histogram. Above three dimensions, the two principal axes are drawn.
    A mesh is drawn as a shaded surface.
    """
    if is_mesh(item):
        mesh, solid = as_mesh(item, "item"), new_axes(1, True, ax)[0]
        if solid.name != "3d":
            raise InputError('a mesh needs axes with projection="3d"')
        surface(mesh, solid, color or INPUT_SHADE)
        share_limits([solid], corners([mesh]))
        return solid  # type: ignore[no-any-return]
    cloud = as_measure(item, "item")
    panel = new_axes(1, cloud.points.shape[1] == 3, ax)[0]
    (cloud,) = in_view([cloud], [cloud], panel)
    rows = np.flatnonzero(cloud.masses)
    rows = rows[:: -(-len(rows) // MOST_POINTS)]
    points, masses = cloud.points[rows], cloud.masses[rows] / cloud.masses[rows].sum()
    if points.shape[1] == 1:
        panel.hist(cloud.points[:, 0], 40, weights=cloud.masses, color=color or INPUT_COLOUR)
        return panel  # type: ignore[no-any-return]
    style = {"color": color or INPUT_COLOUR} if cloud.colors is None else {"c": cloud.colors[rows]}
    areas = np.minimum(masses * 60 * (masses @ masses) ** -0.55, 400)
    shown = np.pad(points, [(0, 0), (0, 1)])[:, : 3 if panel.name == "3d" else 2]
    panel.scatter(*shown.T, s=areas, linewidths=0, rasterized=True, **style)
    return panel  # type: ignore[no-any-return]


def in_view(clouds: Sequence[Measure], basis: Sequence[Measure], ax: Axes) -> list[Measure]:
    """Above three dimensions, the `clouds` along the two principal axes of all of `basis`.

    Those are then named on `ax`.
    """
    if basis[0].points.shape[1] <= SPACE:
        return list(clouds)
    centre = np.mean([x.masses @ x.points for x in basis], axis=0)
    covariance = sum(((x.points - centre).T * x.masses) @ (x.points - centre) for x in basis)
    variances, vectors = np.linalg.eigh(covariance)
    shares, vectors = variances[::-1] / (variances.sum() or 1.0), vectors[:, :-3:-1]
    ax.set_xlabel(f"first principal axis ({shares[0]:.0%})", fontsize=8)
    ax.set_ylabel(f"second principal axis ({shares[1]:.0%})", fontsize=8)
    return [Measure((x.points - centre) @ vectors, x.masses, colors=x.colors) for x in clouds]


def image(pixels: NDArray[Any], ax: Axes) -> None:
    """Masses are drawn dark, a volume as three slices, and 8-bit RGB as it is."""
    if pixels.dtype == np.uint8 and pixels.ndim == 3 and pixels.shape[2] in (3, 4):
        ax.imshow(pixels)
    elif pixels.ndim == 3:
        slices([Volume(pixels, np.eye(4))], [ax])
    else:
        top = np.quantile(pixels[pixels > 0], 0.995) if pixels.any() else 1.0
        ax.imshow(pixels, cmap="gray_r", vmin=0, vmax=top)
    ax.set(xticks=[], yticks=[])


def new_axes(count: int, solid: bool, given: Any, *, tall: bool = False) -> list[Any]:
    """The given axes, or a figure of `count` panels. `tall` ones have room for three slices."""
    if given is not None:
        if len(axes := list(np.ravel(given))) < count:
            raise InputError(f"{count} axes are needed, but {len(axes)} were given")
        return axes[:count]
    rows = math.ceil(count / (6 if count <= 12 else 7))
    columns = math.ceil(count / rows)
    side = 4.5 if count == 1 else 2.8
    figure = plt.figure(
        figsize=(side * columns, side * rows * (1 + 1.6 * tall) + 0.2), layout="constrained"
    )
    kind = "3d" if solid else None
    return [figure.add_subplot(rows, columns, k + 1, projection=kind) for k in range(count)]


def share_limits(axes: Sequence[Any], clouds: Sequence[Measure]) -> None:
    """Show one box in all panels, true to shape unless its sides differ widely."""
    pooled: Floats = np.concatenate([x.points[x.masses > 0] for x in clouds])
    low, high = pooled.min(axis=0), pooled.max(axis=0)
    margin = 0.05 * np.where(high > low, high - low, np.ptp(pooled, axis=0).max() or 1.0)
    low, high = low - margin, high + margin
    for ax in axes:
        names = "xyz"[: min(len(low), 3 if ax.name == "3d" else 2)]
        ax.set(**{f"{name}lim": (low[a], high[a]) for a, name in enumerate(names)})
        ax.tick_params(labelsize=7)
        ax.locator_params(nbins=3)
        sides = (high - low)[: len(names)]
        if len(names) == 3:
            ax.set_box_aspect(sides if sides.max() < 8 * sides.min() else None, zoom=0.9)
        elif len(names) == 2 and sides.max() < 2.5 * sides.min():
            ax.set_aspect("equal")


def title(ax: Axes, text: str) -> None:
    """Names come from users' files, so a dollar sign in one is not mathematics."""
    lines = (line if len(line) <= 34 else "…" + line[-33:] for line in text.split("\n"))
    text = "\n".join(lines).encode(errors="replace").decode()  # a file's name may not be text
    ax.set_title(text, fontsize=10, parse_math=False)


def snapshot(cloud: Any, others: Sequence[Measure]) -> NDArray[np.uint8]:
    """A cloud or a mesh as RGB pixels, in the box that holds `others`."""
    ax = new_axes(1, others[0].points.shape[1] == 3, None)[0]
    if isinstance(cloud, Measure):
        cloud, *others = in_view([cloud, *others], others, ax)
    measure(cloud, ax)
    share_limits([ax], others)
    ax.figure.canvas.draw()
    pixels = np.array(ax.figure.canvas.buffer_rgba())
    plt.close(ax.figure)
    return pixels[..., :3]
