"""Which row names the columns: one of words, one above a row of units, or one of numbers."""

from pathlib import Path

import numpy as np

from ..._base.errors import InputError
from .labels import is_bin
from .numerals import is_error, is_missing, is_number, is_value, number
from .rows import FileRow
from .words import AXIS, INDEX, LIKE_TOTAL, PERIOD, SUBJECT, UNITS, says

YEARS = range(1800, 2200)
# So many numbers in one column, or half as many in two, do not lie far from a first row by chance.
TELLING = 20


def header_rows(above: list[FileRow], numeric: list[bool], labelled: bool | None) -> list[FileRow]:
    """The last row above the data that names most numeric columns, and any second row of names.

    A row of units comes second. See `has_row_names` for `labelled`.
    """
    for index in reversed(range(len(above))):
        line, cells = above[index]
        before = index and _as_header(above[index - 1].cells, numeric, labelled)
        upper = [FileRow(above[index - 1].line, before)] if before else []
        if upper and any(cells[1:]) and all(says(UNITS, cell) for cell in cells):
            return [*upper, FileRow(line, (cells + [""] * len(numeric))[: len(numeric)])]
        if names := _as_header(cells, numeric, labelled):
            return [FileRow(line, names), *(row for row in upper if all(row.cells[1:]))]
        if any(map(is_number, cells)):  # a setting of an instrument, as all above it will be
            break
    return []


def _as_header(cells: list[str], numeric: list[bool], labelled: bool | None) -> list[str] | None:
    width = len(numeric)
    if len(cells) == width + 1 and not cells[0]:
        cells = cells[1:]
    elif len(cells) == width - 1 and cells[-1] and (labelled or (labelled is None and width > 2)):
        cells = ["", *cells]  # R leaves out the name of its column of row names
    setting = bool(cells[0]) and numeric[0] and not is_value(cells[0])
    cells = cells + [""] * (len(cells) == width - 1 > 1)
    if len(cells) < width or any(cells[width:]):
        return None
    named = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted and cell]
    if setting and all(map(is_number, named[1:])) and named[1:]:
        return None
    return cells[:width] if 2 * len(named) > sum(numeric) or (named and not cells[0]) else None


def has_row_names(rows: list[list[str]], *, quoted: bool) -> bool | None:
    """Whether the first column may name the rows, as R's does without a name of its own.

    None if it may, but is not quoted as R's is.
    """
    names, filled = [cells[0] for cells in rows], any(cells[-1] for cells in rows)
    if not filled or any(is_number(name) and not name.isdecimal() for name in names):
        return quoted and filled
    return quoted or (None if len(set(names)) == len(names) or not is_number(names[0]) else False)


def is_mixed_header(cells: list[str], numeric: list[bool]) -> bool:
    """Whether a first row of numbers and words names bins, as "age, 1, 2, 3+, All" does."""
    own = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    words = [i for i, cell in enumerate(own) if not (is_number(cell) or is_missing(cell))]
    if not words or any(map(is_error, own)):
        return False
    values = [number(cell, "," if "," in cell else ".") for cell in own if is_number(cell)]
    steps = np.sign(np.diff(values))
    steady = abs(steps.sum()) == len(steps)
    corner = {i for n, i in enumerate(words) if n == i and not any(cells[: numeric.index(True)])}
    if not (strange := {i for i in words if not is_bin(own[i]) and not says(LIKE_TOTAL, own[i])}):
        return len(set(values)) == len(values)
    headings = (AXIS, INDEX, PERIOD, SUBJECT)
    if any(says(x, cells[0]) for x in headings) or any(is_bin(own[i]) for i in words):
        steady = len(set(values)) == len(values)
    return steady and strange <= corner | ({0, len(own) - 1} if len(own) > 3 else set())


def is_numeric_header(
    path: Path, rows: list[list[str]], numeric: list[bool], notes: list[str] | None
) -> bool:
    """Whether the first row counts the columns, and is plainly not one of the others.

    If the row may be either, that is an error. Among points it is one of them, and gets `notes`.
    """
    columns = [i for i, wanted in enumerate(numeric) if wanted and rows[0][i : i + 1] != [""]]
    if len(rows) < 3 or any(len(row) < len(numeric) for row in rows) or not columns:
        return False
    if not all(rows[0][i].isdecimal() for i in columns):
        return False
    first = [int(rows[0][i]) for i in columns]
    cells = [[row[i] for row in rows[1:]] for i in columns]
    counting = first == list(range(len(first)))
    fractional = all(
        "." in cell or "," in cell for own in cells for cell in own[:8] if is_number(cell)
    )
    if counting and fractional and notes is not None:
        fractional = not _fits_in(first, cells)
    if counting and fractional:
        return True
    steps = np.diff(first)
    if len(first) < 2 or steps.min() <= 0:
        return False
    years = first[0] in YEARS and first[-1] in YEARS
    outlying = all(map(_stands_out, first, cells))
    outlying &= notes is None or years or len(columns) ** 2 * (len(rows) - 1) >= TELLING
    if (counting and outlying) or (years and (fractional or outlying)):
        return True
    if counting or (np.ptp(steps) == 0 and (outlying or (years and steps[0] == 1))):
        begins = f"{path} begins with {', '.join(rows[0][:4])}, which"
        if notes is None or years:
            raise InputError(
                f"{begins} may be a header or a point; say whether it has a header (`header=`)"
            )
        notes.append(f"{begins} was taken as a point; if it is a header, give `header=True`")
    return False


def column_names(cells: list[str]) -> list[str]:
    """pandas' 0, 1, 2 get other names, as columns are asked for by their numbers from 1."""
    named = [cell for cell in cells if cell]
    if named == [str(i) for i in range(len(named))]:
        return [cell and f"column {int(cell) + 1}" for cell in cells]
    return cells


def _fits_in(first: list[int], cells: list[list[str]]) -> bool:
    """Whether whole numbers above fractions are a point, as of a circle or a lattice.

    A program that names columns 0, 1, 2 writes 1.0 for 1, and many digits for other numbers.
    """
    every = [cell for own in cells for cell in own]
    if any(cell.endswith((".0", ",0")) for cell in every):
        return False
    rest = np.array(
        [[number(cell, "," if "," in cell else ".") for cell in own] for own in cells]
    ).T
    if (rest % 1 == 0).any() or (
        len(first) == 1 and len(rest) < TELLING and max(map(len, every)) < 14
    ):
        return True
    values = np.vstack([first, rest])
    radii, steps = np.linalg.norm(values - values.mean(axis=0), axis=1), np.diff(values, axis=0)
    return bool(
        np.ptp(radii) < 1e-2 * radii.max()
        or np.ptp(steps, axis=0).max() < 1e-2 * np.abs(steps).max()
    )


def _stands_out(value: int, cells: list[str]) -> bool:
    """Whether a value is further from the others than they are from each other."""
    try:
        others = np.array([float(cell.replace(",", ".")) for cell in cells if is_number(cell)])
    except ValueError:  # thousands marks
        return False
    return len(others) > 2 and bool(np.abs(others - value).min() > max(np.ptp(others), 1))
