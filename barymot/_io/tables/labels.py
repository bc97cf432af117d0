"""Where a bin lies, by its label: an interval, an open end, a number with a unit, or a date."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from .numerals import is_number, number
from .words import key

# Bins are equally wide to within this share. pandas' `cut` rounds its edges and widens the first.
EVEN = 0.05

_NUMBER = r"[$€£¥]?(-?(?:inf|\d+(?:[.,']\d+| \d{3}\b)*(?:e[-+]?\d+)?(?:k\b)?))"
_UNIT = r"(?: ?([^\d\s+<>≤≥=()\[\],;~–—-]+(?: old)?))??"
_LEAD = r"(?:[^\W\d]+\.? )??"
_TO = r" ?(?:-|–|—|~|\.\.\.?|…|to|bis|à| ) ?(?:<=?|≤|under|unter|less than)? ?"
_ABOVE = r"\+|plus|(?:and|or|&) (?:over|above|more|older|up|higher|greater)|und mehr|et plus"
_BELOW = r"(?:and|or|&) (?:under|below|less|fewer|younger|lower)"
_FORMS = [
    (re.compile(form), open_end)
    for form, open_end in (
        (rf"[(\[\]] ?{_NUMBER} ?(?:, |; ?|\.\.| - ){_NUMBER} ?[)\]\[]{_UNIT}", 0),
        (r"[(\[\]](-?[\d.]+|-inf),(-?[\d.]+|inf)[)\]\[]" + _UNIT, 0),
        (rf"{_LEAD}{_NUMBER}[^\d\s.–—~-]{{0,3}}?{_TO}{_NUMBER}{_UNIT}", 0),
        (rf"{_LEAD}(?:>=?|≥|over|above|more than|at least|über|ab) ?{_NUMBER}{_UNIT}", 1),
        (rf"{_LEAD}(?:<=?|≤|under|below|less than|up to|unter|bis) ?{_NUMBER}{_UNIT}", -1),
        (rf"{_LEAD}{_NUMBER}{_UNIT} ?(?:{_ABOVE})(?: [^\W\d]+)?", 1),
        (rf"{_NUMBER}{_UNIT} {_BELOW}", -1),
        (rf"{_NUMBER}{_UNIT}", 0),
    )
]
_DAYS = "%Y/%m/%d %d.%m.%Y %d.%m.%y %d/%m/%Y %m/%d/%Y %d/%m/%y %m/%d/%y %d-%m-%Y %m-%d-%Y %d-%b-%Y"
_DATES = (
    *(day + time for day in _DAYS.split() for time in ("", " %H:%M", " %H:%M:%S")),
    "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%y", "%Y-%m", "%Y/%m", "%m/%Y",
    "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%H:%M", "%H:%M:%S",
)  # fmt: skip
_CYCLES = {
    "months": "january february march april may june july august september october november "
    "december",
    "days": "monday tuesday wednesday thursday friday saturday sunday",
}


class Span(NamedTuple):
    low: float
    high: float
    unit: str = ""

    @property
    def is_point(self) -> bool:
        return self.low == self.high


class Placed(NamedTuple):
    positions: Floats
    manner: str
    """How they lie, for a note."""


def _value(text: str, decimal: str) -> float:
    if text.lstrip("-") == "inf":
        return float(text)
    digits = text.removesuffix("k")
    value = number(digits, decimal)
    value = number(digits, "." if decimal == "," else ",") if math.isnan(value) else value
    return value * (1 if digits == text else 1000)


def _interval(label: str, decimal: str) -> Span | None:
    if is_number(label):
        value = number(label, decimal)
        value = _value(key(label), decimal) if math.isnan(value) else value
        return Span(value, value) if math.isfinite(value) else None
    text = key(label).replace("−", "-")
    for form, open_end in _FORMS:
        if found := form.fullmatch(text):
            *texts, unit = found.groups("")
            low, high = (_value(texts[i], decimal) for i in (0, -1))
            if texts[-1].endswith("k") and not texts[0].endswith("k") and 1000 * low < high:
                low *= 1000
            low, high = (-math.inf if open_end < 0 else low), (math.inf if open_end > 0 else high)
            unit = "" if unit in ("st", "nd", "rd", "th") else unit.split(" ")[0].removesuffix("s")
            return (
                Span(low, high, unit) if low <= high and high > -math.inf < math.inf > low else None
            )
    return None


def is_interval(label: str) -> bool:
    return _interval(label, ".") is not None


def _mark(labels: Sequence[str]) -> str | None:
    """The decimal mark that the labels show. It need not be that of the counts."""
    for digits in re.findall(
        r"\d[\d.,]*\d", " ".join(x for x in labels if x[:1] not in "([" or " " in x)
    ):
        if len(marks := [mark for mark in ".," if not math.isnan(number(digits, mark))]) == 1:
            return marks[0]
    return None


def _moment(label: str, form: str | None) -> datetime | None:
    try:
        if form is not None:
            return datetime.strptime(label, form)
        if found := re.fullmatch(r"(\d{4})[ -]?Q([1-4])|Q([1-4])[ -](\d{4})", label):
            year, quarter = found[1] or found[4], found[2] or found[3]
            return datetime(int(year), 3 * int(quarter) - 2, 1)
        moment = datetime.fromisoformat(label) if re.match(r"\d{4}-\d\d-\d\d", label) else None
        return moment and moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    except (ValueError, OverflowError):
        return None


def _dated(labels: Sequence[str], form: str | None) -> list[Span | None]:
    """In months if all fall on one day of theirs, or on the last; and otherwise in days."""
    moments = [_moment(label, form) for label in labels]
    known = list(filter(None, moments))
    monthly = len({(x.day, x.time()) for x in known}) == 1 or all(
        x.month != (x + timedelta(1)).month and x.time() == known[0].time() for x in known
    )

    def span(x: datetime) -> Span:
        value = 12.0 * x.year + x.month if monthly else (x - datetime.min) / timedelta(1)
        return Span(value, value, "months" if monthly else "days")

    return [span(x) if x else None for x in moments]


def _in_cycle(labels: Sequence[str], unit: str) -> list[Span | None]:
    """A year or a week may begin anywhere, if the labels then run in order."""
    names = _CYCLES[unit].split()
    known = {name[:size]: i for i, name in enumerate(names) for size in (3, 4, None)}
    places = [known.get(key(label).rstrip(".")) for label in labels]
    found = np.array([place for place in places if place is not None])
    shift = found[0] if len(found) and (np.diff(found) % len(names) == 1).all() else 0
    turned = (None if place is None else float((place - shift) % len(names)) for place in places)
    return [None if place is None else Span(place, place, unit) for place in turned]


def _readings(labels: Sequence[str], decimal: str) -> list[list[Span | None]]:
    """The ways of reading that place the most labels."""
    probes = [x for x in {labels[len(labels) * n // 4] for n in range(4)} if not is_number(x)]
    ways: list[Callable[[Sequence[str]], list[Span | None]]] = [
        *(partial(_dated, form=x) for x in (None, *_DATES) if any(_moment(p, x) for p in probes)),
        *(partial(_in_cycle, unit=unit) for unit in _CYCLES),
    ]
    dated = [way(labels) for way in ways]
    mark = _mark(labels) or decimal
    plain = [_interval(label, mark) for label in labels]
    most = max(len(list(filter(None, own))) for own in (*dated, plain))
    return [own for own in dated if len(list(filter(None, own))) == most] or [plain]


def spans(labels: Sequence[str], decimal: str = ".") -> list[Span | None] | None:
    """None for each label that has no place; and in all, unless most have one."""
    found = _readings(labels, decimal)[0]
    known = list(filter(None, found))
    units = {span.unit for span in known} - {""}
    return found if 2 * len(known) > len(labels) and len(units) < 2 else None


def is_bin(label: str) -> bool:
    return spans([label]) is not None


def overlapping(found: Sequence[Span | None]) -> list[int]:
    """The bins that cover a part of a narrower one."""
    known = sorted((span, i) for i, span in enumerate(found) if span)
    wide: set[int] = set()
    for (span, i), (other, j) in pairwise(known):
        if other.low < span.high and not span.is_point:
            wide.add(i if span.high - span.low >= other.high - other.low else j)
    return sorted(wide)


def placed(labels: Sequence[str], decimal: str) -> Placed | None:
    """Distinct labels' positions, if all have one.

    Bins of one width lie one unit apart, as bins without labels do. Others lie at their middles.
    """
    if (first := spans(labels, decimal)) is None or None in first:
        return None
    found, *others = (
        _placed(list(filter(None, own)), labels) for own in _readings(labels, decimal)
    )
    if any(not np.allclose(found.positions, other.positions) for other in others):
        raise InputError(
            f"the bins' dates, such as {labels[-1]!r}, may begin with the day or with the month; "
            "write them as 2024-12-31"
        )
    return found


def _placed(found: list[Span], labels: Sequence[str]) -> Placed:
    low, high = np.array([span[:2] for span in found]).T
    closed = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    if not len(closed):
        return Placed(np.isinf(high) * 1.0, "lie one unit apart")
    closed = closed[np.argsort(low[closed] + high[closed], kind="stable")]
    widths, middles = high[closed] - low[closed], np.zeros(len(found))
    middles[closed] = low[closed] + widths / 2
    gaps = low[closed[1:]] - high[closed[:-1]]
    gap = max(float(gaps.min()), 0.0) if len(gaps) else float(not widths[0])
    # An open end is as wide as its neighbour, but does not reach below 0.
    above = np.maximum(middles[closed[-1]] + widths[-1] + gap, low + widths[-1] / 2)
    below = np.minimum(middles[closed[0]] - widths[0] - gap, high - widths[0] / 2)
    below = np.where(high > 0, np.maximum(below, np.maximum(high - gap, 0) / 2), below)
    middles = np.where(np.isinf(high), above, np.where(np.isinf(low), below, middles))
    if all(is_number(labels[i]) for i in closed.tolist()):
        return Placed(middles, "lie at their numbers")
    steps = np.diff(np.unique(middles))
    if len(steps) and np.ptp(widths) <= 2 * EVEN * widths.max():
        pitch = float(np.median(steps[steps < 1.5 * steps.min()]))
        apart = np.rint(steps / pitch)
        usual = pitch >= (1 - 2 * EVEN) * widths.max() > 0 or 2 * (apart == 1).sum() > len(apart)
        if usual and np.abs(steps / pitch - apart).max() <= EVEN:
            ranks = np.unique(middles, return_inverse=True)[1]
            return Placed(np.append(0, apart.cumsum())[ranks], "lie one unit apart, in order")
    if (unit := found[0].unit) in _CYCLES:
        return Placed(middles - middles.min(), f"lie at their {unit} from the first")
    ends = ", and an open one is as wide as its neighbour" * (len(closed) < len(found))
    return Placed(middles, f"are uneven, so they lie at their middles{ends}")
