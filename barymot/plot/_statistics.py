"""Pictures of what `barymot.analysis` finds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base import checks
from .._figures.overlays import grey_panel, nearest, planes, stacked
from .._figures.panels import RESULT_COLOUR, image, in_view, measure, new_axes, share_limits, title
from .._figures.surfaces import RESULT_SHADE, corners, surface
from .._model.measure import Measure
from .._model.mesh.mesh import as_mesh, is_mesh
from .._model.volume import is_nibabel

EFFECTS = {"volume": "log ratio of the groups' volumes", "shift": "distance between the groups"}


def mode(
    pca: Any, number: int = 0, deviations: Sequence[float] = (-2, -1, 0, 1, 2), axes: Any = None
) -> list[Axes]:
    """A row of shapes along one mode of a fitted `TangentPCA`."""
    steps = checks.real_array(deviations, "deviations").ravel()
    fields = [pca._along(number, own) for own in steps]
    return _row(pca._space, fields, [f"{own:+g} σ" if own else "mean" for own in steps], axes)


def trend(model: Any, covariates: Any, axes: Any = None) -> list[Axes]:
    """A row of the shapes that a fitted `Regression` predicts for these covariates."""
    fields = model._predicted(covariates)
    rows = np.asarray(covariates, float).reshape(len(fields), -1)
    return _row(model._space, fields, [", ".join(f"{x:.3g}" for x in row) for row in rows], axes)


def _row(space: Any, fields: Any, titles: list[str], given: Any) -> list[Axes]:
    """Volumes are shown by their surfaces."""
    first = space.drawn(fields[0])
    meshed = is_mesh(first) or is_nibabel(first) or (np.ndim(first) and space.centre.shape[1] == 3)
    axes = new_axes(len(fields), space.centre.shape[1] == 3, given)
    if meshed:
        meshes = [as_mesh(space.mesh(field), "a shape") for field in fields]
        for mesh, ax in zip(meshes, axes, strict=True):
            surface(mesh, ax, RESULT_SHADE)
        share_limits(axes, corners(meshes))
    elif isinstance(first, Measure):
        clouds = list(map(space.shape, fields))
        clouds = [in_view([x], clouds, ax)[0] for x, ax in zip(clouds, axes, strict=True)]
        for cloud, ax in zip(clouds, axes, strict=True):
            measure(cloud, ax, color=RESULT_COLOUR)
        share_limits(axes, clouds)
    else:
        for field, ax in zip(fields, axes, strict=True):
            image(space.pixels(field), ax)
    for text, ax in zip(titles, axes, strict=True):
        title(ax, text)
    return axes


def difference(test: Any, ax: Axes | None = None, *, level: float = 0.05) -> Axes:
    """The effects of `compare_groups` as colour on the mean.

    A picture or a scan is shown where the effect is surest, with an outline around what is beyond
    chance. Of other shapes, such points are larger.
    """
    signed = test._of == "volume" and len(test.means) == 2
    most = float(np.abs(test.effects).max()) or 1.0
    scale = {"cmap": "RdBu_r" if signed else "viridis", "vmin": -most * signed, "vmax": most}
    if (sites := test._sites) and sites.inside is not None:
        panel = new_axes(1, False, ax, tall=sites.inside.squeeze().ndim > 2)[0]
        colours, marked = _on_slices(test, sites, panel, level, scale), "outline"
    else:
        panel = new_axes(1, test.points.shape[1] == 3, ax)[0]
        (cloud,) = in_view([Measure(test.points)], [Measure(test.points)], panel)
        points = np.column_stack([cloud.points, test.effects])[:, : 3 if panel.name == "3d" else 2]
        sizes = np.where(test.pvalues < level, 30, 6) * min((2_000 / len(points)) ** 0.5, 1)
        colours = panel.scatter(*points.T, c=test.effects, s=sizes, linewidths=0, **scale)
        marked = "large points"
        share_limits([panel], [Measure(points)])
    panel.figure.colorbar(colours, ax=panel, shrink=0.6, pad=0.12, label=EFFECTS[test._of])
    title(panel, f"p = {test.pvalue:.3g}\n{marked}: corrected p < {level:g}")
    return panel  # type: ignore[no-any-return]


def _on_slices(test: Any, sites: Any, ax: Any, level: float, scale: dict[str, Any]) -> Any:
    surest = np.lexsort([-np.abs(test.effects), test.pvalues])[0]
    shown = planes(
        sites.inside.shape, sites.affine, sites.space is not None, np.argwhere(sites.inside)[surest]
    )
    grids = (
        sites.shades,
        sites.on_grid(test.effects, np.nan),
        sites.on_grid(test.pvalues < level, 0),
    )
    shades, effects, sure = (stacked(nearest(grid, shown)) for grid in grids)
    grey_panel(ax, shades[..., None])
    if (sure := np.nan_to_num(sure)).any():
        ax.contour(sure, [0.5], colors="yellow", linewidths=0.8)
    return ax.imshow(
        effects,
        alpha=0.85 * np.nan_to_num(np.abs(effects) / scale["vmax"]).clip(0, 1) ** 0.7,
        **scale,
    )
