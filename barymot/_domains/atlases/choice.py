"""What `match="auto"` looks at, to choose between mass, edges and labels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._atlas.filters import from_nodes, gradient, local_means
from ..._atlas.layout import Batch
from ..._atlas.matching import Pyramids
from ..._atlas.trial import Trial
from ..._atlas.views import View, border_of, thinned
from ..._base.compiling.lanes import Singles
from ..._base.runtime import Runtime
from ..._base.types import Floats, Mask
from ..._io.formats import suffix_of
from ..._model.grid import Grid
from ..._model.label_maps import is_label_map
from .views import Facts

# Inputs that are looked at, at most. Most of them decide.
LOOKED = 5
# Pictures with fewer pixels along two of their axes have no detail to match.
SMALLEST = 12
# A picture of 8 bits whose values reach this is a drawing in flat greys, and no label map.
GREY = 100
# An input is judged on about this many samples a side, by dimension.
SIDE = {2: 64, 3: 40}
# A ground is plain if half of the border lies within this share of the figure's height from it,
# and what it has beyond a fifth of that is grain.
PLAIN = 0.05
# These formats ring around edges, as would noise of this many levels. The border does not show it.
LOSSY, RINGING = (".jpg", ".jpeg", ".webp"), 3.0
# It is taken off if it has this share of the figure's mass.
HEAVY = 0.01
# A figure has detail if this share of its rises and falls lies in valleys inside it.
DETAIL = 0.19
# So it has if this share of its inner samples lie at the bottom of a dip of this share of its
# height.
TEXTURED, DIP = 0.04, 0.03
# It fades, as rain does, if its median is under this share of its height, and its quartiles' ratio
# under the second.
FAINT, FADING = 0.22, 0.45
# A figure may be a scene, as stars are, if it has this many pieces or this share of the border.
PIECES, FRAMED = 10, 0.3
# It is none if this share of it lies halfway up, as of a smooth field.
SLOPING = 0.12
# Such figures are views of one scene if half of them fit this well.
ONE_SCENE = 0.7
# Mass is conserved if this share of the values' differences follows from the stretching.
CONSERVED = 0.65


class Look(NamedTuple):
    """What an input shows."""

    labels: bool
    figure: bool
    """Whether it is a figure without inner detail, or one that fades into an empty ground."""
    scene: bool
    """Whether such a figure is grainy, and in many pieces or much cut by the frame."""
    grounded: bool
    """Whether it stands on a plain ground that would count as mass."""
    density: bool
    """Whether it sums to 1."""

    @classmethod
    def of(cls, view: View, facts: Facts) -> "Look":
        values, size = view.read(), len(view.grid.shape)
        few = thinned(values[*map(slice, *view.content)], size)
        counts = view.low >= 0 and not (facts.tone.bounded and view.high >= GREY)
        labels = counts and view.channels == 1 and _has_labels(values[..., 0], few[..., 0])
        # What is transparent, or has no data, is ground.
        border = np.nan_to_num((rim := border_of(values)) - view.ground).mean(axis=-1)
        noise, grain = (float(np.median(np.abs(x))) for x in (border, np.diff(border)))
        height = max(view.high - view.ground.min(), view.ground.max() - view.low)
        even = noise <= PLAIN * height * (2.5 if noise < grain else 1)  # pure grain may be coarse
        plain = noise <= PLAIN * height and noise <= max(2 * grain, PLAIN / 5 * height)
        clean = noise == 0
        if suffix_of(facts.path) in LOSSY:
            noise = max(noise, RINGING)
        heights = np.nan_to_num(np.abs(few - (view.ground if plain else view.low))).max(axis=-1)
        cells, least = _cells(heights, noise * plain)
        figure = (plain or 0 <= view.low <= PLAIN * view.high) and not _has_detail(cells, least)
        framed = np.mean(np.abs(rim - view.low) > (view.high - view.low) / 2) * (not plain)
        outlined = np.mean(np.abs(cells - 0.4) < 0.15) < SLOPING
        scene = not clean and outlined and (framed > FRAMED or _pieces(cells > 0.1) >= PIECES)
        # Mass is either light or dark.
        sides = np.nan_to_num((few.clip(view.low, view.high) - view.ground).mean(axis=-1))
        opaque = view.channels == 1 or np.isnan(rim).mean() < 0.5
        lesser = min(sides.max(), -sides.min())
        sided = bool(plain and opaque and lesser > 3 * PLAIN * height + 8 * noise)
        figure &= not sided
        figure |= clean and facts.space is None and view.low == 0 and _fades(heights)
        ground = (
            np.abs([view.ground, max(facts.tone.white, view.high) - view.ground]).max(axis=1).min()
        )
        heavy = (
            ground * math.prod(view.grid.shape)
            > HEAVY * heights.mean() * np.ptp(view.content, axis=0).prod()
        )
        density = view.low >= 0 and view.high < 1 and abs(np.nansum(values, dtype=float) - 1) < 1e-4
        grounded = even and heavy and not sided
        return cls(*map(bool, (labels, figure, scene, grounded, density)))


def _has_labels(values: NDArray[Any], few: NDArray[Any]) -> bool:
    """A few pixels are enough to rule out most intensities."""
    if len(np.unique(few.ravel()[::11])) > few.size / 40 + 40:
        return False
    return np.fmin.reduce(values, axis=None) == 0 and is_label_map(values)


def _cells(heights: Floats, noise: float) -> tuple[Floats, float]:
    """What stands above the noise, coarsely and up to 1; and the least dip that is no noise."""
    size = heights.ndim
    block = (max(math.prod(heights.shape) ** (1 / size) / SIDE[size], 1.0),) * size
    cells = Grid(heights.shape, np.eye(size + 1), block).cell_sums(heights) / math.prod(block)
    noise *= 4 / math.prod(block) ** 0.5
    cells = np.maximum(cells - max(0.1 * np.quantile(cells, 0.99), noise), 0)
    highest = cells.max() or 1.0
    return cells / highest, max(DIP, 2 * noise / highest)


def _pieces(inside: Mask) -> int:
    """Less the holes: Euler's characteristic, which needs no labelling."""
    parts = [(1, inside)]
    for axis in range(inside.ndim):
        parts += [(-sign, np.delete(x, 0, axis) & np.delete(x, -1, axis)) for sign, x in parts]
    return sum(sign * int(x.sum()) for sign, x in parts)


def _has_detail(cells: Floats, least: float) -> bool:
    """Whether it has deep valleys along its rows and columns, or many."""
    size = cells.ndim
    whole = left = dips = 0.0
    inner = np.pad(cells > 0.2, 1)
    for _ in range(2):
        inner &= np.all([np.roll(inner, x, a) for a in range(size) for x in (1, -1)], axis=0)
    inner = inner[(slice(1, -1),) * size]
    for axis in range(size):
        line = np.pad(np.moveaxis(cells, axis, -1), [(0, 0)] * (size - 1) + [(1, 1)]).ravel()
        filled = np.minimum(_highest_so_far(line), _highest_so_far(line[::-1])[::-1])
        whole, left = whole + np.abs(np.diff(line)).sum(), left + np.abs(np.diff(filled)).sum()
        lowest = np.minimum(np.roll(cells, 1, axis), np.roll(cells, -1, axis)) > cells
        deep = (filled - line).reshape(-1, cells.shape[axis] + 2)[:, 1:-1] > least
        dips += np.count_nonzero(np.moveaxis(lowest & inner, axis, -1).reshape(deep.shape) & deep)
    return bool(left < (1 - DETAIL) * whole or dips / size > TEXTURED * max(inner.sum(), 200))


def _highest_so_far(line: Floats) -> Floats:
    """Since the last 0, of values up to 1."""
    runs = 2 * np.cumsum(line == 0)
    return np.asarray(np.maximum.accumulate(line + runs) - runs)


def _fades(heights: Floats) -> bool:
    if not len(held := heights[heights > 0]):
        return False
    held = held[held > 0.02 * np.quantile(held, 0.99)]
    low, middle, high, top = np.quantile(held, [0.25, 0.5, 0.75, 0.99])
    return bool(middle < FAINT * top and low < FADING * high)


def conserves_mass(views: list[View], pyramids: Pyramids, trial: Trial, runtime: Runtime) -> bool:
    """Whether the inputs' values thin out where they are stretched."""
    if min(view.low for view in views) < 0:
        return False
    layout = trial.layout.at(trial.schedule.judged)

    def logs(batch: Batch) -> Singles:
        (layers, shown), view = batch.pulled(pyramids.value), views[batch.numbers[0]]
        values, size = layers[0] + view.low / (view.high - view.low), len(batch.shape)
        slopes = np.moveaxis(np.array(gradient(batch.moves)), (0, 1), (-2, -1))
        volumes = from_nodes(np.linalg.det(slopes + np.eye(size, dtype="f4"))[None], batch.shape)
        steep = sum(x[0] ** 2 for x in gradient(layers[:1]))
        found = local_means(np.array([values, volumes[0], steep]), 2.0)
        return thinned(np.stack([*np.log(found.clip(1e-6)), shown], -1)[0], size, 8_000)

    looked = range(min(len(views), LOOKED))
    batches = [layout.batches(pyramids.value, np.ones(len(views)), [k])[0] for k in looked]
    found = np.array(runtime.map(logs, batches)).reshape(len(looked), -1, 4)
    # Only near edges is the stretching known.
    steep = found[..., 2].mean(axis=0)
    pairs = found[:, (found[..., 3].min(axis=0) > 0.9) & (steep >= np.quantile(steep, 0.7)), :2]
    if not pairs.size:
        return False
    pairs -= pairs.mean(axis=0)
    pairs -= pairs.mean(axis=1, keepdims=True)
    (a, b), (_, c) = np.einsum("kpa,kpb->ab", pairs, pairs)
    return bool(-b > CONSERVED * np.sqrt(a * c) and -b > CONSERVED * c)
