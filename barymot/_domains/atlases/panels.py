"""The panel of a picture: what lies inside a frame, a margin or the axes of a plot."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._atlas.views import View, border_of
from ..._base.types import Ints, Mask
from .choice import Look
from .views import Views

# A pixel differs from the ground by this share of the picture's range. Less sees a JPEG's ringing.
DIFFERENT = 0.1
# A frame's sides fill this share of the fullest line. Ticks and titles fill less.
LONG = 0.9
# A side is broken in at most this share of its pixels.
BROKEN = 0.03
# Its inner edge is blurred over at most this many pixels.
BLURRED = 3
# The blur ends where the sides are at most this many times as rough as at their plainest.
ROUGH = 1.5
# Frames within each other, at most.
NESTED = 4
# A panel has at least this many pixels a side.
SMALLEST = 16
# Pictures share a panel if they differ outside it by at most this share of what they do inside.
OUTSIDE = 0.2


def panels_of_figures(views: Views) -> list[list[list[int]]] | None:
    """The innermost panel that all share, as in `Reading`, if most have a figure in it."""
    first, voxel = views.views[0], views.facts[0].voxel
    if views.in_world or (voxel and voxel.place) or len(first.grid.shape) != 2:
        return None
    # Pictures that were cropped to their titles differ in size, and their panels do not.
    firsts = {view.grid.shape: view for view in reversed(views.views)}
    nested = (_panels(x.read(), DIFFERENT * (x.high - x.low)) for x in firsts.values())
    scaled = cache(lambda shape: firsts[shape].scaled())
    for found in reversed(list(zip(*nested, strict=False))):
        moved = np.ptp(found, axis=0) - np.ptp(list(firsts), axis=0)
        if max(moved.max(), np.ptp(np.ptp(found, axis=1), axis=0).max()) > BLURRED:
            continue
        boxes, figures = dict(zip(firsts, found, strict=True)), []
        for view, facts in zip(views.views, views.facts, strict=True):
            panel = tuple(map(slice, *boxes[view.grid.shape]))
            apart = np.abs(view.scaled() - scaled(view.grid.shape))
            inside = view.read()[panel]
            if not (apart.sum() <= (1 + OUTSIDE) * apart[panel].sum() and np.ptp(inside) > 0):
                break
            grid = replace(view.grid, shape=inside.shape[:2])
            look = Look.of(View.of(view.name, grid, inside, inside.view), facts)
            figures.append(look.figure and not look.scene)
        else:
            panels = [[list(shape), *box.tolist()] for shape, box in boxes.items()]
            return panels if np.mean(figures) > 0.5 else None
    return None


def _panels(levels: NDArray[Any], least: float) -> Iterator[Ints]:
    """From the outside in: the first pixel, and the one past the last, of each rectangle."""

    def differing(box: Ints) -> Mask:
        own = levels[*map(slice, *box)]
        channels = zip(np.moveaxis(own, -1, 0), np.median(border_of(own), axis=0), strict=True)
        return np.asarray(np.any([(x > y + least) | (x < y - least) for x, y in channels], axis=0))

    box, inwards = np.array([(0, 0), levels.shape[:2]]), np.array([[1], [-1]])
    for _ in range(NESTED):
        top, bottom = _long_lines(differs := differing(box))
        # A colour bar makes a shorter run, beside that of the panel.
        runs = np.flatnonzero(np.diff(differs[top] & differs[bottom - 1], prepend=0, append=0))
        start, stop = max(runs.reshape(-1, 2), key=np.ptp, default=(0, 1))
        left, right = start + _long_lines(differs[top:bottom, start:stop].T)
        inner = np.array([(top, left), (bottom, right)])
        if np.ptp(inner, axis=0).min() < SMALLEST or _is_broken(~differs[*map(slice, *inner)]):
            return
        insets = [box[0] + inner + n * inwards for n in range(BLURRED + 1)]
        rough = np.array([_roughness(levels[*map(slice, *x)]) for x in insets])
        yield (box := insets[np.argmax(rough <= ROUGH * rough.min())])


def _roughness(levels: NDArray[Any]) -> float:
    """How far the least plain side lies from the border's colour."""
    ground = np.median(border_of(levels), axis=0)
    return max(float(np.abs(side - ground).mean()) for side in _sides(levels))


def _long_lines(marks: Mask) -> Ints:
    """The first row that is about as full as any, and the one past the last."""
    counts = marks.sum(axis=1)
    return np.add(np.flatnonzero(counts >= LONG * counts.max())[[0, -1]], (0, 1))


def _is_broken(gaps: Mask) -> bool:
    return any(side.mean() > BROKEN for side in _sides(gaps))


def _sides(array: NDArray[Any]) -> list[NDArray[Any]]:
    return [array[0], array[-1], array[:, 0], array[:, -1]]
