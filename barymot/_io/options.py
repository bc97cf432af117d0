"""How inputs are read. A result keeps these options, so that `verify` reads them alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .._base import checks

Mass: TypeAlias = Literal["auto", "light", "dark", "alpha"]
Background: TypeAlias = float | Literal["auto", "plain"] | None
Layout: TypeAlias = Literal["points", "rows", "grid"] | None
Column: TypeAlias = str | int

# The options that say how a file's cells are found, and those that give its columns their roles.
OF_CELLS = ("layout", "sheet", "header", "encoding", "decimal")
OF_COLUMNS = ("columns", "group_by", "mass_column", "mass_columns")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Each field is the keyword of `average`, or the option of ``barymot histogram``."""

    mass: str = "auto"
    background: float | str | None = None
    label: Sequence[int] | int | None = None
    frame: int | None = None
    spacing: Sequence[float] | None = None
    variable: str | None = None
    members: str | int | None = None
    reduce: int | Literal["auto"] | None = None
    samples: int | None = None
    seed: int = 0
    solid: bool = False
    standardize: bool = False
    columns: Sequence[Column] | None = None
    group_by: Column | None = None
    mass_column: Column | None = None
    mass_columns: Sequence[Column] | None = None
    layout: str | None = None
    sheet: str | int | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    bins: int | Literal["all"] | None = None
    skip: Sequence[str] | None = None
    keep: Sequence[str] | None = None
    bin_names: Sequence[str] | None = None
    """Those that a cost matrix gave."""
    panels: Sequence[Sequence[Sequence[int]]] | None = None
    """Of framed pictures: each shape, its panel's first pixel, and the one past the last."""
    shrunk: bool = False
    """Large pictures are scaled down as they are read, as for a result of release 0.2.0."""

    def overridden(self, keywords: Mapping[str, Any]) -> "Reading":
        """By those of a user's keywords that are not None."""
        for name in keywords:
            checks.choice(name, "a keyword", [x.name for x in fields(self)[:-3]])
        return replace(self, **{k: x for k, x in keywords.items() if x is not None}).plain()

    def plain(self) -> "Reading":
        """In the types that JSON holds. One name with commas in it is a list of columns."""
        found = {name: _plain(value) for name, value in vars(self).items()}
        for name in ("columns", "mass_columns"):
            names = [found[name]] if isinstance(found[name], str | int) else found[name]
            joined = names and len(names) == 1 and isinstance(names[0], str)
            found[name] = names[0].split(",") if joined else names
        if not isinstance(found["header"], bool | None):
            found["header"] = checks.choice(found["header"], "header", ("yes", "no")) == "yes"
        return Reading(**found)

    def given(self, *names: str) -> dict[str, Any]:
        """The options that are not at their defaults: all, or those of these names."""
        values = {name: _plain(getattr(self, name)) for name in names or vars(self)}
        return {name: x for name, x in values.items() if x != getattr(Reading, name)}

    @property
    def labels(self) -> tuple[int, ...] | None:
        if self.label is None:
            return None
        given = [self.label] if isinstance(self.label, int) else checks.listed(self.label, "labels")
        return tuple(checks.whole(x, "a label", 0) for x in given)

    @property
    def block(self) -> int | None:
        """The side of the blocks of pixels that are solved; None for "auto"."""
        return None if self.reduce is None else checks.or_auto(checks.whole, self.reduce, "reduce")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic) or hasattr(value, "tolist"):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple | range | set) else value
