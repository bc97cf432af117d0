"""Lines that sum the others, by their names and by their numbers.

A line is a row or a column. Counts can sum by chance, as 1, 1, 2 does, so a line without a telling
name is a total by the odds: those of its place, over the chance of the match.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._base.types import Floats
from ..._io.tables.table import Table
from ..._io.tables.words import LIKE_TOTAL, MEAN, TOTAL, are_siblings, says

# The prior odds that a table's last line is a total.
LAST = 1.0
# Those of its first line.
FIRST = 0.1
# Those of any other line.
INNER = 0.001
# Their factor in a table without names, which has a total less often.
UNNAMED = 0.1
# From these odds, a line is taken for a total.
SURE = 100.0
# From these, it may be one.
PLAUSIBLE = 5.0
# Whole numbers from this size may have been rounded one by one.
LARGE = 1_000
# Among points, a total without a name sums at least so many, and is this many times their largest.
ADDENDS, FAR = 4, 2.2


def named_totals(lines: Floats, names: Sequence[str]) -> list[int]:
    """Totals and subtotals whose numbers agree, means, and a line that is plainly called Total."""
    telling = {x for x in set(names) if says(LIKE_TOTAL, x) or says(MEAN, x)}
    marked = [i for i, name in enumerate(names) if name in telling] if telling else []
    if not marked or len(marked) == len(lines):
        return []
    plain, ends = np.delete(lines, marked, axis=0), [-1, *marked, len(lines)]
    times, doubted = Counter(names[i] for i in marked), set()
    for before, i, after in zip(ends, marked, ends[2:], strict=False):
        if (name := names[i]) in doubted:  # all lines of one name are totals, or none is
            continue
        alone = times[name] == 1 and len(plain) > 1
        if says(MEAN, name):
            outer = i in (0, len(lines) - 1) or after == i + 1 == len(lines) - 1
            agrees = alone and outer and _lies_between(lines[i], plain, plain.mean(axis=0))
        else:
            blocks = [x for x in (plain, lines[before + 1 : i], lines[i + 1 : after]) if len(x)]
            agrees = any(_sums(lines[i], block, named=True) for block in blocks)
            # A margin of shares is their weighted mean.
            shares = lines.shape[1] > 1 and np.isclose(np.nansum(lines[i]), (1, 100), 0.01).any()
            agrees |= alone and (
                says(TOTAL, name) or bool(shares and _lies_between(lines[i], plain))
            )
        if not agrees:
            doubted.add(name)
    return [i for i in marked if names[i] not in doubted]


def likeliest_total(lines: Floats, *, named: bool) -> tuple[int, float]:
    """The line that sums all others, and the odds that it is their total; 0 if there is none."""
    amounts = np.nan_to_num(lines, posinf=0, neginf=0)
    if len(lines) < 3 or not lines.size:
        return 0, 0.0
    # The last of equals, as a line may be there twice.
    misses = np.abs(np.where(np.isfinite(lines), 2 * amounts - amounts.sum(axis=0), 0)).sum(axis=1)
    misses[~amounts.any(axis=1)] = np.inf
    i = len(lines) - 1 - int(misses[::-1].argmin())
    others = np.delete(amounts, i, axis=0)
    if others.any(axis=1).sum() < 2 or not _sums(lines[i], others, named=False):
        return 0, 0.0
    step, slack = _rounding(lines[i], others, named=False)
    addends = np.count_nonzero(others, axis=0)
    # A sum of many is far from any of them. One addend alone is only a copy.
    odds = (1 + np.abs(amounts[i]) / (step + 2 * slack)) * np.maximum(addends - 2, 1)
    odds = np.where(addends > 1, odds, np.minimum(odds, 2))[amounts[i] != 0]
    prior = LAST if i == len(lines) - 1 else FIRST if i == 0 else INNER
    return i, prior * (1 if named else UNNAMED) * float(np.exp(min(np.log(odds).sum(), 100)))


def _rounding(line: Floats, others: Floats, *, named: bool) -> tuple[Floats, Floats]:
    """For each cell: the step between the numbers, and how far rounding may put their sum off."""
    sample = np.nan_to_num(np.vstack([line, others[:200]]), posinf=0, neginf=0)
    sizes = np.abs(sample).max(axis=0)
    for digits in range(10):
        scaled = sample * 10.0**digits
        if np.abs(scaled).max() < 1e15 and np.abs(scaled - np.rint(scaled)).max() < 1e-6:
            common = np.gcd.reduce(np.rint(scaled).astype(np.int64), axis=None) or 1
            rounded = named | (sizes * 10**digits >= (50 if digits else LARGE) * common)
            slack = rounded * min(len(others) + 1, 2 * len(others) ** 0.5) / 2 / 10**digits
            return np.full(len(line), common / 10**digits), slack + 1e-9 * sizes
    return 1e-6 * sizes + 1e-300, 1e-5 * sizes


def _sums(line: Floats, others: Floats, *, named: bool) -> bool:
    known, others = np.isfinite(line), np.nan_to_num(others, posinf=0, neginf=0)
    sums, slack = others.sum(axis=0), _rounding(line, others, named=named)[1]
    slack = np.minimum(slack, 0.05 * np.abs(sums) + 1e-9 * np.abs(others).max(axis=0))
    return bool(known.any() and (np.abs(line - sums) <= slack)[known].all())


def _lies_between(line: Floats, others: Floats, middle: Floats | None = None) -> bool:
    """Whether it is that `middle` of the others or, without one, any."""
    low, high = (others.min(axis=0), others.max(axis=0)) if middle is None else (middle, middle)
    slack = 0.01 * np.abs(high)
    known = np.isfinite(line) & np.isfinite(high)
    return bool(known.any() and ((low - slack <= line) & (line <= high + slack))[known].all())


def sure_totals(lines: Floats, names: Sequence[str] | None) -> tuple[list[int], int | None]:
    """For points and pixels, among which there is nobody to ask about a doubtful line.

    Also returns a line that sums the others, but may do so by chance, as a parallelogram's corner.
    """
    found = named_totals(lines, names) if names else []
    with np.errstate(invalid="ignore"):
        misses = np.abs(2 * lines[[0, -1], 0] - (total := lines[:, 0].sum()))
    if not found and (misses > 0.1 * abs(total) + 1e-9).all():  # which spares a long table the rest
        return [], None
    rest = np.delete(np.arange(len(lines)), found)
    i, odds = likeliest_total(own := lines[rest] if found else lines, named=bool(names))
    if odds < SURE or len(rest) <= 3 or i not in (0, len(rest) - 1):
        return found, None
    sizes = np.abs(np.nan_to_num(own, posinf=0, neginf=0)).sum(axis=1)
    others = np.delete(sizes, i)
    far = np.count_nonzero(others) >= ADDENDS and sizes[i] > FAR * others.max()
    if names and np.count_nonzero(others) >= ADDENDS - 1:  # a name that is like no other tells too
        name, *rest_names = (names[j] for j in (rest[i], *np.delete(rest, i)))
        far |= name not in rest_names and not are_siblings(name, rest_names)
    return (sorted([*found, int(rest[i])]), None) if far else (found, int(rest[i]))


def without_total_rows(table: Table, used: Sequence[int], notes: list[str]) -> Table:
    """`used` are the columns that a total would sum."""
    first, names = table.filled[0], None
    if not table.numeric[first]:
        names = table.texts(first)
    elif len(odd := np.flatnonzero(np.isnan(table.values(first)))):
        names, texts = [""] * len(table.lines), table.texts(first)
        for row in odd.tolist():
            names[row] = texts[row]
    rows, doubted = sure_totals(table.matrix(used), names)
    if doubted is not None and not (names and says(TOTAL, names[doubted])):
        notes.append(
            f"{table.path}: line {table.lines[doubted]} sums the others, but was kept; if it is "
            "a total, name it Total or delete it"
        )
    if (
        names
        and names[-1].casefold() in ("total", "sum")
        and 0 < names.index(names[-1]) == len(names) - 1
    ):
        rows = sorted({*rows, len(names) - 1})
    if rows:
        lines = ", ".join(str(table.lines[row]) for row in rows[:10]) + ", …" * (len(rows) > 10)
        notes.append(
            f"{table.path}: the totals on line{'s' * (len(rows) > 1)} {lines} were left out"
        )
    return table.without(rows)
