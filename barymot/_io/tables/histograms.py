"""Tables of histograms: which way they run, where their bins lie, and a result in their layout."""

import csv
import io
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._base.atomic import atomically
from ..._base.types import Floats
from ..._errors import InputError
from ..write_points import SEPARATORS, inert
from .cells_to_measures import INDEX, Table, TableOptions, key, open_table
from .headers import column_names
from .numerals import is_number

# A line of at least this many numbers that only rise is taken for the bins' positions.
RISING = 5
POSITIONS = ("x", "y", "z", "bin", "bins", "position", "m/z", "mz", "wavelength", "wavenumber")


@dataclass(frozen=True, eq=False)
class Histograms:
    """Counts, one histogram a row, and what it takes to write another in the same layout."""

    counts: Floats
    names: list[str]
    by_rows: bool
    positions: Floats | None = None
    """(n, d)"""
    axes: list[str] | None = None
    """What the positions are called."""
    labels: list[str] | None = None
    """The bins' names."""
    named: bool = False
    """Whether the file names its histograms."""
    corner: str = ""


def read_histograms(
    path: Path, options: TableOptions, notes: list[str], *, alone: bool, size: int | None
) -> Histograms:
    """A file that is not `alone` may hold just one. `size` is the number of bins, if known."""
    table = _opened(path, replace(options, layout=None), notes)
    used = [i for i, wanted in enumerate(table.numeric) if wanted and not _is_index(table, i)]
    if not used:
        raise InputError(f"{path} has no column of numbers")
    texts = [i for i in range(used[0]) if i not in used]
    if skipped := [i for i in range(used[0], used[-1]) if i not in used]:
        notes.append(f"{path}: columns {table.names(skipped)} hold no numbers, and were left out")
    values = np.column_stack([table.numbers(i) for i in used])
    header = table.header and [table.header[i] for i in used]
    if header and header == column_names(list(map(str, range(len(header))))):
        header = list(map(str, range(len(header))))
    rows = list(table.texts(texts[-1])) if texts else None
    layout = options.layout or ("columns" if options.columns or options.mass_columns else None)
    layout = layout or _layout(path, values, header, rows, alone, size)
    found = (
        _by_rows(table, values, header, rows, options, notes)
        if layout == "rows"
        else _by_columns(table, used, rows, options, notes)
    )
    for name, counts in zip(found.names, found.counts, strict=True):
        if not (counts >= 0).all() or not np.isfinite(counts).all():
            what = "a negative count" if (counts < 0).any() else "a cell without a number"
            raise InputError(f"{path}: histogram {name} has {what}; replace it")
    if options.layout is None and len(found.counts) > 1:
        count, bins = found.counts.shape
        notes.append(f"{path}: read as {count} {layout} of {bins} bins; see --layout")
    names = [str(path)] if len(found.names) == 1 else found.names
    return replace(found, names=names, corner=table.header[texts[-1]] if header and texts else "")  # type: ignore[index]


def _opened(path: Path, options: TableOptions, notes: list[str]) -> Table:
    """Of first rows of numbers, only pandas' 0, 1, 2 is taken for a header unasked."""
    table = open_table(path, replace(options, header=bool(options.header)), own := list(notes))
    numeric = [i for i, wanted in enumerate(table.numeric) if wanted]
    counting = len(numeric) > 1 and all(table.texts(i)[0] == str(n) for n, i in enumerate(numeric))
    if counting and not table.header and options.header is None and path.suffix.lower() != ".npy":
        table = open_table(path, replace(options, header=len(numeric) > 2 or None), notes)
        notes += [f"{path}: its first row was taken as a header; see --header"] * bool(table.header)
    else:
        notes[:] = own
    return table


def _is_index(table: Table, column: int) -> bool:
    return column == 0 and bool(table.header and INDEX.fullmatch(key(table.header[0])))


def _are_positions(lines: Floats) -> bool:
    """Whether the first line only rises or only falls, and the others do not all do so too."""
    steps = np.diff(lines)
    steady = np.asarray((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
    return bool(len(lines) > 1 and lines.shape[1] >= RISING and steady[0] and not steady.all())


def _layout(
    path: Path, values: Floats, header: list[str] | None, rows: list[str] | None, alone: bool,
    size: int | None,
) -> str:  # fmt: skip
    """The first sign that speaks for one way alone decides."""
    height, width = values.shape
    numbered = bool(header) and all(map(is_number, header or ()))
    signs = (
        (height == 1, width == 1),
        (width == size, height == size),
        (_are_positions(values), _are_positions(values.T) or key((header or [""])[0]) in POSITIONS),
        tuple(np.allclose(values.sum(axis=a), 1, 0, 1e-3) for a in (1, 0)),
        (not alone and height == 2, not alone and width == 2),
        (
            width > height and (rows is not None or header is None or numbered),
            height > width and header is not None and not numbered and rows is None,
        ),
    )
    for by_rows, by_columns in signs:
        if by_rows != by_columns:
            return "rows" if by_rows else "columns"
    raise InputError(
        f"{path} may hold {height} histograms in its rows or {width} in its columns; say which "
        "(--layout rows or columns), or --layout grid for an image"
    )


def _by_rows(
    table: Table, values: Floats, header: list[str] | None, rows: list[str] | None,
    options: TableOptions, notes: list[str],
) -> Histograms:  # fmt: skip
    positions, axes = None, None
    if header and all(map(is_number, header)):
        try:
            positions = np.array([[float(cell.replace(",", "."))] for cell in header])
        except ValueError:
            raise InputError(f"{table.path}: the numbers in its header cannot be read") from None
    elif not header and options.header is None and _are_positions(values):
        notes.append(f"{table.path}: its first row gives the bins' positions; see --header")
        positions, values = values[:1].T, values[1:]
        axes, rows = rows and rows[:1], rows and rows[1:]
    names = rows or [f"row {k + 1}" for k in range(len(values))]
    labels = None if positions is not None else header
    return Histograms(values, names, True, positions, axes, labels, rows is not None)


def _by_columns(
    table: Table, used: list[int], rows: list[str] | None, options: TableOptions, notes: list[str]
) -> Histograms:
    inputs = [table.find(column) for column in options.mass_columns or ()]
    axes = [table.find(column) for column in options.columns or ()]
    if not axes and len(free := [i for i in used if i not in inputs]) > (not inputs):
        axes = [i for i in free if table.header and key(table.header[i]) in POSITIONS]
        lines = np.array([table.numbers(i) for i in (*free, *inputs)])
        axes = axes or free[: int(_are_positions(lines))]
        if axes:
            notes.append(f"{table.path}: the bins lie at {table.names(axes)}; see --columns")
    if not (inputs := inputs or [i for i in used if i not in axes]):
        raise InputError(f"{table.path} has no column of counts beside the positions")
    positions = np.column_stack([table.numbers(i) for i in axes]) if axes else None
    if positions is not None and not np.isfinite(positions).all():
        raise InputError(f"{table.path} has a bin without a position; fill it in")
    header = table.header
    return Histograms(
        np.array([table.numbers(i) for i in inputs]),
        [header[i] if header else f"column {i + 1}" for i in inputs], False, positions,
        header and [header[i] for i in axes], rows, header is not None,
    )  # fmt: skip


def read_matrix(path: Path, options: TableOptions, notes: list[str]) -> Floats:
    """A matrix of costs. Names or numbers above its columns and beside its rows are left out."""
    plain = TableOptions(
        encoding=options.encoding, decimal=options.decimal, header=False, infinite=True
    )
    table = open_table(path, plain, notes)
    used = [i for i, wanted in enumerate(table.numeric) if wanted and not _is_index(table, i)]
    matrix = np.column_stack([table.numbers(i) for i in used]) if used else np.empty((0, 0))
    if len(matrix) > 1 and np.isnan(matrix[0, 0]) and not np.isnan(matrix.ravel()[1:]).any():
        square = len(matrix) == len(used)
        if not square or (matrix[0, 1:] == matrix[1:, 0]).all():
            return matrix[1:, 1:]
    if len(matrix) != len(used) + 1 or not used or not (matrix[0, 1:] > matrix[0, :-1]).all():
        return matrix
    # Under a header, the diagonal would end at 0 only if it began there.
    if matrix[0, -1] == np.inf or matrix[0, 0] == matrix[-1, -1] == 0 != matrix[1, 0]:
        return matrix
    notes.append(f"{path}: its first row was taken for the bins' numbers; .npy has no header")
    return matrix[1:]


def write_histogram(path: Path, histogram: Floats, like: Histograms) -> None:
    """`like` gives the layout, and the bins' positions and names."""
    places = np.empty((0, len(histogram))) if like.positions is None else like.positions.T
    numbers = np.vstack([places, histogram])
    if path.suffix.lower() == ".npy":
        with atomically(path) as file:
            np.save(file, (numbers if like.by_rows else numbers.T) if len(places) else histogram)
        return
    lines: list[list[object]] = numbers.tolist()
    if like.labels:
        lines.insert(0, list(map(inert, like.labels)))
    if like.named:
        names = [like.corner] * bool(like.labels) + (like.axes or [like.corner] * len(places))
        named = zip([*names, "barycenter"], lines, strict=True)
        lines = [[inert(name), *line] for name, line in named]
    write_rows(path, lines if like.by_rows else list(map(list, zip(*lines, strict=True))))


def write_rows(path: Path, rows: list[list[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, delimiter=SEPARATORS[path.suffix.lower()], lineterminator="\n").writerows(rows)
    with atomically(path) as file:
        file.write(text.getvalue().encode())
