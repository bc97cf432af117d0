"""Figures of a result or a comparison."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from numpy.typing import NDArray

from .._api.solved import inputs_of, refusing_others
from .._api.sources import sources_of
from .._base.errors import InputError
from .._domains.atlases.inputs import edges_of
from .._domains.atlases.result import Atlas
from .._domains.atlases.views import load_views
from .._domains.by_mass import Clouds
from .._domains.histograms.result import CoupledBarycenter
from .._domains.inputs import Inputs
from .._domains.result import Barycenter, Result
from .._figures import histograms
from .._figures.panels import RESULT_COLOUR, image, in_view, measure, new_axes, share_limits, title
from .._io.options import Reading
from .._model.measure import Measure
from .._model.solution import require_atoms

if TYPE_CHECKING:
    from .._compare.comparison import Comparison, Row

# Tuples that get lines, at most.
MOST_TUPLES = 60


def barycenter(
    result: Barycenter | CoupledBarycenter | Atlas,
    inputs: Iterable[Any],
    axes: Any = None,
    *,
    titles: Sequence[str] | None = None,
) -> NDArray[Any]:
    """Draw the first 20 inputs and then their barycenter, each in one of `axes`; return those.

    Histograms on a line share one panel, with the barycenter over all its inputs. Volumes and
    scans are shown as three slices, and samples above three dimensions along two principal axes.
    """
    names = titles or [f"input {k}" for k in range(len(result.weights))]
    with refusing_others():
        return _inputs(result, inputs).panels(result, names, axes)


def overlay(atlas: Atlas, inputs: Iterable[Any] | None = None, axes: Any = None) -> NDArray[Any]:
    """Draw each moved input under the atlas's outlines, the worst fit first, and then the atlas.

    At most 19 inputs are drawn. An atlas that was loaded needs its `inputs`. Returns the axes.
    """
    if not isinstance(atlas, Atlas):
        raise InputError('overlay is for an atlas; `match="edges"` gives one')
    if (given := atlas._given if inputs is None else _inputs(atlas, inputs).shown) is None:
        raise InputError("this atlas was loaded, and does not hold its inputs; give `inputs=`")
    return atlas._overlay(given, axes)


def plan(
    result: Barycenter | CoupledBarycenter, inputs: Iterable[Any], ax: Axes | None = None
) -> Axes:
    """Draw a sample of the plan's tuples: a line from an atom to each of its inputs' points."""
    require_atoms(result)
    random = np.random.default_rng(0)
    if not result._binned:
        with refusing_others():
            clouds = cast(Clouds, _inputs(result, inputs)).measures
    elif len(result.potentials[0]) == len(result.points):
        clouds = [Measure(result.points)] * len(result.weights)
    else:
        raise InputError("the inputs' bins have costs, but no positions to draw lines to")
    pictures = result._output().forms.picture
    panel = new_axes(1, result.points.shape[1] == 3, ax)[0]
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
            owners = np.flatnonzero(result.plan.indices[rows, k] >= 0)
            members = result.plan.indices[rows[owners], k]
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
    panel: Axes = new_axes(1, False, ax)[0]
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
        panels = histograms.panels(found.result, [cloud.masses for _, cloud in rows], axes)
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


def _caption(row: "Row") -> str:
    return f"{row.method}\n{row.seconds:.2f} s, excess {row.excess:.2%}"


def _inputs(result: Result | Atlas, inputs: Any) -> Inputs:
    if isinstance(result, Atlas):
        sources, labels = sources_of(inputs, Reading(), []), result._settings.labels
        found: Inputs = edges_of(load_views(sources, Reading(), [], labels=labels), Reading())
    else:
        found = inputs_of(result, inputs)
    if found.names and len(found.names) != len(result.weights):
        count = len(result.weights)
        raise InputError(f"the result is of {count} inputs, but {len(found.names)} were given")
    return found
