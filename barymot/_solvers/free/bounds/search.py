"""Branch and bound on g(y) = Σ_k min_i (λ_k |x_ki − y|² − f_ki), over all of space.

For any potentials f, the optimum is at least ⟨f, p⟩ + min g. The minimum lies at a tuple's mean,
so inside `Problem.box`. The search starts from that box with every point, and halves it. A box
keeps, for each input, all the points that can be the best somewhere in it.

Let t be the best tuple at a box's centre, with mean μ and reduced cost r = C(t) − Σ f(t). Then
g(y) = r + |y − μ|² − D(y), where D ≥ 0, the gain from switching to other points, is convex and so
largest at a corner. With half sides h, two bounds follow, and the larger is used:

    g ≥ r + dist(μ, box)² − max_corner D            exact once no other point can be the best
    g ≥ min_corner g − Σ h²                         as g − |y|² is concave

The second also holds for each cell of a grid on the box, which spares the last halvings. Where g
dips below 0, lowering the potentials nearby costs far less than paying for the dip everywhere.

A penalty p caps each term at λ_k p. The gain from switching to the cap is convex too, so the same
bounds hold.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from ...._base.compiling.jit import compiled, grown
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...transport.nearest import filter_sites
from ..problem import Problem
from .boxes import GRID_POINTS, lay_grid, least_in_box, least_on_grid, mend

# Halvings of the root that make the first tasks. More balance threads; each filters all points.
FIRST_SPLITS = 4
# List entries that one task visits before it hands its open boxes back, besides 200 a point.
TASK_VISITS = 20_000_000
# Boxes are not halved below this fraction of the root, where rounding takes over.
SMALLEST_BOX = 1e-13
# So no box is halved this often.
DEEPEST = 200
# While potentials are repaired, a box lists the points within this many precisions of its best.
# Less makes shorter lists, and sends more minima to the longer lists of larger boxes.
LEAST_SLACK = 2.0
# This share of the box's Σ h² is added to that slack.
SLACK_SHARE = 0.15
# When mending, dips deeper than this many precisions are reported as places.
DIP_PRECISIONS = 12.0
# A box's lists count as long from this many points for each input.
LONG_LISTS = 60
# g counts as low in a box below this share of its squared half side.
LOW_SHARE = 0.1
# Where g is far below 0, places are sought on boxes whose squared side is this share of its depth.
# Less finds more tuples in a round of pricing, in a number of boxes that has no limit.
DEPTH_SHARE = 0.25
# A box whose Σ h² is over this share of a penalty is also bounded by each input's least term in it.
VOID = 0.1


class Goal(NamedTuple):
    """Which boxes to halve: those whose bound is below `level`, and for one of two reasons."""

    level: float
    finest: float = math.inf
    """Halve while a side is longer than this."""
    precision: float = math.inf
    """Halve while the bound is more than this below both `level` and the least g seen."""
    deepest: float = 0.0
    """Mend dips below `level` where they lie, to this depth at most; see `SearchResult.drops`."""


class SearchResult(NamedTuple):
    floor: float
    """A proven lower bound on min g, rounding included."""
    places: Floats
    """Means of tuples with a reduced cost below the goal's level."""
    prices: Floats
    """Their reduced costs."""
    drops: Floats
    """`floor` holds once the potentials are lowered by these."""


def branch_and_bound(
    problem: Problem, potentials: Floats, goal: Goal, runtime: Runtime
) -> SearchResult:
    table = np.column_stack(
        [problem.all_points, potentials / np.repeat(problem.weights, problem.sizes)]
    )
    boxes = _first_boxes(problem, goal)
    smallest = SMALLEST_BOX * max(float(np.abs(problem.box).max()), 1.0)
    visits = TASK_VISITS + 200 * problem.size
    drops: dict[int, Floats] = {}  # one a thread; a maximum does not depend on the order
    level, finest, precision, deepest = map(float, goal)
    floor = least = math.inf
    found: list[Floats] = []

    def explore(box: Floats) -> tuple[float, float, Floats, Floats]:
        if (thread := threading.get_ident()) not in drops:
            drops[thread] = np.zeros(problem.size)
        return _explore(
            table, problem.bounds, problem.weights, problem.penalty, box, level, finest, precision,
            deepest, least, smallest, visits, drops[thread],
        )  # fmt: skip

    while len(boxes):
        floors, seen, lows, rest = zip(*runtime.map(explore, boxes, 10 * problem.size), strict=True)
        floor, least = min(floor, *floors), min(least, *seen)
        found.extend(lows)
        boxes = np.concatenate(rest).reshape(-1, 6)
    low = np.concatenate(found).reshape(-1, 4)
    lowered = np.maximum.reduce(list(drops.values()))
    margin = rounding_margin(problem, np.abs(potentials) + lowered)
    return SearchResult(floor - margin, low[:, :3], low[:, 3], lowered)


def rounding_margin(problem: Problem, potentials: Floats) -> float:
    """A bound on the floating-point error in a sum of m terms λ|x − y|² − f."""
    size = problem.largest_cost + np.maximum.reduceat(np.abs(potentials), problem.bounds[:-1]).sum()
    size += problem.penalty if problem.partial else 0.0
    return float((problem.count + problem.dimension + 16) * np.finfo(float).eps * size)


def _first_boxes(problem: Problem, goal: Goal) -> Floats:
    """Cover the root with boxes (centre, half sides) that halve down to exactly `goal.finest`."""
    low, high = problem.box
    half = (high - low) / 2 * (1 + 1e-12)
    if math.isfinite(goal.finest):
        long = 2 * half > goal.finest
        half[long] = goal.finest / 2 * 2 ** np.ceil(np.log2(2 * half[long] / goal.finest))
    centres = ((low + high) / 2)[None]
    for _ in range(FIRST_SPLITS):
        axis = half.argmax()
        half[axis] /= 2
        step = np.eye(3)[axis] * half[axis]
        centres = np.concatenate([centres - step, centres + step])
    return np.column_stack([centres, np.broadcast_to(half, centres.shape)])


@compiled
def _explore(
    table: Floats, bounds: Ints, weights: Floats, penalty: float, root: Floats,
    level: float, finest: float, precision: float, deepest: float,
    least: float, smallest: float, visits: int, drops: Floats,
) -> tuple[float, float, Floats, Floats]:  # fmt: skip
    """Search one box depth first. Returns its floor, the least g seen, low places, open boxes."""
    count = len(weights)
    lists = np.empty(4 * len(table), np.uint32)
    for j in range(len(table)):
        lists[j] = j
    ends = np.empty((DEEPEST + 2) * (count + 1), np.int64)  # depth d's lists, from d * (count + 1)
    for k in range(count + 1):
        ends[k] = bounds[k]
    excess = np.empty(2 * len(table), np.float64)
    gains, bests = np.empty(8, np.float64), np.empty(count, np.uint32)
    # How far each input's best is above the penalty at the centre, and below it all over the box.
    overs, clears = np.empty(count, np.float64), np.empty(count, np.float64)
    parts = np.empty(count, np.float64)
    for k in range(count):
        overs[k], clears[k] = -np.inf, np.inf
    grid = np.empty((6, GRID_POINTS), np.float64)
    lows, low_count = np.empty(64, np.float64), 0
    slacks, floor = (
        np.empty(DEEPEST + 2, np.float64),
        np.inf,
    )  # how far above the best a depth lists
    slacks[0] = deepest
    stack, waiting = np.empty((DEEPEST + 1, 8), np.float64), np.int64(1)
    for e in range(8):  # a box, its depth, and how far above the level g is in its parent
        stack[0, e] = root[e] if e < 6 else 0.0 if e == 6 else np.inf
    while waiting > 0 and visits > 0:
        waiting -= 1
        x, y, z, half_x, half_y, half_z, depth, above = stack[waiting]
        box = (x, y, z, half_x, half_y, half_z)
        parent = int(depth) * (count + 1)
        own = parent + count + 1
        base = top = ends[own - 1]
        if 2 * top - ends[parent] > len(lists):
            lists = grown(lists, 2 * top - ends[parent])
        slack = LEAST_SLACK * precision + SLACK_SHARE * (half_x**2 + half_y**2 + half_z**2)
        slack = slacks[int(depth) + 1] = min(slack, deepest)
        visits -= top - ends[parent] + 8 * count
        ends[own] = top
        # With long lists, and g low at the parent's centre, the corners cannot settle this box.
        longest = max(half_x, half_y, half_z)
        hopeless = deepest > 0 and above < LOW_SHARE * longest**2 and longest > smallest
        hopeless &= top - ends[parent] > LONG_LISTS * count
        value = pull_x = pull_y = pull_z = 0.0  # g at the centre, and μ − centre
        kept = kept_x = kept_y = kept_z = capped = 0.0  # the same under a penalty, and its weight
        diagonal, rival, apart = half_x**2 + half_y**2 + half_z**2, False, 0.0
        for corner in range(8):
            gains[corner] = 0.0
        for k in range(count):
            start, weight = top, weights[k]
            top, best, term = filter_sites(
                table, lists, ends[parent + k], ends[parent + k + 1], top,
                box, slack / (count * weight if penalty == np.inf else 0.5), excess[top - base :],
            )  # fmt: skip
            ends[own + k + 1], bests[k] = top, best
            best_x, best_y, best_z = table[best, 0], table[best, 1], table[best, 2]
            value += weight * term
            pull_x += weight * (best_x - x)
            pull_y += weight * (best_y - y)
            pull_z += weight * (best_z - z)
            g0 = g1 = g2 = g3 = g4 = g5 = g6 = g7 = 0.0
            near = False
            if penalty < np.inf:
                overs[k], share = term - penalty, weight * (term < penalty)
                kept, capped = kept + share, capped + weight * min(term, penalty)
                kept_x, kept_y = kept_x + share * (best_x - x), kept_y + share * (best_y - y)
                kept_z += share * (best_z - z)
                a, b = 2 * half_x * (x - best_x), 2 * half_y * (y - best_y)
                c, loss = 2 * half_z * (z - best_z), -overs[k] - diagonal
                clears[k] = loss - abs(a) - abs(b) - abs(c)
                near = clears[k] < 0
                rival |= near
                low = penalty if diagonal > VOID * penalty else -np.inf
                for e in range(start, top if low == penalty else start):
                    low = min(low, least_in_box(table, lists[np.uint64(e)], box))
                apart += weight * low
                g0, g4 = max(g0, -a - b - c - loss), max(g4, -a - b + c - loss)
                g1, g5 = max(g1, a - b - c - loss), max(g5, a - b + c - loss)
                g2, g6 = max(g2, b - a - c - loss), max(g6, b - a + c - loss)
                g3, g7 = max(g3, a + b - c - loss), max(g7, a + b + c - loss)
            if (top - start == 1 and not near) or hopeless:
                continue
            for e in range(start, top):
                j = lists[np.uint64(e)]
                a = 2 * half_x * (table[j, 0] - best_x)
                b = 2 * half_y * (table[j, 1] - best_y)
                c = 2 * half_z * (table[j, 2] - best_z)
                loss = excess[np.uint64(e - base)]
                g0, g4 = max(g0, -a - b - c - loss), max(g4, -a - b + c - loss)
                g1, g5 = max(g1, a - b - c - loss), max(g5, a - b + c - loss)
                g2, g6 = max(g2, b - a - c - loss), max(g6, b - a + c - loss)
                g3, g7 = max(g3, a + b - c - loss), max(g7, a + b + c - loss)
            for corner, gain in enumerate((g0, g1, g2, g3, g4, g5, g6, g7)):
                gains[corner] += weight * gain

        price = value - pull_x**2 - pull_y**2 - pull_z**2
        nearest = price + max(abs(pull_x) - half_x, 0.0) ** 2
        nearest += max(abs(pull_y) - half_y, 0.0) ** 2 + max(abs(pull_z) - half_z, 0.0) ** 2
        most_gain, by_corners = 0.0, np.inf
        for corner in range(8):
            slope = half_x * pull_x * (1 if corner & 1 else -1)
            slope += half_y * pull_y * (1 if corner & 2 else -1)
            slope += half_z * pull_z * (1 if corner & 4 else -1)
            by_corners = min(by_corners, value - 2 * slope - gains[corner])
            most_gain = max(most_gain, gains[corner])
        exact = top - base == count and not rival
        bound = -np.inf if hopeless and not exact else max(nearest - most_gain, by_corners)
        pull, middle = (pull_x, pull_y, pull_z), value
        if penalty < np.inf:  # from here on, the best tuple has only those below the cap
            bound = max(bound, apart)
            middle, reach = capped, 1 / max(kept, 1e-300)
            pull_x, pull_y, pull_z = kept_x * reach, kept_y * reach, kept_z * reach
            price = capped - kept * (pull_x**2 + pull_y**2 + pull_z**2)
            nearest = max(abs(pull_x) - half_x, 0.0) ** 2 + max(abs(pull_y) - half_y, 0.0) ** 2
            nearest = price + kept * (nearest + max(abs(pull_z) - half_z, 0.0) ** 2)
        least = min(least, price)

        coarse = bound < level and 2 * longest > 1.001 * finest
        if 4 * longest**2 < -DEPTH_SHARE * price:
            coarse = False
        loose = bound < min(level, nearest if deepest > 0 else least) - precision
        if loose and deepest > 0 and not exact:
            size = lay_grid(box, precision, pull, grid)
            if size > 0:
                lowest = least_on_grid(
                    table, weights, lists, ends[own:], bests, excess, overs, box, grid, size
                )
                bound, loose = max(bound, value + lowest), False
        if (coarse or loose) and not exact and longest > smallest and depth < DEEPEST:
            a = half_x / 2 if half_x == longest else 0.0
            b = half_y / 2 if half_y == longest and a == 0 else 0.0
            c = half_z / 2 if a + b == 0 else 0.0
            side = 1.0 if a * pull_x + b * pull_y + c * pull_z > 0 else -1.0
            for sign in (-side, side):  # the half towards μ is searched first
                for e, item in enumerate((
                    x + sign * a, y + sign * b, z + sign * c,
                    half_x - a, half_y - b, half_z - c, depth + 1, middle - level,
                )):  # fmt: skip
                    stack[waiting, e] = item
                waiting += 1
            continue

        dip = min(level - bound, deepest)
        if dip > 0:  # the nearest lists that hold every point which the dip can involve
            up = int(depth) + 1
            while slacks[up] < dip:
                up -= 1
            listed = ends[up * (count + 1) :]
            # A tuple that undercuts g has over half the weight, and the inputs that are clear.
            firm = 0.0
            for k in range(count):
                firm += weights[k] * (clears[k] >= 2 * dip)
            for k in range(count):
                parts[k] = dip / count if penalty == np.inf else dip * weights[k] / max(firm, 0.5)
            mend(table, weights, lists, listed, bests, box, parts, penalty, drops)
            bound, visits = bound + dip, visits - (listed[count] - listed[0])
        floor = min(floor, bound)
        if nearest < level - (DIP_PRECISIONS * precision if deepest > 0 else 0.0):
            if low_count + 4 > len(lows):
                lows = grown(lows, low_count + 4)
            for item in (x + pull_x, y + pull_y, z + pull_z, price):
                lows[low_count] = item
                low_count += 1

    rest = np.empty(6 * waiting, np.float64)
    for e in range(len(rest)):
        rest[e] = stack[e // 6, e % 6]
    return floor, least, lows[:low_count], rest
