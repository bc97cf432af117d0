"""A table from any file, with its columns by name or number, as texts or as numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.types import Floats, Ints
from ..files import MAX_POINTS, InMemory, Source, decoding, open_array, require_at_most
from ..formats import FRAMES, codec, format_of
from ..options import Reading
from .frame import frame_of
from .headers import column_names
from .numerals import UNCALCULATED, Typed, decimal_mark, is_missing, is_value, parse
from .rows import SAMPLE, Cells
from .sheet import as_sheet
from .text import read_text
from .units import Measured, usual_unit, without, without_units
from .words import key, unguarded
from .workbooks import read_workbook


@dataclass(frozen=True, eq=False)
class Table:
    path: Source
    options: Reading
    header: list[str] | None
    columns: Sequence[Any]
    """Each is a sequence of cells or, from an array, of numbers."""
    numeric: list[bool]
    """Whether each column is mostly numbers."""
    lines: Ints
    aliases: list[str] | None = None
    separator: str = ","
    decimal: str = "."
    axes: list[int] | None = None
    """The coordinates, if the file says which they are."""
    _parsed: dict[int, Floats] = field(default_factory=dict, init=False)

    def title(self, column: int) -> str | None:
        return self.header[column] if self.header else None

    def name(self, column: int) -> str:
        return repr(self.title(column)) if self.title(column) else f"{column + 1}"

    def names(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.name, columns))

    def find(self, wanted: str | int) -> int:
        """A column by its name, in any letter case, or by its number from 1."""
        for names in (self.header, self.aliases):
            for same in (str, key):
                found = [i for i, name in enumerate(names or ()) if same(name) == same(str(wanted))]
                if len(found) > 1:
                    raise InputError(
                        f"{self.path} has several columns named {wanted!r}; give a number"
                    )
                if found:
                    return found[0]
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.numeric):
            return int(wanted) - 1
        every = self.names(range(len(self.numeric)))
        raise InputError(f"{self.path} has no column {wanted!r}; its columns are {every}")

    @property
    def filled(self) -> list[int]:
        """The columns that have a name or a cell."""
        kinds = enumerate(self.numeric)
        return [i for i, numeric in kinds if numeric or self.title(i) or any(self.columns[i])]

    def texts(self, column: int) -> Sequence[str]:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return [
                f"{value:.16g}" if value % 1 == 0 else f"{value:.15g}" for value in cells.tolist()
            ]
        if not isinstance(cells, list | tuple):
            return list(cells)
        return [cell.text if type(cell) is Measured else cell for cell in cells]

    def distinct(self, column: int) -> tuple[list[str], Ints]:
        """Its `texts` as they first appear, and the number of each row's."""
        if hasattr(cells := self.columns[column], "distinct"):
            return cells.distinct()  # type: ignore[no-any-return]
        numbers: dict[str, int] = {}
        rows = [numbers.setdefault(text, len(numbers)) for text in self.texts(column)]
        return list(numbers), np.array(rows)

    def values(self, column: int) -> Floats:
        """NaN for each cell that is no number."""
        if isinstance(cells := self.columns[column], np.ndarray):
            return cells
        if column not in self._parsed:
            self._parsed[column] = parse(cells, self.decimal)
        return self._parsed[column]

    def matrix(self, columns: Sequence[int]) -> Floats:
        """The `values` of these columns."""
        return np.array([self.values(i) for i in columns]).reshape(-1, len(self.lines)).T

    def numbers(self, column: int, *, infinite: bool = False) -> Floats:
        """NaN for what is missing. Any other cell that is no number is an error."""
        values = self.values(column)
        odd = ~np.isfinite(values) & ~(infinite & (values == np.inf))
        for row in () if isinstance(self.columns[column], np.ndarray) else np.flatnonzero(odd):
            if not is_missing(self.columns[column][row]):
                raise self.no_number(int(row), column)
        return values

    def no_number(self, row: int, column: int) -> InputError:
        cell, place = self.texts(column)[row], f"{self.path}, column {self.name(column)},"
        if cell == UNCALCULATED:
            return InputError(
                f"{place} has a formula without a value on line {self.lines[row]}; open it in a "
                "spreadsheet program, and save it again"
            )
        may_be_name = row == 0 and not self.header and not is_value(cell)
        return InputError(
            f"{place} has {cell[:40]!r} on line {self.lines[row]}, not a finite number; replace it"
            + ", or give `header=True` if that line names the columns" * may_be_name
        )

    def without(self, rows: Collection[int]) -> "Table":
        if not rows:
            return self
        kept = np.delete(np.arange(len(self.lines)), list(rows))

        def taken(cells: Any) -> Any:
            if isinstance(cells, list | tuple):
                return [cells[row] for row in kept.tolist()]
            return cells[kept] if isinstance(cells, np.ndarray) else cells.taken(kept)

        return replace(self, columns=list(map(taken, self.columns)), lines=taken(self.lines))

    def headed(self) -> "Table":
        """With its first row as the header."""
        header = column_names([self.texts(i)[0] for i in range(len(self.columns))])
        return replace(self.without([0]), header=header)


def open_table(
    path: Source,
    options: Reading,
    notes: list[str],
    *,
    wordy: bool = False,
    points: bool = False,
) -> Table:
    """One that may be `wordy` needs no numbers. In one of `points`, a doubtful row is a point."""
    suffix, by_rows = path.suffix.lower(), options.layout == "rows"
    if options.sheet is not None and suffix != ".xlsx":
        notes.append(f"{path} is no workbook, so `sheet=` does not apply to it")
    if suffix == ".npy":
        array = open_array(path).T if by_rows else open_array(path)
        if array.ndim not in (1, 2):
            raise InputError(f"{path} has shape {array.shape}, but a table needs 1 or 2 axes")
        require_at_most(path, len(array), MAX_POINTS, "rows")
        columns = list(np.array(array, np.float64).reshape(len(array), -1).T)
        return Table(path, options, None, columns, [True] * len(columns), np.arange(len(array)) + 1)
    if isinstance(path, InMemory) or suffix in FRAMES:
        return _of_frame(path, options, notes)
    if suffix == ".xlsx":
        cells = Cells(read_workbook(path, options.sheet, notes))
    else:
        cells = read_text(path, options.encoding, notes)
    cells, separator = without_units(path, cells, notes), cells.separator
    sheet = as_sheet(
        path, cells, notes, headed=options.header, by_rows=by_rows, wordy=wordy, points=points
    )
    if options.decimal is None:
        numeric = list(compress(sheet.columns, sheet.numeric))
        mark = decimal_mark(str(path), numeric, separator, notes)
    else:
        mark = checks.choice(options.decimal, "decimal", (".", ","))
    header = sheet.header and list(map(unguarded, sheet.header))
    return Table(
        path, options, header, sheet.columns, sheet.numeric, sheet.lines, sheet.aliases, separator,
        mark,
    )  # fmt: skip


def _of_frame(path: Source, options: Reading, notes: list[str]) -> Table:
    if options.layout == "rows":
        raise InputError(f"{path} is a data frame, which has a point in each row; transpose it")
    if isinstance(path, InMemory):
        frame = frame_of(path, path.value, options.columns)
    else:
        reader = codec(path)
        with decoding(path, format_of(path).name):
            frame = reader.read(path, options.columns, notes)
    if not frame.columns or not len(frame.columns[0]):
        raise InputError(f"{path} has no row of numbers")
    columns, numeric = list(frame.columns), []
    for i, cells in enumerate(columns):
        if not isinstance(cells, np.ndarray) and (unit := usual_unit(cells)):
            columns[i] = [without(unit, cell) for cell in cells]
            notes.append(f"{path}: column {frame.names[i]!r} was read as numbers of {unit}")
        numeric.append(
            isinstance(cells, np.ndarray)
            or any(isinstance(x, Typed | Measured) for x in columns[i][:SAMPLE])
        )
    lines = np.arange(len(columns[0])) + 1
    return Table(
        path, options, frame.names, columns, numeric, lines, frame.aliases, axes=frame.axes
    )
