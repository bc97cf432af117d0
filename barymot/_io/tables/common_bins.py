"""Put histograms whose positions differ on the same bins, keeping their mass."""

from dataclasses import replace

import numpy as np

from ..._base import checks
from ..._base.groups import sum_by
from ..._base.types import Floats
from ..._errors import InputError
from .histograms import Histograms


def on_common_bins(parts: list[Histograms], count: int | None, notes: list[str]) -> Histograms:
    """The bins are all positions that occur or, with a `count`, that many at even steps."""
    first, names = parts[0], [name for part in parts for name in part.names]
    places = [part.positions for part in parts if part.positions is not None]
    if 0 < len(places) < len(parts) or len({own.shape[1] for own in places}) > 1:
        raise InputError("the files do not all give their bins' positions in the same way")
    if count is None and all(np.array_equal(own, places[0]) for own in places):
        counts = [part.counts[:, _order(part, first)] for part in parts]
        return replace(first, counts=np.concatenate(counts), names=names)
    places = places or [np.arange(part.counts.shape[1])[:, None] * 1.0 for part in parts]
    rows = [(own, row) for own, part in zip(places, parts, strict=True) for row in part.counts]
    if count is None:
        bins, labels = np.unique(np.concatenate([own for own, _ in rows]), True, True, axis=0)[::2]
        notes.append(f"the bins are the {len(bins):,} positions of all inputs; see --bins")
        if bins.shape[1] == 1 and (even := _even_bins(places)):
            notes.append(
                "the inputs are sampled at different positions, so each is empty at the others' "
                f"and the result may zigzag; --bins {even} puts them on one even axis"
            )
        owned = np.split(labels.ravel(), np.cumsum([len(row) for _, row in rows])[:-1])
        counts = [sum_by(own, row, len(bins)) for own, (_, row) in zip(owned, rows, strict=True)]
        return replace(first, counts=np.array(counts), names=names, positions=bins, labels=None)

    if places[0].shape[1] > 1:
        raise InputError("--bins is for positions on a line")
    low, high = min(own.min() for own in places), max(own.max() for own in places)
    bins, counts = np.linspace(low, high, checks.whole(count, "--bins", 2)), []
    for own, row in rows:  # sharing mass between the two nearest bins keeps its mean too
        steps = np.interp(own[:, 0], bins, np.arange(count))
        lower = np.minimum(steps.astype(np.int64), count - 2)
        upper = row * (steps - lower)
        counts.append(sum_by(lower, row - upper, count) + sum_by(lower + 1, upper, count))
    return replace(
        first, counts=np.array(counts), names=names, positions=bins[:, None], labels=None
    )


def _even_bins(places: list[Floats]) -> int | None:
    """If the axes interleave, how many even bins match the coarsest."""
    axes = [np.unique(own) for own in places]
    pooled, steps = np.unique(np.concatenate(axes)), [np.diff(own) for own in axes]
    if min(map(len, steps)) < 2:
        return None
    spanned = (
        np.searchsorted(pooled, own[-1]) - np.searchsorted(pooled, own[0]) + 1 for own in axes
    )
    if all(n < 1.1 * len(own) for n, own in zip(spanned, axes, strict=True)):
        return None
    return max(round(float(np.ptp(pooled) / max(map(np.median, steps)))) + 1, 2)


def _order(part: Histograms, first: Histograms) -> list[int]:
    """Bins that two files both name are matched by name."""
    size, name = first.counts.shape[1], part.names[0]
    if part.counts.shape[1] != size:
        raise InputError(
            f"{name} has {part.counts.shape[1]} bins, but {first.names[0]} has {size}; give the "
            "bins' positions, or the same bins"
        )
    if not (part.labels and first.labels) or part.labels == first.labels:
        return list(range(size))
    places = {label: i for i, label in enumerate(part.labels)}
    if len(places) < size or set(places) != set(first.labels):
        raise InputError(f"{name} names other bins than {first.names[0]} does")
    return [places[label] for label in first.labels]
