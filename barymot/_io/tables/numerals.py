"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "–", "?", ".")
)
# Stands for a workbook's formula whose value was not saved.
UNCALCULATED = "#FORMULA?"
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_SIGNS = re.compile(r"^([+-]?)[$€£¥]\s*|\s*[$€£¥%]$")
_USUAL = re.compile(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?")
# The minus sign, and the full-width marks of East Asian text, whose digits Python reads itself.
_WIDE = str.maketrans("−\uff0d\uff0b\uff0e\uff0c", "--+.,")
_ERROR = re.compile(r"#[¡¿]?[^\sa-z#]+[!?]|#{3,}|Err:\d+")


class Typed(str):
    """A number that a workbook holds as one, so that no decimal mark applies to it."""

    __slots__ = ()


class Kept(str):
    """A date, a time or a truth value of a workbook, which is written back as it was."""

    value: object


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def _plain(cell: str) -> str:
    return _SIGNS.sub(r"\1", _SPACES.sub("", cell.translate(_WIDE)))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_error(cell: str) -> bool:
    """Whether it is what a spreadsheet shows in place of a number."""
    return bool(_ERROR.fullmatch(cell))


@lru_cache(2**14)  # the first rows of a table are judged several times
def is_number(cell: str) -> bool:
    if _USUAL.fullmatch(cell):
        return True
    plain = _plain(cell)
    infinite = plain.casefold().lstrip("+-") in ("inf", "infinity")
    return infinite or any(grammar.fullmatch(plain) for grammar in _GRAMMARS.values())


def is_value(cell: str) -> bool:
    """Whether it stands where a number belongs."""
    return is_number(cell) or is_missing(cell) or is_error(cell)


def decimal_mark(
    name: str, columns: Iterable[Sequence[str]], separator: str, notes: list[str]
) -> str:
    """The mark that the numbers show to be the decimal one. 1,234 alone does not show it."""
    proof: dict[str, str] = {}
    open_cases: dict[str, str] = {}
    # A long column of plain numbers has no commas, and its first cells show what its points mean.
    cells = chain(*(x if _plain_numbers(x) is None else x.head for x in columns))  # type: ignore[attr-defined]
    marked = [
        cell for cell in cells if ("," in cell or "." in cell) and not isinstance(cell, Typed)
    ]
    commas = [cell for cell in marked if "," in cell]
    for cell in commas + [cell for cell in marked[: None if commas else 2_000] if "," not in cell]:
        marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(_plain(cell))]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
            if not commas:
                break
        elif marks:
            open_cases.setdefault("," if "," in cell else ".", cell)
    if len(proof) == 2:
        raise InputError(f"{name} mixes two decimal marks, in {proof['.']!r} and {proof[',']!r}")
    if proof:
        return next(iter(proof))
    if "," in open_cases and (separator != ";" or "." in open_cases):
        raise InputError(
            f"{name} has {open_cases[',']!r}, in which the comma may mark decimals or thousands; "
            "give the decimal mark (`decimal=`)"
        )
    mark = "," if "," in open_cases else "."
    if separator == ";" and open_cases:
        notes.append(f"{name}: {open_cases[mark]!r} was read as a decimal; see `decimal=`")
    return mark


def number(cell: str, decimal: str) -> float:
    """NaN if it is none. 10% is 0.1."""
    if isinstance(cell, Typed) or (plain := _plain(cell)).casefold().lstrip("+") in (
        "inf",
        "infinity",
    ):
        return float(cell)
    if not _GRAMMARS[decimal].fullmatch(plain):
        return np.nan
    value = float(plain.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value / 100 if cell.endswith("%") else value


def parse(cells: Sequence[str], decimal: str) -> Floats:
    """The `number` of each cell."""
    if decimal == "." and (values := _plain_numbers(cells)) is not None:
        return values
    if decimal == "." and not any("_" in cell for cell in cells):
        try:
            return np.array(cells, np.float64)
        except ValueError:
            pass
    return np.array([number(cell, decimal) for cell in cells], np.float64)


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    """Those of a column that Arrow holds, if it can read them all."""
    return getattr(cells, "plain_numbers", None)
