"""From a table's columns to measures: which are coordinates, masses, colours and groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.types import Floats, Ints
from ..._io.files import InMemory, Source
from ..._io.formats import SHEETS, suffix_of
from ..._io.options import Reading
from ..._io.tables.numerals import is_missing
from ..._io.tables.table import Table, open_table
from ..._io.tables.words import COLOUR, COUNTER, DATE, INDEX, SUBJECT, key, says
from ..._model.background import above_floor
from ..._model.measure import Measure
from .totals import sure_totals, without_total_rows

# A column that counts at least this many rows may be an index.
COUNTED_ROWS = 4
# Fewer than this many it may count by chance.
INDEX_ROWS = 8
_COUNTS = "{}: column {} counts the rows, but was taken as a coordinate; see `columns=`"
# Whole numbers that stay below this are no colours.
BRIGHT = 31
# Coordinates that a note names, at most.
NAMED = 40
# The serial numbers of the years 1927 to 2119.
SERIALS = (10_000, 80_000)
# Beside groups of this many rows, a group of one is a slip.
LARGE_GROUP = 20
LAYOUTS = ("points", "rows", "grid")
# A table without a header and with this many columns may not be one of points.
WIDE = 16


class FileCloud(NamedTuple):
    name: str
    measure: Measure
    axes: list[str] | None = None
    """The names of the coordinates, if the file has any."""
    source: Any = None
    """The mesh, the scan or the `Rows` that the measure stands for."""
    space: str = ""
    """What its file says of its axes."""
    stains: list[str] | None = None
    """What the coordinates measure, where their names are those of detectors."""


class Rows(NamedTuple):
    """Where a cloud stands in a table that is opened with these options."""

    path: Source
    options: Reading
    axes: list[int]
    rows: Ints


def open_points(path: Source, options: Reading, notes: list[str]) -> Table:
    """Without its rows of totals. An array and a data frame have none."""
    table = open_table(path, options, notes, points=True)
    if suffix_of(path) not in SHEETS or isinstance(path, InMemory):
        return table
    used = [i for i, numeric in enumerate(table.numeric) if numeric]
    if used[1:] and (says(INDEX, table.title(used[0])) or _counts_rows(table.values(used[0])[:-1])):
        used = used[1:]
    return without_total_rows(table, used, notes) if used else table


def read_table(path: Source, options: Reading, notes: list[str]) -> list[FileCloud]:
    """One cloud, or one for each mass column, or for each group as they first appear."""
    table = open_points(path, options, notes)
    if options.layout is None and _is_by_rows(table, options, notes):
        options = replace(options, layout="rows")
        table = open_points(path, options, [])
    group = None if options.group_by is None else table.find(options.group_by)
    if options.mass_columns is not None:
        if group is not None or options.mass_column is not None:
            raise InputError(
                f"{path}: mass columns are the inputs, so give no group or mass column"
            )
        masses = [table.find(column) for column in options.mass_columns]
        roles = [_roles(table, mass, None, masses, notes) for mass in masses]
        clouds = [_clouds(table, *own, None, notes)[0] for own in roles]
        notes[:] = dict.fromkeys(notes)
        return [
            c._replace(name=table.name(i).strip("'")) for c, i in zip(clouds, masses, strict=True)
        ]
    mass = None if options.mass_column is None else table.find(options.mass_column)
    paired = options.layout == "rows" and table.numeric == [True, True] and options.columns is None
    if paired and mass is None and table.header is None and not (table.numbers(1) < 0).any():
        notes.append(f"{path}: its two rows were read as positions and masses; see `columns=`")
        return _clouds(table, [0], 1, [], group, notes)
    return _clouds(table, *_roles(table, mass, group, [], notes), group, notes)


def read_grid(path: Source, options: Reading, notes: list[str]) -> Floats:
    """A table's numbers as an image, without the names and the totals of its rows and columns."""
    table = open_points(path, options, notes)
    used = [i for i, numeric in enumerate(table.numeric) if numeric and table.title(i) != ""]
    if not used or np.isnan(grid := np.column_stack([table.numbers(i) for i in used])).any():
        raise InputError(f"{path} has cells without a number, but an image needs all; fill them")
    totals = sure_totals(grid.T, table.header and [table.header[i] for i in used])[0]
    if unused := [*(i for i in table.filled[1:] if i not in used), *(used[i] for i in totals)]:
        notes.append(
            f"{path}: columns {table.names(unused)} hold text or totals, and were left out"
        )
    return np.delete(grid, totals, axis=1)


def _is_by_rows(table: Table, options: Reading, notes: list[str]) -> bool:
    """Whether a wide table is plainly a spectrum in two rows. What may be an image is refused."""
    if table.header or options.columns or options.group_by is not None or sum(table.numeric) < WIDE:
        return False
    values = np.column_stack([table.numbers(i) for i, n in enumerate(table.numeric) if n])
    if len(values) == 2 and (np.diff(values[0]) > 0).all() and (values[1] >= 0).all():
        return True
    if len(values) == len(table.numeric) and (values >= 0).all():
        raise InputError(
            f"{table.path} is a square of numbers, which may be an image or {len(values)} points; "
            'say which (`layout="grid"` or `layout="points"`)'
        )
    notes.append(
        f"{table.path}: read as {len(values)} points of {values.shape[1]} columns; see `layout=`"
    )
    return False


def _clouds(
    table: Table, axes: list[int], mass: int | None, colours: list[int], group: int | None,
    notes: list[str],
) -> list[FileCloud]:  # fmt: skip
    path = table.path
    used = [i for i in (*axes, *colours, mass) if i is not None]
    values = np.column_stack([table.numbers(i) for i in used])
    keep = np.asarray(~np.isnan(values).any(axis=1))
    labels, groups = ([""], np.zeros(len(keep), int)) if group is None else _groups(table, group)
    keep &= groups >= 0
    if not keep.any():
        worst = table.name(used[np.isnan(values).sum(axis=0).argmax()])
        raise InputError(f"{path} has no row without a missing value; column {worst} lacks most")
    if not keep.all():
        notes.append(
            f"{path}: dropped {int((~keep).sum())} of {len(keep)} rows with missing values"
        )
    if (background := table.options.background) is not None:
        if mass is None:
            raise InputError(f"{path} has no masses, so `background=` needs `mass_column=`")
        values[keep, -1] = above_floor(values[keep, -1], background, str(path), notes)
    elif mass is not None and (least := values[keep, -1].min()) < 0:
        raise InputError(
            f"{path} has the negative mass {least:g}; `background=0` takes it as empty"
        )
    order = np.flatnonzero(keep)[np.argsort(groups[keep], kind="stable")]
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    usual = np.median([len(rows) for rows in members if len(rows) > 1] or [1])
    for rows in members if group is not None and mass is None and usual >= LARGE_GROUP else ():
        if len(rows) == 1:
            raise InputError(
                f"{path}: the group {labels[groups[rows[0]]]!r} has one row, and the others about "
                f"{usual:.0f}; mend its name, or drop the row"
            )
    tints = values[:, len(axes) : len(axes) + len(colours)]
    tints = np.clip(tints / (255 if colours and tints[keep].max() > 1 else 1), 0, 1)

    def cloud(rows: Ints) -> FileCloud:
        name = str(path) if group is None else labels[groups[rows[0]]]
        try:
            measure = Measure(
                values[rows, : len(axes)], None if mass is None else values[rows, -1],
                colors=tints[rows] if colours else None,
            )  # fmt: skip
        except InputError as error:
            raise InputError(f"{path}{'' if group is None else f', {name!r}'}: {error}") from None
        names = (table.header and [table.header[i] for i in axes]) or None
        stains = (
            table.aliases
            and names
            and [table.aliases[i] or own for i, own in zip(axes, names, strict=True)]
        )
        return FileCloud(
            name, measure, names, Rows(path, table.options, axes, rows), stains=stains or None
        )

    return list(map(cloud, sorted(members, key=lambda rows: rows[0])))


def _groups(table: Table, column: int) -> tuple[list[str], Ints]:
    """Each group's name as it is first spelt, and each row's group, or −1 if that is missing."""
    (texts, rows), names = table.distinct(column), dict[str, str]()
    for text in texts:
        names.setdefault(key(text), text)
    numbers = {name: number for number, name in enumerate(names)}
    typed = suffix_of(table.path) not in SHEETS or isinstance(table.path, InMemory)
    groups = np.array(
        [-1 if (not text if typed else is_missing(text)) else numbers[key(text)] for text in texts]
    )
    return list(names.values()), groups[rows]


def _roles(
    table: Table, mass: int | None, group: int | None, taken: Sequence[int], notes: list[str]
) -> tuple[list[int], int | None, list[int]]:
    """The coordinate, mass and colour columns. Whatever is guessed is put in `notes`."""
    chosen = table.options.columns
    if table.axes and chosen and f"{chosen[0]}_1" == table.title(0):  # the name of an embedding
        chosen = None
    axes = [] if chosen is None else [table.find(c) for c in checks.listed(chosen, "columns")]
    if len({*axes, mass, group} - {None}) < len(axes) + (mass is not None) + (group is not None):
        raise InputError(f"{table.path}: one column is given twice, as coordinate, mass or group")
    others = [i for i in table.filled if i not in (*axes, mass, group, *taken)]
    free = [i for i in others if table.numeric[i]]
    guess = _by_position if table.header is None else _by_name
    found, weighty, colours = guess(table, free, not axes, notes)
    if table.axes is not None:
        found, colours = [i for i in table.axes if i in free and i != weighty], []
    if mass is None and weighty is not None:
        mass = weighty
        notes.append(f"{table.path}: column {table.name(mass)} gives the masses; see `columns=`")
    if not axes:
        if not (axes := found):
            raise InputError(f"{table.path} has no column of coordinates; name them (`columns=`)")
        unused = [i for i in others if i not in (*axes, *colours, mass)]
        named = table.header and not {key(table.header[i]) for i in axes} <= set("xyz")
        if unused or colours or named or len(axes) > 3:
            notes.append(
                f"{table.path}: the coordinates are columns {table.names(axes[:NAMED])}"
                + f" and {len(axes) - NAMED:,} more" * (len(axes) > NAMED)
                + (f"; colours {table.names(colours)}" if colours else "")
                + (f"; unused {table.names(unused)}" if unused else "")
            )
        if mass is None and len(axes) == 2 and _is_curve(table, axes):
            notes.append(
                f"{table.path}: read as points in a plane, but it looks like positions and their "
                f"intensities; see barymot histogram, or `mass_column={axes[1] + 1}`"
            )
    return axes, mass, colours


def _is_curve(table: Table, axes: list[int]) -> bool:
    places, amounts = map(table.values, axes)
    steps = np.diff(places)
    steady = len(steps) > 3 and ((steps > 0).all() or (steps < 0).all())
    return bool(steady and amounts.min() >= -0.1 * amounts.max())


def _counts_rows(values: Floats) -> bool:
    return (
        len(values) >= COUNTED_ROWS and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    )


def _by_name(
    table: Table, free: list[int], needed: bool, notes: list[str]
) -> tuple[list[int], int | None, list[int]]:
    names = [key(name) for name in table.header or ()]
    named = {names[i]: i for i in free}
    mass = named.get("masses", named.get("mass"))
    if mass is not None and not {"x", "y"} <= set(names):
        # Beside other measurements, a mass is one more of them, unless it is plainly shares.
        mass = mass if abs(np.nansum(table.numbers(mass)) - 1) < 1e-6 else None
    triples = (("r", "g", "b"), ("red", "green", "blue"))
    colours = next(([named[c] for c in t] for t in triples if set(t) <= set(named)), [])
    if {"x", "y"} <= set(names):  # a column of these that is not numeric is an error, not left out
        return [names.index(c) for c in "xyz" if c in names], mass, colours
    axes = [
        i
        for i in free
        if i != mass
        and not INDEX.fullmatch(names[i])
        and not _holds_dates(table, i)
        and not (COLOUR.fullmatch(names[i]) and (colours or len(names[i]) > 1))
    ]
    counting = [i for i in axes if names[i] != "x" and _counts_rows(table.numbers(i))]
    indices = [
        i
        for i in counting
        if says(COUNTER, names[i]) or says(SUBJECT, names[i]) or _is_index(table, i, axes)
    ]
    if needed and (kept := [i for i in counting if i not in indices]):
        notes.append(_COUNTS.format(table.path, table.names(kept)))
    return [i for i in axes if i not in indices], mass, colours


def _holds_dates(table: Table, column: int) -> bool:
    """As a spreadsheet's serial numbers, which are no more a coordinate than dates in words."""
    if not says(DATE, table.title(column)):
        return False
    days = table.values(column)
    return not ((days < SERIALS[0]) | (days > SERIALS[1])).any()


def _is_index(table: Table, column: int, columns: list[int]) -> bool:
    """Of one that counts the rows: whether they are too many for chance, and are no lattice."""
    others = [np.diff(table.numbers(i)) for i in columns if i != column]
    lattice = all(np.allclose(steps, steps[0]) for steps in others)
    return len(table.lines) >= INDEX_ROWS and not lattice


def _may_sum_by_chance(last: Floats, others: list[Floats]) -> bool:
    """Round numbers may sum to 1, and so may the heights of a symmetric shape. Masses are not 0."""
    own = np.unique(last.round(9))
    alike = any(len(np.unique(x.round(9))) < len(x) for x in others)
    return bool(
        own[0] == 0
        or (
            len(own) > 1
            and alike
            and np.allclose(own, own.round(3), 0, 1e-9)
            and max(np.abs(x).max() for x in others) <= 1
        )
    )


def _by_position(
    table: Table, free: list[int], needed: bool, notes: list[str]
) -> tuple[list[int], int | None, list[int]]:
    if not needed or not free:
        return [], None, []
    columns, path = [table.numbers(i) for i in free], table.path
    scan, mass, last = suffix_of(path).startswith(".xyz"), None, columns[-1]
    shares = len(free) > 1 and (last >= 0).all() and abs(last.sum() - 1) < 1e-6
    if scan or path.suffix.lower() == ".npy":  # as these are written
        shares = shares and (last.all() or np.count_nonzero(last) > 2) and len(free) > 3 * scan
    else:
        shares = shares and np.count_nonzero(last) > 2
    if shares and suffix_of(path) in SHEETS and not scan and _may_sum_by_chance(last, columns[:-1]):
        shares = False
        notes.append(
            f"{path}: its last column sums to 1, but was taken as a coordinate; if it has the "
            f"masses, give `mass_column={free[-1] + 1}`"
        )
    counting = len(free) > 1 + shares and _counts_rows(columns[0])
    if counting and not _is_index(table, free[0], free):
        notes.append(_COUNTS.format(path, table.name(free[0])))
    elif counting:
        raise InputError(
            f"{path} has no header, and column {table.name(free[0])} counts its rows, like an "
            "index; name the coordinates by number (`columns=`)"
        )
    if shares:
        mass, free = free[-1], free[:-1]
    if len(free) <= 3:
        return free, mass, []
    rest = np.column_stack(columns[3 : len(free)] if scan else columns[len(free) - 3 : len(free)])
    rest = rest[~np.isnan(rest).any(axis=1), :3]
    levels = rest.shape[1] == 3 and ((rest == np.rint(rest)) & (rest >= 0) & (rest <= 255)).all()
    if scan:
        return free[:3], mass, free[3:6] if levels and rest.max(initial=0) > 1 else []
    if levels and len(free) in (5, 6) and rest.max() > BRIGHT:
        raise InputError(
            f"{path} has no header, and its last three columns look like colours; name the "
            "coordinates by number (`columns=`)"
        )
    return free, mass, []
