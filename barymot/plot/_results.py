"""Figures of a result or a comparison."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._io.scans import is_scan, solved_scans
from .._model.measure import (
    Input,
    Measure,
    as_histograms,
    as_measures,
    mesh_measure,
    pixel_measures,
)
from .._model.mesh.mesh import as_mesh
from .._model.result import (
    Barycenter,
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    Result,
    ScanBarycenter,
    headline,
    met_only_atol,
)
from .._model.volume import Volume
from . import _histograms
from ._panels import RESULT_COLOUR, image, in_view, measure, new_axes, share_limits, title
from ._surfaces import RESULT_SHADE, corners
from ._volumes import slices, upright

if TYPE_CHECKING:
    from .._compare.comparison import Comparison, Row

# Inputs that get a panel, and tuples that get lines, at most.
MOST_INPUTS, MOST_TUPLES = 20, 60


def barycenter(
    result: Barycenter | CoupledBarycenter,
    inputs: Iterable[Input],
    axes: Any = None,
    *,
    titles: Sequence[str] | None = None,
) -> NDArray[Any]:
    """Draw the first 20 inputs and then their barycenter, each in one of `axes`; return those.

    Histograms on a line share one panel, with the barycenter over all its inputs. Volumes and
    scans are shown as three slices, and samples above three dimensions along two principal axes.
    """
    label, count = _heading(result), len(result.weights)
    names = titles or [f"input {k}" for k in range(count)]
    given, count = _inputs(result, inputs), min(count, MOST_INPUTS)
    if isinstance(result, CoupledBarycenter) and result.shape is not None:
        rows = as_histograms(given, normalise=result.penalty is None)[0]
        if rows.shape[1] != (size := len(result.potentials[0])):
            raise InputError(f"the result is of {size} bins, but the inputs have {rows.shape[1]}")
        if _histograms.is_line(result) and size == len(result.masses):
            return np.array([_histograms.overlay(result, rows, names, label, axes)])
        panels = _histograms.panels(result, [*rows[:count], result.masses], axes)
    elif isinstance(result, MeshBarycenter) and not any(isinstance(x, Measure) for x in given):
        meshes = [*(as_mesh(x, f"mesh {k}") for k, x in enumerate(given[:count])), result.surface]
        panels = new_axes(count + 1, True, axes)
        for mesh, ax in zip(meshes, panels, strict=True):
            measure(mesh, ax, color=RESULT_SHADE if ax is panels[-1] else None)
        share_limits(panels, corners(meshes))
    elif isinstance(result, ScanBarycenter) and all(map(is_scan, given)):
        read = (x.gridded for x in solved_scans(result, given[:count]))
        volumes = [*(Volume(x.values, x.grid.affine) for x in read), result.volume]
        slices(
            list(map(upright, volumes)),
            panels := new_axes(count + 1, False, axes, tall=True),
            "gray",
        )
    elif isinstance(result, ImageBarycenter) and result.image.ndim == 3:
        affine = np.diag([*(result.spacing or (1.0, 1.0, 1.0)), 1.0])
        volumes = [Volume(np.asarray(x), affine) for x in (*given[:count], result.image)]
        slices(volumes, panels := new_axes(count + 1, False, axes, tall=True))
    elif isinstance(result, ImageBarycenter):
        panels = new_axes(count + 1, False, axes)
        for pixels, ax in zip([*given[:count], result.image], panels, strict=True):
            image(np.asarray(pixels), ax)
    else:
        clouds = as_measures(given)
        tints = [x.colors for x in clouds if x.colors is not None]
        colors = np.clip(result.blend(tints), 0, 1) if len(tints) == len(clouds) else None
        panels = new_axes(count + 1, result.points.shape[1] == 3, axes)
        mean = Measure(result.points, result.masses, colors=colors)
        mean, *clouds = in_view([mean, *clouds], clouds, panels[-1])
        for cloud, ax in zip(clouds, panels[:-1], strict=False):
            measure(cloud, ax)
        measure(mean, panels[-1], color=RESULT_COLOUR)
        share_limits(panels, clouds)
    for ax, name in zip(panels[:-1], names, strict=False):
        title(ax, name)
    title(panels[-1], label)
    return np.array(panels)


def plan(
    result: Barycenter | CoupledBarycenter, inputs: Iterable[Input], ax: Axes | None = None
) -> Axes:
    """Draw a sample of the plan's tuples: a line from an atom to each of its inputs' points."""
    given, random = _inputs(result, inputs), np.random.default_rng(0)
    pictures = isinstance(result, ImageBarycenter) or len(getattr(result, "shape", ()) or ()) > 1
    if isinstance(result, ImageBarycenter):
        clouds = pixel_measures(list(map(np.asarray, given)), result.spacing, result.reduce)
    elif isinstance(result, ScanBarycenter) and all(map(is_scan, given)):
        clouds = [scan.measure for scan in solved_scans(result, given)]
    elif isinstance(result, MeshBarycenter):
        clouds = [mesh_measure(x, f"mesh {k}", solid=result.solid) for k, x in enumerate(given)]
    else:
        binned = getattr(result, "shape", None)
        if binned and len(result.potentials[0]) != len(result.points):
            raise InputError("the inputs' bins have costs, but no positions to draw lines to")
        clouds = [Measure(result.points)] * len(given) if binned else as_measures(given)
    panel = new_axes(1, result.points.shape[1] == 3, None if ax is None else [ax])[0]
    mean, *clouds = in_view([Measure(result.points), *clouds], clouds, panel)
    rows = np.empty(0, np.int64)
    if total := result.masses.sum():
        rows = np.unique(random.choice(len(result.masses), MOST_TUPLES, p=result.masses / total))
    solid = panel.name == "3d"

    def placed(points: NDArray[Any], level: float) -> NDArray[Any]:
        """Points on a line are drawn one input above another."""
        points = points[:, ::-1] if pictures else points
        return np.pad(points, [(0, 0), (0, 2)], constant_values=level)[:, : 2 + solid]

    atoms = placed(mean.points[rows], (len(clouds) - 1) / 2)
    for k, cloud in enumerate(clouds):
        if isinstance(result, Barycenter):
            owners, members = np.arange(len(rows)), result.plan.indices[rows, k]
        else:  # each atom's largest flow, if it has any
            flows = result.couplings[k][rows]
            owners = np.flatnonzero(flows.sum(axis=1))
            members = np.ravel(flows.argmax(axis=1))[owners] if len(owners) else owners
        ends, colour = placed(cloud.points[members], k), f"C{k % 10}"
        panel.scatter(*ends.T, s=8, color=colour, label=f"input {k}" if k < 10 else None)
        lines = Line3DCollection if solid else LineCollection
        panel.add_collection(
            lines(list(np.stack([atoms[owners], ends], 1)), colors=colour, lw=0.4, alpha=0.5)
        )
    panel.scatter(*atoms.T, s=10, color="black", label="barycenter", zorder=3)
    if pictures and not solid:
        panel.invert_yaxis()
    panel.tick_params(labelsize=7)
    panel.legend(fontsize=7, loc="upper left")
    return panel  # type: ignore[no-any-return]


def convergence(result: Barycenter | CoupledBarycenter, ax: Axes | None = None) -> Axes:
    """Draw the cost and the lower bound as they closed over time."""
    panel: Axes = new_axes(1, False, None if ax is None else [ax])[0]
    seconds, costs, bounds = np.transpose(
        [*result.history, (result.seconds, *result.history[-1][1:])]
    )
    panel.fill_between(seconds, bounds, costs, step="post", color="0.92", label="holds the optimum")
    panel.step(seconds, costs, ".-", where="post", color=RESULT_COLOUR, label="cost")
    panel.step(seconds, bounds, ".-", where="post", label="proven lower bound")
    if (width := result.cost - result.lower_bound) > 0:  # the first bound may be far below
        low, high = panel.get_ylim()
        reach = max(10 * width, 0.003 * (result.cost - result.translation))
        panel.set_ylim(max(low, result.lower_bound - reach), min(high, result.cost + reach))
    panel.set(xlabel="seconds", ylabel="cost", xlim=(0, None))
    panel.legend(fontsize=8)
    return panel


def comparison(found: "Comparison", axes: Any = None) -> NDArray[Any]:
    """Draw the output of every method that gave one, each in one of `axes`; return those."""
    rows = [(row, row.measure) for row in found.rows if row.measure is not None]
    grid = found.rows[0].image
    if isinstance(found.result, CoupledBarycenter):
        panels = _histograms.panels(found.result, [cloud.masses for _, cloud in rows], axes)
        for (row, _), ax in zip(rows, panels, strict=True):
            title(ax, _caption(row))
        return np.array(panels)
    panels = new_axes(
        len(rows),
        grid is None and found.result.points.shape[1] == 3,
        axes,
        tall=grid is not None and grid.ndim == 3,
    )
    clouds = in_view([cloud for _, cloud in rows], [rows[0][1]], panels[0])
    for (row, _), cloud, ax in zip(rows, clouds, panels, strict=True):
        if row.image is not None:
            image(row.image, ax)
        elif grid is not None:
            measure(Measure(cloud.points[:, :-3:-1], cloud.masses), ax, color="black")
            ax.set(
                xlim=panels[0].get_xlim(), ylim=panels[0].get_ylim(), xticks=[], yticks=[], aspect=1
            )
        else:
            measure(cloud, ax, color=None if row.method != "barymot" else RESULT_COLOUR)
        title(ax, _caption(row))
    if grid is None:
        share_limits(panels, clouds)
    return np.array(panels)


def _heading(result: Result) -> str:
    return ("barycenter,\n" if met_only_atol(result) else "barycenter, ") + headline(result)


def _caption(row: "Row") -> str:
    return f"{row.method}\n{row.seconds:.2f} s, excess {row.excess:.2%}"


def _inputs(result: Result, inputs: Iterable[Input]) -> list[Any]:
    if hasattr(inputs, "__array__"):  # a data frame would list its columns' names
        inputs = np.asarray(inputs)
    if len(given := checks.listed(inputs, "inputs")) != len(result.weights):
        raise InputError(
            f"the result is of {len(result.weights)} inputs, but {len(given)} were given"
        )
    return given
