"""Build the sparse factored kernel: which hubs to keep, and which entries of their rows."""

from typing import NamedTuple

import numpy as np

from ..._base.groups import block_bounds, group, min_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints, Mask
from ..._transport.nearest import near_best
from .kernel import HubKernel, Rows

# Entries in a row, at most. More is exact for lopsided weights; fewer bounds the memory.
MAX_ROW = 256
# A point whose best entry is within this of being cut is given its own best hubs as well:
# up to `LONELY_HUBS` of them, within `LONELY_REACH` of the best. All in units of γ.
LONELY_MARGIN, LONELY_HUBS, LONELY_REACH = 3.0, 8, 4.0
# A point further than this above every row is lifted, so that its entries do not underflow.
HIGHEST = 20.0


class Built(NamedTuple):
    kernel: HubKernel
    potentials: list[Floats]
    """Those folded into the kernel: the given ones, but for lifted points."""
    used: Mask
    """Which of the given hubs the kernel has."""


class _Entries(NamedTuple):
    hubs: Ints
    points: Ints
    excess: Floats
    lift: Floats
    needs: Floats


def hub_needs(hubs: Ints, points: Ints, costs: Floats, shape: tuple[int, int]) -> Floats:
    """For each hub, how near it comes to being the best hub of some point."""
    return min_by(hubs, costs - min_by(points, costs, shape[1])[points], shape[0])


def build_kernel(
    hubs: Floats, points: list[Floats], potentials: list[Floats], weights: Floats,
    gamma: float, width: float, keep: float, runtime: Runtime,
) -> Built:  # fmt: skip
    """Keep the entries within `width` of their row's best, and hubs needed within `keep`.

    Both are in units of γ. Every point keeps its best hubs, however small its mass.
    """
    count = len(points)
    inputs, work, scales = range(count), count * len(hubs) / 2, weights / gamma
    offsets = [f / weight for f, weight in zip(potentials, weights, strict=True)]
    rows = runtime.map(
        lambda k: near_best(hubs, points[k], offsets[k], width / scales[k], MAX_ROW, runtime),
        inputs,
        work,
    )
    depth = scales @ np.array([row.best for row in rows])  # g / γ

    def cover(k: int) -> _Entries:
        best, own, members, excess = rows[k]
        scale, size = scales[k], len(points[k])
        excess, lift = excess * scale, np.zeros(size)
        alone = min_by(members, excess, size) > width - LONELY_MARGIN
        if len(lonely := np.flatnonzero(alone)):
            # Each input answers for 1/m of a hub's depth: the others can rise to meet it.
            offset = best - depth / (scale * count)
            near = near_best(
                points[k][lonely], hubs, offset, LONELY_REACH / scale, LONELY_HUBS, runtime
            )
            fresh = lonely[near.queries]
            above = (near.best[near.queries] + near.excess - offsets[k][fresh]) * scale
            above -= depth[near.sites] / count
            lift[lonely] = np.maximum(min_by(near.queries, above, len(lonely)) - HIGHEST, 0)
            old = ~alone[members] | (excess == 0)
            own = np.concatenate([own[old], near.sites])
            members = np.concatenate([members[old], fresh])
            excess = np.concatenate([excess[old], np.clip(above - lift[fresh], 0, 2 * HIGHEST)])
        needs = hub_needs(own, members, excess + depth[own], (len(hubs), size))
        return _Entries(own, members, excess, lift, needs)

    entries = runtime.map(cover, inputs, work)
    used = np.minimum.reduce([part.needs for part in entries]) <= keep
    kept = int(used.sum())
    number = np.where(used, np.cumsum(used) - 1, kept)
    bounds = block_bounds([len(x) for x in points])

    def pack(k: int) -> tuple[Ints, Ints, Floats]:
        order, starts = group(number[entries[k].hubs], kept + 1)
        order = order[: starts[kept]]
        columns = (entries[k].points[order] + bounds[k]).astype(np.uint32)
        return starts[:-1], columns, np.exp(-entries[k].excess[order])

    starts, columns, values = zip(*runtime.map(pack, inputs, work), strict=True)
    firsts = np.array(starts) + np.cumsum([0, *map(len, values[:-1])])[:, None]
    packed = Rows(firsts.astype(np.uint32), np.concatenate(columns), np.concatenate(values))
    lifted = [f + gamma * part.lift for f, part in zip(potentials, entries, strict=True)]
    return Built(HubKernel(packed, -depth[used], bounds, runtime), lifted, used)
