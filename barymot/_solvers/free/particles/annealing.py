"""Free particles from a local optimum: blur their matchings, and sharpen them slowly.

This is the factored tensor with the particles as hubs of equal mass. In a step, each input's block
is updated twice, and the second time the hubs move to their means.
"""

import math

import numpy as np

from ...._base.compiling.jit import compiled
from ...._base.compiling.lanes import (
    Singles,
    exp2,
    greater,
    lane_max,
    lane_sum,
    load,
    spread,
    store,
)
from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...transport.auction import AuctionObjects, four_products

# Steps at the first temperature that only balance the masses.
BALANCING = 2
# No share of a particle is below 2 to minus this of its largest.
FAINTEST = 60.0


def annealed(
    places: Floats,
    all_objects: list[AuctionObjects],
    weights: Floats,
    temperatures: Floats,
    runtime: Runtime,
) -> Floats:
    """Where the particles end. The objects' biases change with them."""
    means = np.array(places, np.float32)
    members = np.repeat(means[None], len(all_objects), axis=0)
    for step, temperature in enumerate((*[temperatures[0]] * BALANCING, *temperatures)):
        for objects, weight, own in zip(all_objects, weights, members, strict=True):
            for moving in (False, True)[: 1 + (step >= BALANCING)]:
                runtime.check()
                _update(
                    means,
                    own,
                    weight,
                    objects.blocks,
                    objects.biases,
                    objects.masses,
                    temperature,
                    moving,
                )
    return means.astype(np.float64)


@compiled
def _update(
    means: Singles, members: Singles, weight: float, blocks: Singles, biases: Singles,
    masses: Floats, temperature: float, moving: bool,
) -> None:  # fmt: skip
    """Share each particle out over one input's points, as seen from the mean of the others."""
    (count, dimension), scale = blocks.shape[:2], 1 / (temperature * math.log(2))
    shares, loads = np.empty((4, len(biases)), np.float32), np.zeros(len(biases), np.float32)
    queries, sums = np.empty((4, dimension), np.float32), np.empty(4, np.float32)
    own = min(weight, 0.5)
    for first in range(0, len(means), 4):
        rows = min(4, len(means) - first)
        for r in range(4):
            j = first + min(r, rows - 1)
            for a in range(dimension):
                queries[r, a] = (means[j, a] - own * members[j, a]) / (1 - own)
        four_products(queries, 0, blocks, shares, 0)
        for r in range(rows):
            tops, total = spread(-np.inf), spread(0.0)
            for block in range(count):
                tops = greater(tops, load(shares, r * count + block) + load(biases, block))
            top = lane_max(tops)
            for block in range(count):
                power = (load(shares, r * count + block) + load(biases, block) - top) * scale
                share = exp2(greater(power, -FAINTEST))
                store(shares, r * count + block, share)
                total += share
            sums[r] = 1 / lane_sum(total)
            for block in range(count):
                store(loads, block, load(loads, block) + load(shares, r * count + block) * sums[r])
        for a in range(dimension if moving else 0):
            p = q = s = t = spread(0.0)
            for block in range(count):
                x = load(blocks, block * dimension + a)
                p, q = p + x * load(shares, block), q + x * load(shares, count + block)
                s = s + x * load(shares, 2 * count + block)
                t = t + x * load(shares, 3 * count + block)
            queries[0, a], queries[1, a] = lane_sum(p), lane_sum(q)
            queries[2, a], queries[3, a] = lane_sum(s), lane_sum(t)
        for r in range(rows if moving else 0):
            for a in range(dimension):
                new = queries[r, a] * sums[r]
                means[first + r, a] += weight * (new - members[first + r, a])
                members[first + r, a] = new
    for i in range(len(masses)):
        biases[i] += temperature * math.log(max(masses[i] * len(means), 1e-12) / loads[i])
