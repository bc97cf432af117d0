"""Whether a table has a histogram in each row or in each column."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._base.errors import InputError
from ...._io.files import Source
from ...._io.tables.labels import spans
from ...._io.tables.numerals import is_number, parse
from ...._io.tables.words import AXIS, COUNT, INDEX, PERIOD, POSITION, SUBJECT, key, says
from ...tables.totals import named_totals
from .keys import KEY, are_years, as_positions, edges_at
from .lines import Lines, have_places


class Expected(NamedTuple):
    """What the other files and options say about a table."""

    alone: bool = True
    """If it is not, it may hold just one histogram."""
    size: int | None = None
    """The number of bins, from a cost matrix or a saved result."""
    costed: bool = False
    """Whether there is a cost matrix, so that bins need no places."""
    names: Sequence[str] | None = None
    """Of its bins."""


def runs_by_rows(path: Source, rows: Lines, expected: Expected) -> bool:
    """Each sign is a pair, for rows and for columns. It speaks if only one of them holds."""
    for _ in range(2):
        rows = rows.without(named_totals(rows.values, rows.names or [])).turned
    ways, (height, width) = (rows, rows.turned), rows.values.shape
    numbered = bool(rows.labels) and all(map(is_number, rows.labels or ()))
    known = set(map(key, expected.names or ()))
    shares = [bool(np.allclose(np.nansum(x.values, axis=1), 1, 0, 1e-3)) for x in ways]
    plain = _first(
        (height == 1, width == 1),
        [bool(x.labels) and set(map(key, x.labels or ())) <= known for x in ways],
        (width == expected.size, height == expected.size),
    )
    keyed = list(map(_begins_with_positions, ways))
    # Years head histograms as often as bins.
    dated = [own and are_years(x.values[0]) for own, x in zip(keyed, ways, strict=True)]
    firm = _first([own and not years for own, years in zip(keyed, dated, strict=True)], shares)
    loose = _first(dated, (not expected.alone and height == 2, not expected.alone and width == 2))
    shape = _first((
        width > height and (rows.names is not None or rows.labels is None or numbered),
        height > width and rows.labels is not None and not numbered and rows.names is None,
    ))  # fmt: skip
    words = list(map(_has_bins_by_its_words, ways))
    said = _first(words)
    if plain is not None or (_first(shares) is not None and _first(keyed) is None):
        return bool(_first(shares) if plain is None else plain)
    if said is None and not all(words):
        said = next((sign for sign in (firm, loose, shape) if sign is not None), None)
        # A weak sign does not overrule labels that would place the bins the other way.
        coded = says(SUBJECT, rows.corner) or (says(INDEX, rows.corner) and bool(rows.corner))
        if firm is None and said and not coded and have_places(rows.names):
            numbers = parse(list(filter(is_number, rows.labels or ())), ".")
            yearly = dated[0] or (len(numbers) > 0 and are_years(numbers))
            said = said if have_places(rows.labels) and not yearly else None
        elif firm is None and said is False and have_places(rows.labels):
            said = None
    elif firm not in (None, said) or (
        firm is loose is None and not numbered and shape == (not said)
    ):
        said = None
    if said is None:
        raise InputError(
            f"{path} may hold {height} histograms in its rows or {width} in its columns; say which "
            '(`layout="rows"` or columns), or `layout="grid"` for an image'
        )
    return said


def _first(*signs: Sequence[bool]) -> bool | None:
    return next((bool(by_rows) for by_rows, by_columns in signs if by_rows != by_columns), None)


def _begins_with_positions(lines: Lines) -> bool:
    if lines.by_rows and lines.labels:
        return False
    if not lines.by_rows and (says(POSITION, lines.name(0)) or edges_at(lines) is not None):
        return True
    score = as_positions(lines) - 3 * says(PERIOD, lines.name(0)) * (len(lines.across) < 5)
    return score >= KEY


def _has_bins_by_its_words(lines: Lines) -> bool:
    """The corner tells what the rows are."""
    found = list(filter(None, spans(lines.labels or [""]) or ()))
    if 2 * sum(not span.is_point for span in found) > len(found):
        return True
    if lines.by_rows:
        return says(SUBJECT, lines.corner) and have_places(lines.labels)
    counted = all(says(COUNT, name) for name in (lines.names or [])[1:]) and len(lines) == 2
    return (says(AXIS, lines.corner) and bool(found)) or (counted and lines.names is not None)
