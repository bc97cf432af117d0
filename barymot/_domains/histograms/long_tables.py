"""Long tables, with a row for each bin of each histogram or for each observation."""

from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._io.tables.numerals import Typed, is_missing, is_number
from ..._io.tables.table import Table
from ..._io.tables.words import AXIS, COUNT, INDEX, PERIOD, POSITION, SUBJECT, key, says
from ..tables.totals import without_total_rows
from .layout.keys import counts_on
from .layout.lines import have_places


def widened(table: Table, notes: list[str]) -> Table:
    """With a row for each bin and a column for each group. What a group lacks is 0."""
    group = table.find(table.options.group_by or "")
    bins, counts = _roles(table, group)
    amounts: Floats
    if counts is None:
        amounts, source = np.ones(len(table.lines)), "each row counts once"
    else:
        table = without_total_rows(table, [counts], notes)
        amounts, source = table.numbers(counts), f"the counts are {table.name(counts)}"
        if np.isnan(amounts).any():
            raise table.no_number(int(np.isnan(amounts).argmax()), counts)
    unused = [i for i in table.filled if i not in (group, *bins, counts)]
    notes.append(
        f"{table.path}: the bins are {table.names(bins)}, and {source}"
        + f"; unused {table.names(unused)}" * bool(unused)
    )
    (names, owners), (labels, places) = _distinct(table, [group]), _distinct(table, bins)
    if counts is not None and len(set(zip(owners, places, strict=True))) < len(owners):
        notes.append(f"{table.path}: rows of the same group and bin were added up")
    if all(table.numeric[i] for i in bins):  # put in order
        firsts = np.unique(places, return_index=True)[1]
        order = np.lexsort(table.matrix(bins)[firsts].T[::-1])
        labels, places = [labels[i] for i in order], np.argsort(order)[places].tolist()
    sums = np.zeros((len(names), len(labels)))
    np.add.at(sums, (owners, places), amounts)
    header = [*(table.title(i) or "bin" for i in bins), *(name for (name,) in names)]
    cells = [*zip(*labels, strict=True), *([Typed(x) for x in own] for own in sums.tolist())]
    options = replace(table.options, columns=range(1, len(bins) + 1), mass_columns=None)
    numeric = [*(table.numeric[i] for i in bins), *[True] * len(names)]
    lines = table.lines[np.unique(places, return_index=True)[1]]
    return replace(
        table, options=replace(options, layout="columns"), header=header, aliases=None,
        columns=cells, numeric=numeric, lines=lines,
    )  # fmt: skip


def _distinct(table: Table, columns: list[int]) -> tuple[list[tuple[str, ...]], list[int]]:
    """The combinations of cells as they first appear, and the number of each row's."""
    numbers: dict[tuple[object, ...], int] = {}
    firsts: list[tuple[str, ...]] = []
    same, found = [], []
    for i in columns:
        texts = table.texts(i)
        keys = {text: key(text) for text in set(texts)}
        if blank := {text for text in keys if not text or (table.numeric[i] and is_missing(text))}:
            line = table.lines[min(map(list(texts).index, blank))]
            raise InputError(f"{table.path} has no {table.name(i)} on line {line}; fill it in")
        values = zip(texts, table.values(i).tolist(), strict=True)
        same.append([value if value == value else keys[text] for text, value in values])
    rows = zip(*map(table.texts, columns), strict=True)
    for cells, identity in zip(rows, zip(*same, strict=True), strict=True):
        if identity not in numbers:
            numbers[identity] = len(firsts)
            firsts.append(cells)
        found.append(numbers[identity])
    return firsts, found


def _roles(table: Table, group: int) -> tuple[list[int], int | None]:
    """The columns of the bins, and that of the counts."""
    options = table.options
    bins, counts = (
        [table.find(x) for x in own or ()] for own in (options.columns, options.mass_columns)
    )
    if len(counts) > 1 or options.layout == "rows" or group in (*bins, *counts):
        raise InputError("`group_by=` needs one column of groups, one of bins and one of counts")
    free = [i for i in table.filled if i not in (group, *bins, *counts)]
    if len(free) > (not bins):
        indexed = table.header and says(INDEX, table.title(free[0]))
        free = free[1:] if indexed and (len(free) > 2 or counts_on(table.values(free[0]))) else free
    numbers = [i for i in free if table.numeric[i]]
    counts = counts or [i for i in numbers if says(COUNT, table.title(i))][:1]
    if not (bins or counts) and len(free) == 2 and numbers:
        counts = [i for i in numbers if not says(AXIS, table.title(i))][-1:]
    elif bins and not counts and len(free) == 1 == len(numbers):
        counts = [i for i in numbers if not says(AXIS, table.title(i))]
    rest = [i for i in free if i not in counts and not says(COUNT, table.title(i))]
    if counts:
        rest = [i for i in rest if have_places(list(set(table.texts(i))))] or rest
    if (
        not bins
        and len(rest) > 1
        and not (counts and all(says(POSITION, table.title(i)) for i in rest))
    ):
        rest = []
    if not (bins := bins or rest):
        raise InputError(
            f"{table.path} has the columns {table.names(table.filled)}; name that of the bins "
            "(`columns=`), and that of the counts if there is one (`mass_columns=`)"
        )
    return bins, counts[0] if counts else None


def refuse_long(table: Table) -> None:
    """One column repeats a few names, another repeats the bins, and at most two more follow."""
    if (rows := len(table.lines)) < 4 or not 2 <= len(columns := table.filled) <= 4:
        return
    sizes = {i: len(set(table.texts(i))) for i in columns}
    lone = sum(table.numeric) == 1 and not table.numeric[columns[0]]
    if lone and 10 * sizes[columns[0]] <= rows:
        raise _long(table, columns[0])
    for group in (i for i in columns if 2 * sizes[i] <= rows):
        titled = says(SUBJECT, table.title(group)) or says(PERIOD, table.title(group))
        for bins in (i for i in columns if i != group and sizes[i] < rows):
            pairs = len(set(zip(table.texts(group), table.texts(bins), strict=True)))
            lattice = pairs == rows == sizes[group] * sizes[bins] > 4 and sizes[group] > 1
            placed = says(AXIS, table.title(bins)) or not is_number(table.texts(bins)[0])
            counted = any(says(COUNT, table.title(i)) for i in columns if i not in (group, bins))
            if says(POSITION, table.title(group)) or not table.header:
                long = lattice and not table.numeric[group] and len(columns) > 2
            else:
                named = titled or not table.numeric[group]
                placed |= named and len(columns) == 2  # observations
                long = (lattice and (named or counted)) or (named and (placed or counted))
            if long and (placed or bins != columns[-1]):
                raise _long(table, group)


def _long(table: Table, group: int) -> InputError:
    return InputError(
        f"{table.path} looks like a long table, as column {table.name(group)} repeats its values; "
        f"give `group_by={table.name(group)}`, or `mass_columns=`"
    )
