"""Match data frames and series by their labels, as the readers match files, without pandas."""

import logging
import numbers
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats

Labels: TypeAlias = list[Hashable] | None


def columns_of(item: Any) -> Labels:
    if hasattr(item, "column_names"):  # Arrow's `columns` are the data
        return list(item.column_names)
    return list(item.columns) if hasattr(item, "columns") else None


def index_of(item: Any) -> Labels:
    return list(item.index) if hasattr(item, "iloc") else None


def first_columns(items: Sequence[Any]) -> Labels:
    return next(filter(None, map(columns_of, items)), None)


def _order(own: Labels, wanted: Labels, name: str) -> list[int] | slice:
    """Where each wanted label stands among `own`. Labels that differ are paired in order."""
    if own is None or wanted is None or own == wanted or len(own) != len(wanted):
        return slice(None)
    for key in (lambda x: x, lambda x: str(x).strip().casefold()):
        places = {key(label): place for place, label in enumerate(own)}
        if len(places) == len(own) and set(places) == set(map(key, wanted)):
            return [places[key(label)] for label in wanted]
    if list(range(len(own))) not in (own, wanted):  # which is what pandas puts for no labels
        logging.getLogger("barymot").warning(
            "%s: its labels %s were paired in order with %s", name, own[:8], wanted[:8]
        )
    return slice(None)


def in_order(item: Any, name: str, columns: Labels, index: Labels = None) -> Any:
    """A frame with its columns, and its rows if there is an `index`, in the order of these."""
    across = _order(columns_of(item), columns, name)
    down = _order(index and index_of(item), index, name)
    if isinstance(across, slice) and isinstance(down, slice):
        return item
    array = np.asarray(item)[down]
    return array if array.ndim == 1 else array[:, across]


class Counts(NamedTuple):
    histograms: list[Any]
    labels: Labels
    """Of the bins, if they lie on one axis."""
    places: Floats | None = None
    """Where numbers as labels put the bins, unless that is at their indices."""


def on_common_labels(histograms: list[Any], labels: Labels = None) -> Counts:
    """Series get all labels that any has. `labels` are the columns, if all came in one frame."""
    if columns := first_columns(histograms):
        index = next(filter(None, map(index_of, histograms)), None)
        grids = [in_order(x, f"histogram {k}", columns, index) for k, x in enumerate(histograms)]
        return Counts(grids, None)
    indices = list(map(index_of, histograms))
    known = [index for index in indices if index is not None]
    labels = known[0] if known else labels
    if known and (order := _categories(histograms)):
        present = {label for index in known for label in index}
        if all(index == labels for index in known):
            return Counts(histograms, labels, np.array([order.index(x) for x in known[0]], float))
        labels = [label for label in order if label in present]
        counts = [[own.get(x, 0) for x in labels] for own in map(dict, histograms)]
        return Counts(counts, labels, np.array([order.index(x) for x in labels], float))
    if all(index == labels for index in known):
        return Counts(histograms, labels, _ranks(labels))
    every = list(dict.fromkeys(label for index in known for label in index))
    differ = any(len(index) < len(every) for index in known)
    places = _ranks(every)
    if differ and _are_ordered(every):
        every, places = sorted(every), None  # type: ignore[type-var]
        if isinstance(every[0], numbers.Real):
            places = checks.real_array(every, "the histograms' index")  # type: ignore[arg-type]
    rows, slots = np.zeros((len(histograms), len(every))), {x: i for i, x in enumerate(every)}
    for k, (row, item, index) in enumerate(zip(rows, histograms, indices, strict=True)):
        if index is None or len(set(index)) < len(index):
            cause = "no labels" if index is None else "a label twice"
            raise InputError(
                f"histogram {k} has {cause}, and the others' labels differ; give all one index"
            )
        row[[slots[label] for label in index]] = checks.real_array(item, f"histogram {k}")
    return Counts(list(rows), every, places)


def _categories(series: list[Any]) -> Labels:
    """Those that index all of them, if they have an order of their own."""
    indices = [getattr(x, "index", None) for x in series]
    if not all(getattr(x, "ordered", False) is True and x.is_unique for x in indices):  # type: ignore[union-attr]
        return None
    first, *others = (list(x.categories) for x in indices)  # type: ignore[union-attr]
    return first if all(own == first for own in others) and not _are_ordered(first) else None


def _are_ordered(labels: list[Hashable]) -> bool:
    """Numbers, dates or intervals, all of one sort. The order of names means nothing."""
    try:
        sorted(labels)  # type: ignore[type-var]
    except TypeError:
        return False
    return not any(isinstance(x, str | bytes | tuple) or x != x for x in labels)


def _ranks(labels: Labels) -> Floats | None:
    """Bins lie in the order of their labels, though `value_counts` lists them by count."""
    if labels is None or not _are_ordered(labels):
        return None
    order = sorted(range(len(labels)), key=labels.__getitem__)  # type: ignore[arg-type]
    ranks = np.argsort(order).astype(np.float64)
    return None if len(set(np.sign(np.diff(ranks)))) < 2 else ranks
