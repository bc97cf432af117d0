"""Headers that are numbers: pandas' 0, 1, 2, or years."""

from pathlib import Path

import numpy as np

from ..._errors import InputError
from .numerals import is_number

YEARS = range(1800, 2200)


def is_numeric_header(path: Path, rows: list[list[str]], numeric: list[bool]) -> bool:
    """Whether the first row counts the columns, and is plainly not one of the others.

    It raises an error if the row may be either.
    """
    columns = [i for i, wanted in enumerate(numeric) if wanted and rows[0][i : i + 1] != [""]]
    if len(rows) < 3 or any(len(row) < len(numeric) for row in rows) or not columns:
        return False
    if not all(rows[0][i].isdecimal() for i in columns):
        return False
    first, cells = (
        [int(rows[0][i]) for i in columns],
        [[row[i] for row in rows[1:]] for i in columns],
    )
    counting = first == list(range(len(first)))
    fractional = all(
        "." in cell or "," in cell for own in cells for cell in own[:8] if is_number(cell)
    )
    if counting and fractional:
        return True
    steps = np.diff(first)
    if len(first) < 2 or steps.min() <= 0:
        return False
    years = first[0] in YEARS and first[-1] in YEARS
    outlying = all(map(_stands_out, first, cells))
    if (counting and outlying) or (years and (fractional or outlying)):
        return True
    if counting or (np.ptp(steps) == 0 and (outlying or (years and steps[0] == 1))):
        raise InputError(
            f"{path} begins with {', '.join(rows[0][:4])}, which may be a header or a point; "
            "say whether it has a header (--header)"
        )
    return False


def column_names(cells: list[str]) -> list[str]:
    """pandas' 0, 1, 2 get other names, as columns are asked for by their numbers from 1."""
    named = [cell for cell in cells if cell]
    if named == [str(i) for i in range(len(named))]:
        return [cell and f"column {int(cell) + 1}" for cell in cells]
    return cells


def _stands_out(value: int, cells: list[str]) -> bool:
    """Whether a value is further from the others than they are from each other."""
    try:
        others = np.array([float(cell.replace(",", ".")) for cell in cells if is_number(cell)])
    except ValueError:  # thousands marks
        return False
    return len(others) > 2 and bool(np.abs(others - value).min() > max(np.ptp(others), 1))
