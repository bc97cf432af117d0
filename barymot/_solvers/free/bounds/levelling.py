"""Raise a level's potentials towards the best bound that they can give, in up to three dimensions.

The bound pays for the lowest place of g everywhere, so g is levelled: each point's potential rises
as far as its neighbourhood allows, if each input takes up 1/m of g. This looks only at sample
places around the hubs, in float32. What it misses, the search finds and mends.
"""

import numpy as np

from ...._base.compiling.jit import compiled
from ...._base.compiling.lanes import (
    LANES,
    Singles,
    greater,
    if_below,
    lane_min,
    lesser,
    load,
    spread,
    store,
)
from ...._base.geometry import SPACE, padded
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...shared.kernel import tile_spans
from ..hubs.clusters import clustered_inputs
from ..hubs.level import Level
from ..hubs.tiles import tile_terms
from ..hubs.truncation import select_columns

# Points within this many γ of the best at a hub are seen around it. More is slower, and safer.
WIDTH = 4.0
# Each round's samples along a side of a hub's cell. More of either gains a little.
ROUNDS = (1, 2)
# The same on the lattice of all means, where only the hubs themselves count.
EXACT_ROUNDS = (1, 1, 1, 1)
# The potentials are carried on towards γ = 0: half of the way, or this over m if that is less.
# Further overshoots.
AHEAD = 5.0
# No potential rises by more than this many γ above the mean, as g is not seen far from the hubs.
RISE = 8.0


def levelled(level: Level, runtime: Runtime) -> Floats:
    """Potentials for all points, whose g is about 0 where the mass is, and nowhere much less."""
    problem, potentials, (starts, columns, _) = level.problem, level.potentials, level.kernel.blocks
    if not level.clusters.whole:
        potentials = level.extend(clustered_inputs(problem, 0.0, runtime), runtime).potentials
    if level.trend is not None:
        potentials = potentials - min(0.5, AHEAD / problem.count) * level.gamma * level.trend
    shares = np.repeat(problem.weights, problem.sizes)
    table = np.column_stack([problem.all_points, (potentials / shares).clip(max=problem.penalty)])
    if not level.clusters.whole:
        scales = problem.weights / level.gamma
        # A point left out of a full tile would rise too far, so tiles have no limit here.
        starts, columns, _ = select_columns(
            level.tiles,
            table,
            problem.bounds,
            scales,
            WIDTH,
            problem.size,
            problem.penalty,
            runtime,
        )
    for samples in EXACT_ROUNDS if level.exact else ROUNDS:
        room = _room(level, table, starts, columns, samples, runtime)
        room = np.minimum(room, shares * (problem.penalty - table[:, -1]))
        seen = np.isfinite(room)
        typical = np.average(room[seen], weights=problem.all_masses[seen])
        table[:, -1] += np.minimum(room, typical + RISE * level.gamma) / shares
    return np.asarray(table[:, -1] * shares)


def _room(
    level: Level, table: Floats, starts: Ints, columns: Ints, samples: int, runtime: Runtime
) -> Floats:
    """How far each potential can rise, as seen at `samples` places along each side of a hub."""
    problem, tiles, spacing = level.problem, level.tiles, level.spacing
    steps = np.indices((samples,) * problem.dimension).reshape(problem.dimension, -1).T
    shifts = padded((steps - (samples - 1) / 2) * spacing / samples)
    half = 0.0 if level.exact else spacing / samples / 2
    longest = int(np.diff(starts).sum(axis=0).max())

    def measure(span: tuple[int, int]) -> Singles:
        room = np.full(problem.size, np.inf, np.float32)
        _measure_room(
            table, starts, columns, tiles.centres, tiles.offsets, problem.weights,
            problem.penalty, spacing, shifts, half, *span, longest, room,
        )  # fmt: skip
        return room

    least = np.minimum.reduce(runtime.map(measure, tile_spans(starts)))
    return np.asarray(spacing**2 * least.astype(np.float64))


@compiled
def _measure_room(
    table: Floats, starts: Ints, columns: Ints, centres: Floats, offsets: Singles, weights: Floats,
    penalty: float, unit: float, shifts: Floats, half: float, first: int, last: int, longest: int,
    room: Singles,
) -> None:  # fmt: skip
    """Lower `room` to what each point has at a range of tiles, in squares of the `unit`.

    At a sample, g counts as the least value that its best tuple takes within `half` of it. Under
    a `penalty`, an input that makes its mass there takes no share of g.
    """
    count, dimension = len(weights), offsets.shape[1]
    terms, rooms = np.empty(longest * LANES, np.float32), np.empty(longest * LANES, np.float32)
    aways, tilts = np.empty((longest, SPACE), np.float32), np.empty(longest, np.float32)
    leasts, ends = np.empty(count * LANES, np.float32), np.empty(count + 1, np.int64)
    pull, anchors = np.empty(SPACE, np.float64), np.empty((count, SPACE), np.float64)
    rests, takes = np.empty(count, np.float64), np.empty(count * LANES, np.float32)
    for tile in range(first, last):
        height = pull[0] = pull[1] = pull[2] = 0.0
        ends[0] = 0
        for k in range(count):
            start, stop, scale = starts[k, tile], starts[k, tile + 1], weights[k] / unit**2
            ends[k + 1], own = ends[k] + stop - start, terms[ends[k] * LANES :]
            base = scale * penalty
            if stop > start:
                base = tile_terms(table, columns, start, stop, centres, offsets, tile, scale, own)[
                    1
                ]
            height, rests[k] = height + base, scale * penalty - base
            for a in range(SPACE):
                anchor = table[columns[start], a] if stop > start else centres[tile, a]
                anchors[k, a] = weights[k] / unit * (anchor - centres[tile, a])
                pull[a] += anchors[k, a]
                for e in range(stop - start):
                    aways[ends[k] + e, a] = (
                        weights[k] / unit * (table[columns[start + e], a] - anchor)
                    )
        for e in range(ends[count]):
            store(rooms, e, spread(np.inf))
        for shift in range(len(shifts)):
            u, v, w = shifts[shift, 0] / unit, shifts[shift, 1] / unit, shifts[shift, 2] / unit
            for e in range(ends[count]):
                tilts[e] = -2 * (aways[e, 0] * u + aways[e, 1] * v + aways[e, 2] * w)
            value, sum_x, sum_y, sum_z = spread(height), spread(0.0), spread(0.0), spread(0.0)
            takers = spread(1e-6)
            for k in range(count):
                least, x, y, z = spread(np.inf), spread(0.0), spread(0.0), spread(0.0)
                for e in range(np.uint64(ends[k]), np.uint64(ends[k + 1])):
                    term = load(terms, e) + tilts[e]
                    x = if_below(term, least, aways[e, 0], x)
                    y = if_below(term, least, aways[e, 1], y)
                    z, least = if_below(term, least, aways[e, 2], z), lesser(term, least)
                taking = spread(1.0)
                if penalty < np.inf:
                    ceiling, own_x, own_y, own_z = spread(rests[k]), x, y, z
                    for a in range(dimension):
                        place = (load(offsets, tile * dimension + a) + shifts[shift, a]) * (
                            1 / unit
                        )
                        away = place * weights[k] - anchors[k, a]
                        ceiling -= place * (away - anchors[k, a])
                        own_x, own_y = away if a == 0 else own_x, away if a == 1 else own_y
                        own_z = away if a == 2 else own_z
                    x, y = if_below(ceiling, least, own_x, x), if_below(ceiling, least, own_y, y)
                    z = if_below(ceiling, least, own_z, z)
                    taking, least = if_below(ceiling, least, 0.0, 1.0), lesser(ceiling, least)
                store(leasts, k, least)
                store(takes, k, taking)
                takers += taking
                value, sum_x, sum_y, sum_z = value + least, sum_x + x, sum_y + y, sum_z + z
            for a in range(dimension):
                place = (load(offsets, tile * dimension + a) + shifts[shift, a]) * (1 / unit)
                towards = (sum_x if a == 0 else sum_y if a == 1 else sum_z) + pull[a] - place
                step = lesser(greater(towards, -half / unit), half / unit)
                value += place * (place - 2 * pull[a]) + step * (step - 2 * towards)
            value /= takers
            for k in range(count):
                share = value * load(takes, k) - load(leasts, k)
                for e in range(np.uint64(ends[k]), np.uint64(ends[k + 1])):
                    store(rooms, e, lesser(load(rooms, e), load(terms, e) + tilts[e] + share))
        for k in range(count):
            for e in range(ends[k + 1] - ends[k]):
                j = columns[starts[k, tile] + e]
                room[j] = min(room[j], lane_min(load(rooms, ends[k] + e)))
