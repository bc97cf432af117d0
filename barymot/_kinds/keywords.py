"""The keywords of `average` that say how inputs are read. A result keeps them, as plain values."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._io.reading import Options
from .._io.tables.parse.table import TableOptions

Reading: TypeAlias = dict[str, Any]

_OF_IMAGES = ("mass", "background", "frame", "spacing", "variable", "members")
_OF_TABLES = ("columns", "mass_columns", "group_by", "layout", "header", "encoding", "decimal")
_OF_BOTH = (*_OF_IMAGES, *_OF_TABLES, "sheet")
_OF_MEASURES = ("reduce", "full_size", "label", "solid", "samples", "seed", "mass_column")
READING = (*_OF_BOTH, *_OF_MEASURES, "standardize")
BINNED_READING = (*_OF_BOTH, "bins", "skip", "keep", "bin_names")


def reading_of(keywords: Mapping[str, Any], names: tuple[str, ...] = READING) -> Reading:
    """Those of these `names`, with None for what was not given."""
    reading = {name: _plain(keywords.get(name)) for name in names}
    for name in ("full_size", "solid", "standardize"):
        if name in reading:
            reading[name] = bool(reading[name]) or None
    if reading.get("full_size") and reading["reduce"] is not None:
        raise InputError("`full_size=True` is `reduce=1`; give one of the two")
    return reading


def given_reading(keywords: Mapping[str, Any]) -> Reading:
    """For a function that takes them as further keywords."""
    for name in keywords:
        checks.choice(name, "a keyword", READING)
    return {name: x for name, x in reading_of(keywords).items() if x is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic) or hasattr(value, "tolist"):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple | range | set) else value


def options_of(reading: Reading) -> Options:
    given = reading.get
    header = given("header")
    if header is not None and not isinstance(header, bool):
        header = checks.choice(header, "header", ("yes", "no")) == "yes"
    table = TableOptions(
        columns=_names(given("columns")),
        mass_column=given("mass_column"),
        group_by=given("group_by"),
        encoding=given("encoding"),
        decimal=given("decimal"),
        header=header,
        layout=given("layout"),
        mass_columns=_names(given("mass_columns")),
        sheet=given("sheet"),
    )
    label = given("label")
    return Options(
        mass=given("mass") or "auto",
        background=given("background"),
        samples=given("samples"),
        seed=given("seed") or 0,
        table=table,
        frame=given("frame"),
        spacing=given("spacing"),
        labels=[label] if isinstance(label, int) else label,
        block=checks.whole_or_auto(reduce_of(reading), "reduce"),
        variable=given("variable"),
        members=given("members"),
    )


def reduce_of(reading: Reading) -> Any:
    if reading.get("reduce") is not None:
        return reading["reduce"]
    return 1 if reading.get("full_size") else "auto"


def _names(given: Any) -> Any:
    """One name with commas in it is a list."""
    names = [given] if isinstance(given, str | int) else given
    return names[0].split(",") if names and len(names) == 1 and isinstance(names[0], str) else names
