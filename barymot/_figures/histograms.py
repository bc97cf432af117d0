"""Histograms on shared bins: curves on a line, images on a grid, and shaded dots elsewhere."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .._base.types import Floats
from .._model.measure import Measure
from .._model.solution import CoupledSolution
from .panels import RESULT_COLOUR, image, new_axes, share_limits, title

# Inputs that are named in a legend, at most.
MOST_NAMED = 8
_COLOURS = ("C0", "C2", "C4", "C9", "C8", "C5", "C6", "C7")


def is_line(result: CoupledSolution) -> bool:
    return bool(result.points.shape[1] == 1)


def overlay(
    result: CoupledSolution, rows: Floats, names: Sequence[str], label: str, axes: Any
) -> Any:
    """The barycenter over its inputs, in one panel."""
    ax = plt.figure(figsize=(9, 4), layout="constrained").add_subplot() if axes is None else None
    ax = ax or new_axes(1, False, axes)[0]
    for k, (row, name) in enumerate(zip(rows, names, strict=False)):
        few = len(rows) <= MOST_NAMED
        _curve(ax, result.points[:, 0], row, color=_COLOURS[k] if few else "0.6", lw=1, alpha=0.7)
        ax.plot([], [], color=_COLOURS[k] if few else "0.6", lw=1, label=name if few else None)
    _curve(ax, result.points[:, 0], result.masses, color=RESULT_COLOUR, lw=1.8)
    ax.plot([], [], color=RESULT_COLOUR, lw=1.8, label="barycenter")
    for text in ax.legend(fontsize=8).get_texts():
        text.set(text=text.get_text().encode(errors="replace").decode(), parse_math=False)
    ax.set_ylim(0, None)
    title(ax, label)
    return ax


def _curve(ax: Any, places: Floats, masses: Floats, **style: Any) -> None:
    """Even bins give steps, and uneven ones give sticks, as the peaks of a spectrum do."""
    order = np.argsort(places)
    steps = np.diff(places[order])
    if len(steps) and np.ptp(steps) <= 0.01 * steps.max():
        ax.step(places[order], masses[order], where="mid", **style)
    else:
        ax.vlines(places[masses > 0], 0, masses[masses > 0], **style)


def panels(result: CoupledSolution, rows: Sequence[Floats], axes: Any) -> list[Any]:
    """Each of `rows` in a panel of its own."""
    shape, bins = result.shape or (), result.points
    made = new_axes(len(rows), bins.shape[1] == 3 and len(shape) == 1, axes, tall=len(shape) == 3)
    for row, ax in zip(rows, made, strict=True):
        if len(row) != len(bins):  # an input, whose bins are not the barycenter's
            _curve(ax, np.arange(len(row), dtype=float), row, color="C0")
        elif is_line(result):
            _curve(ax, bins[:, 0], row, color=RESULT_COLOUR)
        elif len(shape) in (2, 3):
            image(row.reshape(shape), ax)
        else:
            order, top = np.argsort(row), np.quantile(row[row > 0], 0.99) if row.any() else 1.0
            shown = bins[order, : 3 if ax.name == "3d" else 2]
            colours = plt.get_cmap("inferno_r")(0.1 + 0.8 * np.minimum(row[order] / top, 1))
            colours[row[order] <= 0.01 * top] = (0.7, 0.7, 0.7, 0.25)
            ax.scatter(*shown.T, c=colours, s=min(3e4 / len(row), 60), lw=0, rasterized=True)
            share_limits([ax], [Measure(bins)])
    return made
