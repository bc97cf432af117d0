"""Whether a line of numbers holds counts, or is a key: bins' positions, or histograms' names.

Its name and its numbers each add to a score. A line is a key from `KEY`, and counts below `MAYBE`.
In between, the user is asked.
"""

import numpy as np

from ...._base.types import Floats
from ...._io.tables.headers import YEARS
from ...._io.tables.labels import is_bin
from ...._io.tables.words import (
    AXIS,
    COUNT,
    INDEX,
    LIKE_TOTAL,
    LOWER,
    PERIOD,
    POSITION,
    SUBJECT,
    UPPER,
    are_siblings,
    says,
)
from .lines import Lines, have_places

KEY, MAYBE, NEVER = 2, 1, -9
# This many counts seldom rise throughout by chance.
RISING = 5
# This many hardly ever do.
LONG = 12


def as_positions(lines: Lines, i: int = 0) -> int:
    """The score of a line as the positions of the others' bins."""
    known = np.isfinite(lines.values[i])
    own, others = lines.values[i, known], np.delete(lines.values, i, axis=0)[:, known]
    if not len(others) or len(own) < 2 or len(np.unique(own)) < len(own):
        return NEVER
    if len(others) > 1 and np.allclose(own, np.nansum(others, axis=0)):  # a total
        return NEVER
    score = _by_numbers(own, others, named=lines.names is not None)
    indexed = lines.labels and lines.labels[:3] in (["0", "1", "2"], ["1", "2", "3"])
    if lines.labels and known.all() and not indexed:  # the bins have their names already
        score -= 2 if have_places(lines.labels) else 1
    if (name := lines.name(i)) is None:
        return score
    rest = [lines.title(j) for j in range(min(len(lines), 20)) if j != i]
    if says(COUNT, name) and not says(AXIS, name):
        return score - 3
    if are_siblings(name, rest):
        return score - 2
    ordered = _is_steady(own) or _is_lattice(own) or any(map(_is_sorted, others))
    series = [other for other in rest if are_siblings(other, [other])]
    if len(series) > max(len(rest) - 2, 1) and are_siblings(series[1], series[:1]):  # and it is not
        score += ordered or not _is_similar(own, others)
    heading = not name or says(PERIOD, name) or (lines.by_rows and says(SUBJECT, name))
    if heading or (says(AXIS, name) and not all(says(AXIS, other) for other in rest)):
        score += 3 if ordered else 1
    return score + 2 * all(says(COUNT, other) or says(LIKE_TOTAL, other) for other in rest)


def _by_numbers(own: Floats, others: Floats, *, named: bool) -> int:
    count, steps = len(own), np.diff(own)
    alike = all(map(_is_steady, others))
    level = np.allclose(np.nansum(others, axis=1), own.sum(), 1e-3, 0)
    penalty = level * (3 if alike or len(others) > 1 else 2) - (own.min() < 0 <= others.min())
    if _is_even(steps) or (steps[0] > 0 and _is_steady(own) and _is_lattice(own)):
        score = 3 if count >= RISING else max(count - 3 + named, 0)
        return int(score - penalty)
    if not _is_steady(own):
        odd = count >= RISING or (named and not _is_similar(own, others))
        return int(_is_lattice(own) * (odd + (count >= RISING + 2)) - penalty)
    if count < RISING or alike:
        unlike = named and count > 2 and steps[0] > 0 and not (alike or _is_similar(own, others))
        return int(unlike - penalty)
    # Counts often fall, and they are as large as each other.
    similar = _is_similar(own, others)
    rounded = (own % 5 == 0).sum() >= count - 2 or _is_even(steps[:-1])
    if steps[0] > 0:
        doubtful = similar and count < LONG and not rounded and len(others) > 1
    else:
        doubtful = (similar or steps.min() < 3 * steps.max()) and len(others) > 1
    return int((MAYBE if doubtful else KEY) - penalty)


def as_names(lines: Lines) -> int:
    """The score of the first line as the names of the histograms that cross it."""
    own, name = lines.values[0], lines.name(0)
    if len(lines) < 2 or not np.isfinite(own).all():
        return NEVER
    score, rest = 0, (lines.names or [])[1:]
    if name is not None and (name or not lines.labels) and not says(LIKE_TOTAL, name):
        heading = any(says(words, name) for words in (INDEX, SUBJECT, PERIOD))
        if heading or (lines.by_rows and says(AXIS, name)):
            return 0 if are_siblings(name, rest) else 3
        if is_bin(name):
            return NEVER
        # A word before labels that all have places is no bin, and may be their total.
        summing = np.allclose(own, np.nansum(lines.values[1:], axis=0), 0.01, 0)
        score = -2 * are_siblings(name, rest) + (have_places(rest) and not summing)
    if len(own) < 2 or len(np.unique(own)) < len(own) or (own != np.rint(own)).any():
        return min(score, MAYBE)
    nearest = np.nan_to_num(lines.values[1:3])
    apart = not ((nearest > own.min() / 2) & (nearest < 2 * own.max())).any()
    running = len(own) > 2 and (np.diff(own) == 1).all()
    if are_years(own):
        return score + (KEY if apart or running else MAYBE * _is_even(np.diff(own)))
    return int(score + running * ((len(own) > 3) + (len(own) >= RISING) + (apart and own[0] > 9)))


def are_years(own: Floats) -> bool:
    return bool(((own == np.rint(own)) & (own >= YEARS.start) & (own < YEARS.stop)).all())


def counts_on(own: Floats) -> bool:
    """Whether it is an index."""
    return bool(own[0] in (0, 1) and (np.diff(own) == 1).all())


def edges_at(lines: Lines) -> int | None:
    """The first of two lines that hold the bins' lower and upper edges."""
    for i in range(min(len(lines) - 1, 4) if len(lines) > 2 else 0):
        low, high = lines.values[i : i + 2, np.isfinite(lines.values[i])]
        low, high = low[order := np.argsort(low)], high[order]
        if len(low) < 2 or (high < low).any() or not np.isfinite(high[:-1]).all():
            continue
        gaps, noise = low[1:] - high[:-1], 1e-6 * np.diff(low).min()
        named = says(LOWER, lines.name(i)) and says(UPPER, lines.name(i + 1))
        joined = len(low) > 2 and np.abs(gaps).max() <= noise
        stepped = len(low) > 3 and np.ptp(gaps) <= noise < gaps[0] <= 1
        if noise > 0 and gaps.min() >= -noise and (named or joined or stepped):
            return i
    return None


def named_positions(lines: Lines) -> list[int]:
    """Of x and y, or x, y and z, with nothing else, the last is the counts."""
    found = [i for i in range(len(lines)) if says(POSITION, lines.name(i))]
    if len(found) < len(lines) or lines.title(len(lines) - 1).casefold() not in ("y", "z"):
        return found
    return found[:1] if len(np.unique(lines.values[0])) == len(lines.across) else found[:-1]


def _is_steady(own: Floats) -> bool:
    steps = np.diff(own)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_sorted(own: Floats) -> bool:
    return bool(len(own) > 2 and (np.diff(own) <= 0).all())


def _is_even(steps: Floats) -> bool:
    return bool(steps[0] and np.allclose(steps, steps[0], 0.01, 0))


def _is_lattice(own: Floats) -> bool:
    """Whether, once sorted, it has even steps or even ratios."""
    own = np.sort(own)
    growing = len(own) > 3 and own[0] > 0 and _is_even(np.diff(np.log(own)))
    return len(own) > 2 and bool(growing or _is_even(np.diff(own)))


def _is_similar(own: Floats, others: Floats) -> bool:
    sums = np.nansum(others, axis=1)
    return bool((own == np.rint(own)).all() and sums.min() / 2 <= own.sum() <= 2 * sums.max())
