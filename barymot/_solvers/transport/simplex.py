"""A network simplex for sparse transport that starts from any feasible flow.

Rows and columns are the nodes of a forest whose trees hang from one artificial root. A node stores
only the arc to its parent, so a pivot costs the length of its cycle and no potentials are updated:
they are computed once a sweep to pick candidates, and each candidate is priced again on its cycle.
Arcs run from rows to columns, and from a tree's top to the root. Ties follow Cunningham's rule
(every empty arc points to the root), which rules out cycling.
"""

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.groups import group
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints

# Arcs handled in one compiled call. Fewer answers Ctrl-C and the time limit sooner.
CALL_ARCS = 200_000
# If one side has this many times the nodes of the other, each pivot changes most prices. A sweep
# then tries the best arc of every node on that side, whatever it seems to gain.
LOPSIDED = 30


class Forest:
    """A basic feasible flow from `rows` sources to `columns` sinks."""

    def __init__(
        self, rows: int, columns: int, arcs: Ints, costs: Floats, flows: Floats, runtime: Runtime
    ) -> None:
        """Cancel the cycles of a feasible flow on the (row, column) `arcs`, at no added cost."""
        nodes = rows + columns
        self.rows, self._runtime = rows, runtime
        self.parent = np.full(nodes + 1, nodes, np.int32)
        self.flow, self.rise, self.height = np.zeros((3, nodes + 1))
        self._marks = np.zeros(nodes + 2, np.int64)  # the last item counts the walks
        self._sums = np.zeros(nodes + 1)
        used = np.flatnonzero(flows > 0)
        octaves = np.minimum(-4 * np.log2(flows[used] / flows.max()), 255).astype(np.int64)
        used = used[group(octaves, 256)[0]]  # the heaviest first, roughly
        self._push(arcs[used, 0], arcs[used, 1] + rows, costs[used], flows[used], 0.0)
        self.parent[self.flow <= 0] = nodes
        self.rise[self.parent == nodes] = 0

    def _push(self, tails: Ints, heads: Ints, costs: Floats, flows: Floats, least: float) -> int:
        pivots = 0
        tails, heads = tails.astype(np.int64), heads.astype(np.int64)
        for start in range(0, len(tails), CALL_ARCS // 10):
            self._runtime.check()
            part = slice(start, start + CALL_ARCS // 10)
            pivots += _push_all(
                self.parent, self.flow, self.rise, self._marks, self._sums, self.rows,
                tails[part], heads[part], costs[part], flows[part], least,
            )  # fmt: skip
        return pivots

    def optimise(self, arcs: Ints, costs: Floats, slack: float, least_gain: float = 0.0) -> int:
        """Pivot until no arc has a reduced cost below `-slack`; return the number of pivots.

        With `least_gain`, also stop once a call's sweeps lower the flow's cost by less.
        """
        tails, heads = arcs[:, 0].astype(np.uint32), (arcs[:, 1] + self.rows).astype(np.uint32)
        total, cost = 0, np.inf
        while True:
            self._runtime.check()
            pivots, done = _sweeps(
                self.parent, self.flow, self.rise, self._marks, self._sums, self.rows,
                tails, heads, costs, slack, self.height, max(1, CALL_ARCS // len(self.flow)),
            )  # fmt: skip
            total += pivots
            before, cost = cost, float(self.flow @ np.abs(self.rise))
            if done or (least_gain > 0 and before - cost < least_gain):
                return total

    def potentials(self) -> tuple[Floats, Floats]:
        """Row and column potentials whose sums equal the costs on the forest's arcs."""
        _heights(self.parent, self.rise, self.height)
        return self.height[: self.rows].copy(), -self.height[self.rows : -1]

    def flows(self) -> tuple[Ints, Ints, Floats]:
        """(row, column, mass) of the arcs that carry mass."""
        nodes = np.flatnonzero(self.flow > 0)
        parents = self.parent[nodes]
        return np.minimum(nodes, parents), np.maximum(nodes, parents) - self.rows, self.flow[nodes]


@compiled
def _heights(parent: Ints, rise: Floats, height: Floats) -> None:
    """Sum `rise` from the root down; a reduced cost is cost − height(tail) + height(head)."""
    root = len(parent) - 1
    path = np.empty(root, np.int32)
    for node in range(root):
        height[node] = np.inf
    height[root] = 0.0
    for start in range(root):
        node, length = start, 0
        while height[node] == np.inf:
            path[length] = node
            node, length = parent[node], length + 1
        for step in range(length - 1, -1, -1):
            node = path[step]
            height[node] = height[parent[node]] + rise[node]


@compiled
def _push_all(
    parent: Ints, flow: Floats, rise: Floats, marks: Ints, sums: Floats, rows: int,
    tails: Ints, heads: Ints, costs: Floats, flows: Floats, slack: float,
) -> int:  # fmt: skip
    """Bring each arc into the forest if that pays, or if it carries mass; count the pivots."""
    root, pivots = len(parent) - 1, 0
    for arc in range(len(tails)):
        tail, head, carried = tails[arc], heads[arc], flows[arc]
        # Climb from both ends in turn until one meets the other's trail, at the apex.
        marks[root + 1] += 2
        stamp = marks[root + 1]
        a, b, sum_a, sum_b = tail, head, 0.0, 0.0
        marks[a], marks[b], sums[a], sums[b] = stamp, stamp + 1, 0.0, 0.0
        while True:
            if a != root:
                sum_a += rise[np.uint32(a)]
                a = parent[np.uint32(a)]
                if marks[np.uint32(a)] == stamp + 1:
                    apex, sum_b = a, sums[a]
                    break
                marks[np.uint32(a)], sums[np.uint32(a)] = stamp, sum_a
            if b != root:
                sum_b += rise[np.uint32(b)]
                b = parent[np.uint32(b)]
                if marks[np.uint32(b)] == stamp:
                    apex, sum_a = b, sums[b]
                    break
                marks[np.uint32(b)], sums[np.uint32(b)] = stamp + 1, sum_b
        reduced = costs[arc] - sum_a + sum_b
        if carried == 0 and reduced >= -slack:
            continue

        # More flow on the arc means less on the rows above its tail and the columns above its head.
        forward = reduced < 0 or apex == root
        amount, leaving, below = (np.inf if forward else carried), -1, tail
        if carried > 0 and apex == root:  # the arc joins two trees: hang the lower on the other
            amount, below = 0.0, tail if sum_a == 0 and parent[tail] == root else head
            leaving = below
            while parent[leaving] != root:
                leaving = parent[leaving]
        else:
            node = tail
            while node != apex:
                above = parent[np.uint32(node)]
                if ((node < rows) == forward or above == root) and flow[np.uint32(node)] < amount:
                    amount, leaving = flow[node], node
                node = above
            node = head
            while node != apex:
                above = parent[np.uint32(node)]
                if (node < rows) != forward and above != root and flow[np.uint32(node)] <= amount:
                    amount, leaving, below = flow[node], node, head
                node = above
        change = amount if forward else -amount
        if amount > 0:
            for node, sign in ((tail, -change), (head, change)):
                while node != apex:
                    flow[np.uint32(node)] += sign if node < rows else -sign
                    node = parent[np.uint32(node)]
        pivots += 1
        if leaving < 0:  # the arc itself ran dry
            continue
        node, above, mass = below, tail + head - below, carried + change
        step = costs[arc] if below == tail else -costs[arc]
        while True:  # turn the path from the entering arc to the leaving one upside down
            old_parent, old_mass, old_step = parent[node], flow[node], rise[node]
            parent[node], flow[node], rise[node] = above, mass, step
            if node == leaving:
                break
            node, above, mass, step = old_parent, node, old_mass, -old_step
    return pivots


@compiled
def _sweeps(
    parent: Ints, flow: Floats, rise: Floats, marks: Ints, sums: Floats, rows: int,
    tails: Ints, heads: Ints, costs: Floats, slack: float, height: Floats, most: int,
) -> tuple[int, bool]:  # fmt: skip
    """Up to `most` times, try the best arc of each node on one side; say if none pays."""
    nodes = len(parent) - 1
    lopsided = LOPSIDED * min(rows, nodes - rows) < nodes
    by_tail, limit = (2 * rows <= nodes) != lopsided, np.inf if lopsided else -slack
    least, chosen = np.empty(nodes, np.float64), np.empty(nodes, np.int64)
    picked_tails, picked_heads = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    picked_costs, empty = np.empty(nodes, np.float64), np.empty(nodes, np.float64)
    total = 0
    for _ in range(most):
        _heights(parent, rise, height)
        for node in range(nodes):
            least[node] = limit
        for arc in range(len(costs)):
            reduced = costs[arc] - height[tails[arc]] + height[heads[arc]]
            node = tails[arc] if by_tail else heads[arc]
            if reduced < least[node] and parent[node] != tails[arc] + heads[arc] - node:
                least[node], chosen[node] = reduced, arc
        count = 0
        for node in range(nodes):
            if least[node] < limit:
                arc = chosen[node]
                picked_tails[count], picked_heads[count] = tails[arc], heads[arc]
                picked_costs[count], empty[count] = costs[arc], 0.0
                count += 1
        pivots = _push_all(
            parent, flow, rise, marks, sums, rows,
            picked_tails[:count], picked_heads, picked_costs, empty, slack,
        )  # fmt: skip
        total += pivots
        if pivots == 0:
            return total, True
    return total, False
