"""Tables of histograms. Each row and column gets a role, and a result takes the same layout."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._base.atomic import save_array
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._io.files import Source
from ..._io.options import Reading
from ..._io.tables.labels import is_bin
from ..._io.tables.numerals import is_error, is_missing, is_number, parse
from ..._io.tables.table import Table, open_table
from ..._io.tables.words import INDEX, LIKE_TOTAL, PLAIN_INDEX, key, says
from ..._io.tables.writing import write_rows
from ..._model.background import above_floor
from ..._model.manner import BinLayout
from .layout import extras
from .layout.keys import KEY, MAYBE, as_names, as_positions, counts_on
from .layout.layouts import Expected, runs_by_rows
from .layout.lines import Lines, have_places, rows_of
from .layout.positions import middles, position_lines
from .long_tables import refuse_long, widened


@dataclass(frozen=True, eq=False)
class Binned:
    """Counts, one histogram a row, and what it takes to write another in the same layout."""

    counts: Floats
    names: list[str]
    by_rows: bool
    positions: Floats | None = None
    """(n, d)"""
    keys: Floats | None = None
    """The positions as the file gives them, or the edges. There are none if labels place them."""
    axes: list[str] | None = None
    """What the keys are called."""
    labels: list[str] | None = None
    """The bins' names."""
    named: bool = False
    """Whether the file names its histograms."""
    corner: str = ""
    decimal: str | None = None
    """That of the labels, if they may place the bins."""

    @property
    def layout(self) -> BinLayout:
        keys = None if self.keys is None else self.keys.T.tolist()
        return BinLayout(
            bool(self.by_rows), keys, self.axes, self.labels, bool(self.named), self.corner
        )


def read_histograms(path: Source, options: Reading, expected: Expected, notes: list[str]) -> Binned:
    table = _opened(path, options, notes)
    if options.group_by is not None:
        table = widened(table, notes)
    elif not options.mass_columns:
        refuse_long(table)
    table, lines = _oriented(table, expected, notes)
    lines = _without_names(table, lines, notes)
    counts = _chosen(table, lines)
    axes, edged, spare = position_lines(table, lines, {*counts, *lines.called(options.keep)}, notes)
    keys, titles = lines.values[axes].T, lines.names and [lines.names[i] for i in axes]
    key_places, across = [lines.places[i] for i in axes], lines.across
    if counts:
        lines = replace(
            lines, values=lines.values[counts], places=[lines.places[i] for i in counts],
            names=lines.names and [lines.names[i] for i in counts],
        )  # fmt: skip
    else:
        extras.left_out(path, lines, spare, "a further description of the bins", notes)
        lines = lines.without([*axes, *spare])
    if not len(lines):
        raise InputError(f"{path} has no column of counts beside the positions")
    if len(axes) == 1 and len(keys) > 2 and _ends_at_an_edge(lines, keys[:, 0]):
        notes.append(f"{path}: there is one position more than counts, so they are the bins' edges")
        keys, edged = np.hstack([keys, np.roll(keys, -1)]), True
        titles, lines = titles and ["from", "to"], lines.turned.without([len(keys) - 1]).turned
    placing = not expected.costed and not axes and not _is_id(lines)
    lines = _without_extras(table, lines, keys[: len(lines.across)], bool(counts), placing, notes)
    keys = keys[np.searchsorted(across, lines.across)]
    positions = None if not axes else middles(keys) if edged else keys
    for cell, _ in np.argwhere(~np.isfinite(np.empty((0, 1)) if positions is None else positions)):
        _refuse_text(table, lines, key_places[0], lines.across[cell])
        raise InputError(
            f"{path}: {lines.turned.shown(cell)} is a bin without a position; fill it in, or leave "
            "it out (`skip=`)"
        )
    if table.options.layout is None and len(lines) > 1:
        notes.append(f"{path}: each {lines.kind} was read as a histogram; see `layout=`")
    found = Binned(
        _counts(table, lines, notes),
        [str(path)] if len(lines) == 1 else list(map(lines.title, range(len(lines)))),
        lines.by_rows, positions, keys if axes else None, titles or None, lines.labels,
        lines.names is not None, lines.corner, None if axes or _is_id(lines) else table.decimal,
    )  # fmt: skip
    return _with_numbered_bins(found, table.decimal)


def _opened(path: Source, options: Reading, notes: list[str]) -> Table:
    """Before the layout is known, only pandas' first rows of numbers are taken for headers."""
    plain = replace(options, layout=None, header=bool(options.header))
    long = options.group_by is not None
    table = open_table(path, plain, notes, wordy=long)
    numeric = [i for i, wanted in enumerate(table.numeric) if wanted]
    if not numeric and not (long and table.header):
        raise InputError(f"{path} has no column of numbers")
    table = replace(table, options=options)
    if table.header or options.header is False or path.suffix.lower() == ".npy":
        return table
    if long and any(
        key(table.texts(i)[0]) == key(str(options.group_by))
        for i in table.filled
        if i not in numeric
    ):
        return table.headed()
    first = [table.texts(i)[0] for i in numeric]
    cornered = not first[0] and len(set(first)) == len(first) and all(map(is_number, first[1:]))
    counting = len(first) > 1 and first == list(map(str, range(len(first))))
    if counting and len(first) == 2:
        counting = open_table(path, replace(options, layout=None), []).header is not None
    if len(table.lines) > 1 and (counting or (cornered and numeric[0] == table.filled[0])):
        notes.append(f"{path}: its first row was taken as a header; see `header=`")
        return table.headed()
    return table


def _rows(table: Table, notes: list[str]) -> Lines:
    """Columns of text before the numbers name the rows, as does an index or a column of bins."""
    filled = table.filled
    used = [i for i in filled if table.numeric[i]]
    if used[0] == filled[0] and table.header and _is_index(table, used[0]) and used[1:]:
        used = used[1:]
    if used[1:] and _has_labels(table, used):
        used = used[1:]
    naming = [i for i in filled if i < used[0]]
    placed = [
        i for i in filled if i not in used and not table.numeric[i] and have_places(table.texts(i))
    ]
    if table.options.columns and table.options.layout != "rows":
        placed = [i for i in map(table.find, table.options.columns) if i not in used] or placed
    naming = [*(i for i in naming if i not in placed[:1]), *placed[:1]]
    if unused := [i for i in filled if i not in (*used, *naming[-1:])]:
        notes.append(
            f"{table.path}: columns {table.names(unused)} hold no counts, and were left out"
        )
    rows = rows_of(table, used, naming)
    for _ in range(2):
        skipped = rows.called(table.options.skip)
        rows = extras.left_out(table.path, rows, skipped, "`skip=` asks", notes).turned
    if not rows.values.size:
        raise InputError(f"`skip=` leaves nothing of {table.path}")
    return rows


def _is_index(table: Table, column: int) -> bool:
    asked = table.options.columns, table.options.mass_columns
    return says(INDEX, table.title(column)) and column not in (
        table.find(name) for names in asked for name in names or ()
    )


def _has_labels(table: Table, used: list[int]) -> bool:
    """Whether the first column of numbers is a key with a few words in it, such as 6+ or All."""
    texts = table.texts(used[0])
    odd = [texts[row] for row in np.flatnonzero(np.isnan(table.values(used[0]))).tolist()]
    if not odd or any(map(is_error, odd)) or used[0] != table.filled[0]:
        return False
    asked = used[0] in map(table.find, table.options.columns or ())
    steps = np.diff(own := table.values(used[0]))
    ending = is_bin(texts[-1]) and np.isnan(own[-1]) and np.all(steps[np.isfinite(steps)] > 0)
    known = asked or ending or all(says(LIKE_TOTAL, text) for text in odd)
    return bool(known or as_positions(rows_of(table, used, []).turned) >= KEY)


def _oriented(table: Table, expected: Expected, notes: list[str]) -> tuple[Table, Lines]:
    """A histogram in each line. Above columns, a row of numbers may name them."""
    options, rows = table.options, _rows(table, notes)
    layout = options.layout or ("columns" if options.columns or options.mass_columns else None)
    if layout == "rows" or (layout is None and runs_by_rows(table.path, rows, expected)):
        return table, rows
    if table.header or options.header is False or rows.places[0] or 0 in rows.called(options.keep):
        return table, rows.turned
    # The corner may be any number.
    score = max(as_names(own) for own in (rows, rows.turned.without([0]).turned) if own.across)
    if score == MAYBE:
        raise InputError(
            f"{table.path} begins with a row that may name the columns (`header=True`), or hold "
            "counts (`header=False`); say which"
        )
    if score >= KEY:
        notes.append(f"{table.path}: its first row was taken as a header; see `header=`")
        rows = _rows(table := table.headed(), [])
    return table, rows.turned


def _without_names(table: Table, lines: Lines, notes: list[str]) -> Lines:
    """Before rows, columns of numbers may name them."""
    while lines.by_rows and 0 not in (columns := lines.turned).called(table.options.keep):
        if (score := as_names(columns)) == MAYBE and not lines.names:
            title = columns.title(0)
            raise InputError(
                f"{table.path}: {columns.shown(0)} may name the rows (`skip={title!r}`), or hold "
                f"counts (`keep={title!r}`); say which"
            )
        if score < KEY + bool(lines.names) and not (score >= KEY and columns.names):
            break
        notes.append(f"{table.path}: {columns.shown(0)} names the rows; see `keep=`")
        names = [table.texts(columns.places[0])[row] for row in lines.places]
        corner = lines.corner or columns.name(0) or ""
        lines = replace(columns.without([0]).turned, names=lines.names or names, corner=corner)
    return lines


def _chosen(table: Table, lines: Lines) -> list[int]:
    """The lines that `mass_columns` names."""
    wanted = [] if lines.by_rows else list(map(table.find, table.options.mass_columns or ()))
    for column in set(wanted) - set(lines.places):
        table.numbers(column)
        raise InputError(f"{table.path}, column {table.name(column)}, has no counts")
    return list(map(lines.places.index, wanted))


def _ends_at_an_edge(lines: Lines, positions: Floats) -> bool:
    """As NumPy's histogram gives them."""
    return bool(np.isnan(lines.values[:, -1]).all() and (np.diff(positions) > 0).all())


def _is_id(lines: Lines) -> bool:
    """Whether the bins' labels are codes, which place nothing."""
    coded = says(INDEX, lines.corner) and not says(PLAIN_INDEX, lines.corner)
    return not lines.by_rows and coded and all(map(is_number, lines.labels or ()))


def _without_extras(
    table: Table, lines: Lines, keys: Floats, chosen: bool, placing: bool, notes: list[str]
) -> Lines:
    path, keep, across = table.path, table.options.keep, lines.across
    if not chosen:
        lines = extras.without_named_totals(path, lines, keep, notes)
    bins = extras.without_named_totals(path, lines.turned, keep, notes)
    if keys.shape[1]:
        places = keys[np.searchsorted(across, bins.places), 0]
    else:
        places = extras.places_of(bins, table.decimal)  # type: ignore[assignment]
    bins = extras.without_total(path, bins, keep, notes, places)
    if placing:
        bins = extras.without_strays(path, bins, table.decimal, keep, notes)
    if chosen:
        return bins.turned
    lines = extras.without_copies(path, bins.turned, keep, notes)
    return extras.without_total(path, lines, keep, notes)


def _refuse_text(table: Table, lines: Lines, place: int, across: int) -> None:
    row, column = (place, across) if lines.by_rows else (across, place)
    if not is_missing(table.texts(column)[row]):
        raise table.no_number(row, column)


def _counts(table: Table, lines: Lines, notes: list[str]) -> Floats:
    path, background = table.path, table.options.background
    for i, cell in np.argwhere(~np.isfinite(lines.values))[:1]:
        _refuse_text(table, lines, lines.places[i], lines.across[cell])
        raise InputError(
            f"{path}: histogram {lines.title(i)} has a cell without a number, in "
            f"{lines.turned.shown(cell)}; replace it, with 0 if the bin is empty"
        )
    if background is not None:
        said: list[str] = []
        counts = np.array([above_floor(own, background, str(path), said) for own in lines.values])
        notes += dict.fromkeys(said)
        return counts
    for i, cell in np.argwhere(lines.values < 0)[:1]:
        raise InputError(
            f"{path}: histogram {lines.title(i)} has a negative count, {lines.values[i, cell]:g}; "
            "`background=0` takes what lies below 0 as empty"
        )
    return np.ascontiguousarray(lines.values)


def _with_numbered_bins(found: Binned, decimal: str) -> Binned:
    """Labels that are all numbers are positions, but for an index of the rows."""
    if found.decimal is None or not found.labels or not all(map(is_number, found.labels)):
        return found
    keys = parse(found.labels, decimal)[:, None]
    if not np.isfinite(keys).all() or (not found.by_rows and counts_on(keys[:, 0])):
        return found
    return replace(found, positions=keys, keys=keys, labels=None, decimal=None)


def write_histogram(path: Path, histogram: Floats, like: BinLayout) -> None:
    keys = np.empty((0, len(histogram))) if like.keys is None else np.array(like.keys)
    numbers = np.vstack([keys, histogram])
    if path.suffix.lower() == ".npy":
        save_array(path, (numbers if like.by_rows else numbers.T) if len(keys) else histogram)
        return
    lines: list[list[object]] = [[x if x == x else "" for x in own] for own in numbers.tolist()]
    if like.labels:
        lines.insert(0, list(like.labels))
    if like.named:
        names = [like.corner] * bool(like.labels) + (like.axes or [like.corner] * len(keys))
        lines = [[name, *line] for name, line in zip([*names, "barycenter"], lines, strict=True)]
    write_rows(path, lines if like.by_rows else zip(*lines, strict=True))
