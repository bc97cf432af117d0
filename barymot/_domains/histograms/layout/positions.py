"""Take the bins' positions, or their edges, from among a table's lines."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Floats
from ...._io.tables.table import Table
from ...._io.tables.words import AXIS, COUNT, key, says
from .keys import KEY, MAYBE, as_positions, counts_on, edges_at, named_positions
from .lines import Lines


class Keys(NamedTuple):
    axes: list[int]
    """The lines that give the positions."""
    edges: bool = False
    """Whether they are the lower and the upper edge."""
    spare: Collection[int] = ()
    """Other lines that describe the bins."""


def position_lines(table: Table, lines: Lines, counts: Collection[int], notes: list[str]) -> Keys:
    """`counts` are lines that the user has named as such."""
    options = table.options
    if options.columns and not lines.by_rows:
        chosen = [place for place in map(table.find, options.columns) if place in lines.places]
        axes = list(map(lines.places.index, chosen))
        start = edges_at(lines) if len(axes) == 2 else None
        return Keys(axes, start is not None and axes == [start, start + 1])
    if lines.by_rows and (lines.labels or options.header is False):
        return Keys([])
    found = _guessed(table, lines, counts)
    if found.axes:
        shown = " and ".join(map(lines.shown, found.axes))
        flag = "`header=`" if lines.by_rows else "`columns=`"
        role = "edges" if found.edges else "positions"
        notes.append(f"{table.path}: the bins' {role} are in {shown}; see {flag}")
    return found


def _guessed(table: Table, lines: Lines, counts: Collection[int]) -> Keys:
    free = [i for i in range(len(lines)) if i not in counts]
    if (start := edges_at(lines)) is not None and {start, start + 1} <= set(free):
        others = (i for i in free if i < start or (i > start + 1 and _describes_bins(lines, i)))
        return Keys([start, start + 1], True, list(others))
    axes = [] if lines.by_rows else [i for i in named_positions(lines) if i in free]
    if len(axes) > 1 and {key(lines.title(i)) for i in axes} <= set("xyz"):
        return Keys(axes)
    if not axes and free:
        # After a column of counts, only its name can tell a key.
        behind = len(lines) == 2 and says(COUNT, lines.name(0)) and says(AXIS, lines.name(1))
        first = free[-1] if behind else free[0]
        if (score := as_positions(lines, first)) == MAYBE:
            raise _doubt(table, lines, first)
        axes = [first] if score >= KEY else _further_on(table, lines, free[1:])
    if not axes:
        return Keys([])
    copies = [i for i in free if i > axes[0] and np.array_equal(*lines.values[[i, axes[0]]])]
    near = [i for i in free if i <= axes[0] + 1 or says(AXIS, lines.name(i))]
    further = [i for i in near if i not in axes and _describes_bins(lines, i)]
    axes = sorted({*axes, *further} - set(copies))
    indices = [i for i in axes if counts_on(lines.values[i])] if len(axes) > 1 else []
    if len(rest := [i for i in axes if i not in indices] or axes[:1]) > 1:
        raise InputError(
            f"{table.path}: {' and '.join(map(lines.shown, rest))} all look like positions; name "
            "the right ones (`columns=`), leave one out (`skip=`), or call it counts (`keep=`)"
        )
    return Keys(rest, False, [*copies, *(i for i in indices if i not in rest)])


def _further_on(table: Table, lines: Lines, free: list[int]) -> list[int]:
    """A key that does not come first needs a telling name beside its numbers."""
    named = (i for i in free[:-1] if says(AXIS, lines.name(i)))
    for i in () if lines.by_rows else (*named, *free[-1:]):
        if (score := as_positions(lines, i)) > KEY + 1:
            return [i]
        if score > KEY and lines.names:
            raise _doubt(table, lines, i)
    return []


def _describes_bins(lines: Lines, i: int) -> bool:
    """Beside another key, it takes more than rising numbers."""
    steady = abs(np.sign(np.diff(lines.values[i])).sum()) == len(lines.across) - 1
    named = says(AXIS, lines.name(i)) and steady
    return len(lines) > 2 and (named or as_positions(lines, i) > KEY)


def _doubt(table: Table, lines: Lines, i: int) -> InputError:
    flag = "`header=True`" if lines.by_rows else f"`columns={lines.places[i] + 1}`"
    return InputError(
        f"{table.path}: {lines.shown(i)} may hold the bins' positions ({flag}) or counts "
        f"(`keep={lines.title(i)!r}`); say which"
    )


def middles(edges: Floats) -> Floats:
    """Of (n, 2) edges. An open last bin is as wide as its neighbour."""
    widths, order = edges[:, 1] - edges[:, 0], np.argsort(edges[:, 0])
    if len(order) > 1 and not np.isfinite(widths[order[-1]]):
        widths[order[-1]] = widths[order[-2]]
    return np.asarray(edges[:, :1] + widths[:, None] / 2)
