"""Put histograms on the same bins, by their names or their positions, keeping their mass."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.groups import sum_by
from ..._base.types import Floats
from ..._io.tables.labels import placed
from ..._io.tables.numerals import is_number, number
from ..._io.tables.words import key
from .layout.layouts import Expected
from .reading import Binned

# An axis samples a curve only if it has at least this many points.
CURVE = 10
# No step of such an axis is this many times its neighbour.
SMOOTH = 1.25
# A common axis has at most this many times the points of all inputs.
SPARSEST = 4


def on_common_bins(
    parts: list[Binned], count: int | Literal["all"] | None, expected: Expected,
    notes: list[str],
) -> Binned:  # fmt: skip
    """A `count` asks for that many bins at even steps, or for all positions that occur."""
    manner = ""
    if not expected.costed:
        parts, manner = _placed(parts)
    known = set(map(bin_key, expected.names or ()))
    own = [set(map(bin_key, bin_names(part) or ())) for part in parts]
    if all(own) and all(names <= known for names in own):
        found = _by_name(parts, [*(bin_names(parts[0]) or ()), *(expected.names or ())])
    elif any(names & known for names in own) and not all(map(is_number, known)):
        odd = min(set().union(*own) - known, default="")
        raise InputError(
            f"the cost matrix names some of the bins, but not {odd!r}; name them alike"
        )
    elif all(part.positions is None for part in parts) and not isinstance(count, int):
        found = _by_name(parts, max((part.labels or [] for part in parts), key=len))
    else:
        found = _by_position(parts, count, notes)
    if found.labels and found.positions is None and not expected.costed:
        manner = "lie one unit apart, in this order; see `cost=`"
    notes.append(_described(found) + f", which {manner}" * bool(manner and found.labels))
    return found


def bin_key(name: str) -> str:
    return repr(number(name, "," if "," in name else ".")) if is_number(name) else key(name)


def bin_names(part: Binned) -> list[str] | None:
    if part.labels or part.keys is None or part.keys.shape[1] > 1:
        return part.labels
    return [f"{value:.15g}" for value in part.keys[:, 0]]


def _described(found: Binned) -> str:
    count, size = found.counts.shape
    names = ", ".join(found.names if count < 9 else [*found.names[:6], "…", found.names[-1]])
    if found.labels:
        bins = ": " + ", ".join(
            found.labels if size < 9 else [*found.labels[:3], "…", found.labels[-1]]
        )
    else:
        ends = np.array([[0], [size - 1]]) if found.keys is None else found.keys
        flat = found.positions is None or found.positions.shape[1] == 1
        spans = (f"{np.nanmin(x):g} to {np.nanmax(x):g}" for x in ([ends] if flat else ends.T))
        bins = " from " + " by ".join(spans)
    return f"{count} histogram{'s' * (count > 1)} ({names}) on {size:,} bins{bins}"


def _placed(parts: list[Binned]) -> tuple[list[Binned], str]:
    """Labels get their positions from those of all files, so that all have one unit."""
    marks = [part.decimal for part in parts if part.labels and part.decimal]
    named = [bin_names(part) if part.decimal or not part.labels else None for part in parts]
    if not marks or not all(named):
        return parts, ""
    labels = list(dict.fromkeys(name for own in named for name in own or ()))
    if (found := placed(labels, marks[0])) is None:
        return parts, ""
    places = dict(zip(labels, found.positions.tolist(), strict=True))
    return [
        replace(
            part, labels=own, keys=None, axes=None, corner=part.corner or (part.axes or [""])[0],
            positions=np.array([[places[name]] for name in own or ()]),
        )
        for part, own in zip(parts, named, strict=True)
    ], found.manner  # fmt: skip


def _joined(parts: list[Binned], counts: Sequence[Floats]) -> Binned:
    names = [name for part in parts for name in part.names]
    return replace(parts[0], counts=np.vstack(counts), names=names)


def _by_name(parts: list[Binned], names: list[str]) -> Binned:
    """On the bins of these names, of which a file may lack some. Without names, in their order."""
    first, own = parts[0], list(map(bin_names, parts))
    labels = list({bin_key(name): name for name in names[::-1]}.items())
    order = {name: i for i, name in enumerate(dict.fromkeys(map(bin_key, names)))}
    alike = all(x == own[0] for x in own) and len(order) <= first.counts.shape[1]
    if alike or not all(own):
        for part in parts:
            if (size := part.counts.shape[1]) != first.counts.shape[1]:
                raise InputError(
                    f"{part.names[0]} has {size} bins, but {first.names[0]} has "
                    f"{first.counts.shape[1]}; give the bins' positions, or the same bins"
                )
        return _joined(parts, [part.counts for part in parts])
    counts = []
    for part, given in zip(parts, own, strict=True):
        keys = list(map(bin_key, given or ()))
        if len(set(keys)) < len(keys) or not set(keys) <= set(order):
            raise InputError(
                f"{part.names[0]} names other bins than the other files do, or one twice; give all "
                "the same bins, or a cost matrix with their names"
            )
        counts.append(np.zeros((len(part.counts), len(order))))
        counts[-1][:, [order[name] for name in keys]] = part.counts
    shown = [name for _, name in sorted(labels, key=lambda pair: order[pair[0]])]
    corner = first.corner or (first.axes or [""])[0]
    return replace(
        _joined(parts, counts), labels=shown, positions=None, keys=None, axes=None, corner=corner
    )


def _by_position(
    parts: list[Binned], count: int | Literal["all"] | None, notes: list[str]
) -> Binned:
    first, places = parts[0], [part.positions for part in parts if part.positions is not None]
    if 0 < len(places) < len(parts) or len({own.shape[1] for own in places}) > 1:
        raise InputError("the files do not all give their bins' positions in the same way")
    places = places or [np.arange(part.counts.shape[1])[:, None] * 1.0 for part in parts]
    rows = [(own, row) for own, part in zip(places, parts, strict=True) for row in part.counts]
    if isinstance(count, int):
        if places[0].shape[1] > 1:
            raise InputError("`bins=` is for positions on a line")
        low, high = min(own.min() for own in places), max(own.max() for own in places)
        axis = np.linspace(low, high, checks.whole(count, "bins", 2))
        return _on_axis(_joined(parts, [_shared(x[:, 0], row, axis) for x, row in rows]), axis)
    steps = np.diff(places[0][:, 0])
    in_order = first.keys is not None or (steps > 0).all() or (steps < 0).all()
    if in_order and all(np.array_equal(own, places[0]) for own in places):
        return _joined(parts, [part.counts for part in parts])
    even = _even_axis(places) if places[0].shape[1] == 1 else None
    if even is not None and count is None and all(map(_is_curve, places)):
        notes.append(
            "the inputs sample their curves at different positions, so all were put on one axis "
            f'with steps of {even[1] - even[0]:g}; `bins="all"` keeps the positions'
        )
        return _on_axis(_joined(parts, [_resampled(x[:, 0], row, even) for x, row in rows]), even)
    bins, firsts, owners = np.unique(np.concatenate(places), True, True, axis=0)
    if any(len(own) < len(bins) for own in places):
        notes.append(f"the bins are the {len(bins):,} positions of all inputs; see `bins=`")
    if even is not None and first.keys is not None:
        notes.append(
            "the inputs are sampled at different positions, so each is empty at the others' and "
            f"the result may zigzag; `bins={len(even)}` puts them on one even axis"
        )
    owned = np.split(owners.ravel(), np.cumsum(list(map(len, places)))[:-1])
    pairs = zip(owned, parts, strict=True)
    found = _joined(parts, [sum_by(own, part.counts.T, len(bins)).T for own, part in pairs])
    if first.keys is None:
        labels = [label for part in parts for label in part.labels or ()]
        return replace(found, positions=bins, labels=[labels[i] for i in firsts])
    keys = [x.keys for x in parts if x.keys is not None and x.keys.shape[1] == first.keys.shape[1]]
    if len(keys) < len(parts):
        return _on_axis(found, bins[:, 0])
    return replace(found, positions=bins, keys=np.concatenate(keys)[firsts], labels=None)


def _on_axis(found: Binned, axis: Floats) -> Binned:
    axes = found.axes if len(found.axes or ()) == 1 else found.axes and ["middle"]
    return replace(found, positions=axis[:, None], keys=axis[:, None], axes=axes, labels=None)


def _shared(places: Floats, row: Floats, axis: Floats) -> Floats:
    """Sharing mass between the two nearest bins keeps its mean too."""
    steps = np.interp(places, axis, np.arange(count := len(axis)))
    lower = np.minimum(steps.astype(np.int64), count - 2)
    upper = row * (steps - lower)
    return sum_by(lower, row - upper, count) + sum_by(lower + 1, upper, count)


def _resampled(places: Floats, row: Floats, axis: Floats) -> Floats:
    """Each sample fills its own bin evenly, so that no ripple comes of unequal steps."""
    order = np.argsort(places)
    sums = np.interp(_edges(axis), _edges(places[order]), np.append(0, row[order].cumsum()))
    sums[0], sums[-1] = 0, row.sum()
    return np.asarray(np.maximum(np.diff(sums), 0))


def _edges(axis: Floats) -> Floats:
    wider = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
    return np.asarray((wider[1:] + wider[:-1]) / 2)


def _is_curve(places: Floats) -> bool:
    steps = np.diff(np.sort(places[:, 0]))
    steady = (steps[1:] < SMOOTH * steps[:-1]) & (steps[:-1] < SMOOTH * steps[1:])
    return len(places) >= CURVE and bool(steady.all())


def _even_axis(places: list[Floats]) -> Floats | None:
    """If the axes interleave, one that covers them all in the steps of the coarsest."""
    axes = [np.unique(own) for own in places]
    pooled = np.unique(np.concatenate(axes))
    if min(map(len, axes)) < 3:
        return None
    spanned = (np.searchsorted(pooled, x[-1]) - np.searchsorted(pooled, x[0]) + 1 for x in axes)
    if all(n < 1.1 * len(own) for n, own in zip(spanned, axes, strict=True)):
        return None
    steps = np.array([np.median(np.diff(own)) for own in axes])
    coarsest = int(np.argmax(steps >= 0.999 * steps.max()))
    start, step = axes[coarsest][0], float(f"{steps[coarsest]:.10g}")
    low = np.floor((pooled[0] - start) / step + 0.01)
    high = np.ceil((pooled[-1] - start) / step - 0.01)
    if high - low > SPARSEST * sum(map(len, axes)):
        return None
    return np.asarray(start + step * np.arange(low, high + 1))
