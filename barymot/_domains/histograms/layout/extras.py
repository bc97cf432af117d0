"""Leave out the lines that are neither bins nor histograms: totals, copies and strays."""

from collections.abc import Collection

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Floats
from ...._io.files import Source
from ...._io.tables.labels import overlapping, spans
from ...._io.tables.words import SHARE, says
from ...tables.totals import FIRST, PLAUSIBLE, SURE, likeliest_total, named_totals
from .lines import Lines


def left_out(
    path: Source, lines: Lines, gone: Collection[int], why: str, notes: list[str]
) -> Lines:
    if not gone:
        return lines
    shown = ", ".join(map(lines.shown, sorted(gone)[:8])) + ", …" * (len(gone) > 8)
    notes.append(f"{path}: left out {shown}, as {why}")
    return lines.without(gone)


def without_named_totals(
    path: Source, lines: Lines, keep: Collection[str] | None, notes: list[str]
) -> Lines:
    found = set(named_totals(lines.values, lines.names or [])) - set(lines.called(keep))
    return left_out(path, lines, found, "a total; see `keep=`", notes)


def without_total(
    path: Source,
    lines: Lines,
    keep: Collection[str] | None,
    notes: list[str],
    places: Floats | None = None,
) -> Lines:
    """Without a line that sums the others, whatever its name. Bins may have `places`.

    A place is NaN if the bin has none among the others.
    """
    i, odds = likeliest_total(lines.values, named=lines.names is not None or places is not None)
    if not odds or i in lines.called(keep):
        return lines
    wholes = (1, 100) if len(lines) < 5 else (1,)
    if places is not None and np.isnan(places[i]):
        odds = SURE
    elif places is not None:  # only a code such as 99 stands so far from the bins
        others = np.sort(np.delete(places, i))
        odds *= FIRST * (np.nanmin(np.abs(others - places[i])) > 3 * np.nanmax(np.diff(others)))
    elif any(np.allclose(lines.values.sum(axis=0), whole, 1e-3, 0) for whole in wholes):
        return lines  # as shares that are complete
    if PLAUSIBLE <= odds < SURE:
        raise _doubt(path, lines, i, "is the sum of the others, and may be their total")
    return left_out(
        path, lines, [i] if odds >= SURE else [], "the sum of the others; see `keep=`", notes
    )


def places_of(bins: Lines, decimal: str) -> Floats | None:
    """Roughly where labelled bins lie, for `without_total`."""
    if not bins.names or (found := spans(bins.names, decimal)) is None:
        return None
    places = np.array([np.nan if x is None else x.low if x.is_point else 0.0 for x in found])
    places[overlapping(found)] = np.nan
    return places


def without_strays(
    path: Source, bins: Lines, decimal: str, keep: Collection[str] | None, notes: list[str]
) -> Lines:
    """Where most bins have a place, all need one. An empty one that has none is left out."""
    if not bins.names or (found := spans(bins.names, decimal)) is None:
        return bins
    kept = bins.called(keep)
    strays = [i for i, span in enumerate(found) if span is None and i not in kept]
    for i in strays:
        if np.any(bins.values[i] > 0):
            raise _doubt(path, bins, i, "has no place among the other bins")
    for i in set(overlapping(found)) - set(kept):
        raise _doubt(path, bins, i, "overlaps another bin, and may be a subtotal")
    return left_out(path, bins, strays, "it is empty and has no place among the bins", notes)


def without_copies(
    path: Source, lines: Lines, keep: Collection[str] | None, notes: list[str]
) -> Lines:
    """A table of frequencies repeats its counts as shares, and adds them up."""
    with np.errstate(all="ignore"):
        shares = lines.values / lines.values.sum(axis=1, keepdims=True)
        rising, running = lines.values / lines.values[:, -1:], shares.cumsum(axis=1)
    found = []
    for i in sorted(set(range(1, len(lines))) - set(lines.called(keep))):
        near = slice(max(i - 4, 0), i)
        named = says(SHARE, lines.name(i)) and not says(SHARE, lines.name(0))
        copied = named and (np.abs(shares[near] - shares[i]).max(axis=1) < 0.006).any()
        varied = np.count_nonzero(shares[near] > 0.02, axis=1) > 3
        if copied or (varied & (np.abs(running[near] - rising[i]).max(axis=1) < 1e-3)).any():
            found.append(i)
    return left_out(
        path, lines, found, "shares or running sums of other counts; see `keep=`", notes
    )


def _doubt(path: Source, lines: Lines, i: int, cause: str) -> InputError:
    title = lines.title(i)
    return InputError(
        f"{path}: {lines.shown(i)} {cause}; leave it out (`skip={title!r}`), or count it "
        f"(`keep={title!r}`)"
    )
