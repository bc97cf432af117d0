"""Columns whose numbers are typed with their unit, as "39.1 mm"."""

import re
from collections import Counter
from collections.abc import Sequence

from .numerals import is_missing, is_number
from .rows import SAMPLE, Cells

_MEASURED = re.compile(
    r"(.*\d)[ \u00a0\u202f]?("
    r"[nµμumcdk]?[mgslL][²³23]?|[kMG]?(Hz|eV|Pa|[VWJ])|m[VAM]|hPa|°[CF]?|deg|px|min|h|ha|t|in|ft|lbs?"
    r"|oz|ppm|bpm|mmHg|k?cal|years?|yrs?|days?|cm-1|[µμumk]?[mg]/(s|h|[dm]?[lL]|m[²³23]))"
)
# A column is read so if this share of its cells are.
MOST = 0.6


class Measured(str):
    """The number of a cell that also had a unit."""

    text: str


def _parts(cell: str) -> tuple[str, str] | None:
    found = _MEASURED.fullmatch(cell)
    return (found[1], found[2]) if found and is_number(found[1]) else None


def is_measured(cell: str) -> bool:
    return _parts(cell) is not None


def usual_unit(cells: Sequence[str]) -> str | None:
    filled = [cell for cell in cells[:SAMPLE] if not is_missing(cell)]
    units = Counter(parts[1] for parts in map(_parts, filled) if parts)
    return units.most_common(1)[0][0] if units.total() > max(MOST * len(filled), 1) else None


def without(unit: str, cell: str) -> str:
    """A cell of another unit stays text, so that an error can name it."""
    if (parts := _parts(cell)) is None or parts[1] != unit:
        return cell
    plain = Measured(parts[0])
    plain.text = cell
    return plain


def without_units(name: object, table: Cells, notes: list[str]) -> Cells:
    first = [row.cells for row in table.rows[:SAMPLE]]
    sample = [cells for cells in first if any(map(is_measured, cells[:SAMPLE]))]
    for i in range(max(map(len, sample)) if len(sample) > 1 else 0):
        if unit := usual_unit([cells[i] for cells in first if i < len(cells)]):
            notes.append(f"{name}: column {i + 1} was read as numbers of {unit}")
            for _, cells in (table := table.in_rows()).rows:
                cells[i : i + 1] = [without(unit, cell) for cell in cells[i : i + 1]]
    return table
