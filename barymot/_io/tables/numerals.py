"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..._base.types import Floats
from ..._errors import InputError

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "–", "?", ".")
)
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def _plain(cell: str) -> str:
    return _SPACES.sub("", cell.replace("−", "-"))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    plain = _plain(cell)
    infinite = plain.casefold().lstrip("+-") in ("inf", "infinity")
    return infinite or any(grammar.fullmatch(plain) for grammar in _GRAMMARS.values())


def decimal_mark(name: str, cells: Iterable[str], separator: str, notes: list[str]) -> str:
    """The mark that the numbers show to be the decimal one. 1,234 alone does not show it."""
    proof: dict[str, str] = {}
    open_cases: dict[str, str] = {}
    marked = [cell for cell in cells if "," in cell or "." in cell]
    commas = [cell for cell in marked if "," in cell]
    for cell in commas + [cell for cell in marked[: None if commas else 2_000] if "," not in cell]:
        marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(_plain(cell))]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
        elif marks:
            open_cases.setdefault("," if "," in cell else ".", cell)
    if len(proof) == 2:
        raise InputError(f"{name} mixes two decimal marks, in {proof['.']!r} and {proof[',']!r}")
    if proof:
        return next(iter(proof))
    if "," in open_cases and (separator != ";" or "." in open_cases):
        raise InputError(
            f"{name} has {open_cases[',']!r}, in which the comma may mark decimals or thousands; "
            "give the decimal mark (--decimal)"
        )
    mark = "," if "," in open_cases else "."
    if separator == ";" and open_cases:
        notes.append(f"{name}: {open_cases[mark]!r} was read as a decimal; see --decimal")
    return mark


def parse(
    cells: Sequence[str], decimal: str, place: str, lines: Sequence[int], *, infinite: bool = False
) -> Floats:
    """One column as numbers, with NaN for what is missing. `place` names it in errors."""
    if decimal == "." and not any("_" in cell for cell in cells):
        try:
            if not np.isinf(values := np.array(cells, np.float64)).any():
                return values
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    grammar, thousands = _GRAMMARS[decimal], "," if decimal == "." else "."
    for row, cell in enumerate(cells):
        if grammar.fullmatch(plain := _plain(cell)):
            values[row] = float(plain.replace(thousands, "").replace(",", "."))
        if infinite and plain.casefold().lstrip("+") in ("inf", "infinity"):
            values[row] = np.inf
        elif not np.isfinite(values[row]) and not is_missing(cell):
            raise InputError(f"{place} has {cell[:40]!r} on line {lines[row]}, not a finite number")
    return values
