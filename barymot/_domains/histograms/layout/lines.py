"""A table's numbers as lines, which are its rows or its columns, with the texts that name them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._base.types import Floats
from ...._io.tables.headers import column_names
from ...._io.tables.labels import spans
from ...._io.tables.table import Table
from ...._io.tables.words import key, unguarded


@dataclass(frozen=True, eq=False)
class Lines:
    values: Floats
    """A line in each row. What is no number is NaN."""
    by_rows: bool
    places: list[int]
    """The table's row or column of each line."""
    across: list[int]
    """And of each cell in a line."""
    names: list[str] | None
    labels: list[str] | None
    """Of the cells."""
    corner: str = ""
    """What stands above the names of the rows."""

    def __len__(self) -> int:
        return len(self.places)

    @property
    def turned(self) -> "Lines":
        return Lines(
            self.values.T, not self.by_rows, self.across, self.places, self.labels, self.names,
            self.corner,
        )  # fmt: skip

    @property
    def kind(self) -> str:
        return "row" if self.by_rows else "column"

    def name(self, i: int) -> str | None:
        return self.names[i] if self.names else None

    def title(self, i: int) -> str:
        return self.name(i) or f"{self.kind} {self.places[i] + 1}"

    def shown(self, i: int) -> str:
        """For a message."""
        return f"{self.kind} {self.name(i)!r}" if self.name(i) else self.title(i)

    def called(self, wanted: Collection[str] | None) -> list[int]:
        """The lines that have one of these names, or are the row 3 or column 3 that is wanted."""
        keys = {key(name).replace(" ", "") for name in wanted or ()}

        def own(i: int) -> set[str]:
            return {key(self.title(i)).replace(" ", ""), f"{self.kind}{self.places[i] + 1}"}

        return [i for i in range(len(self)) if keys & own(i)] if keys else []

    def without(self, gone: Collection[int]) -> "Lines":
        kept = np.delete(np.arange(len(self)), list(gone)).tolist()
        names = self.names and [self.names[i] for i in kept]
        places = [self.places[i] for i in kept]
        return replace(self, values=self.values[kept], places=places, names=names)


def rows_of(table: Table, used: Sequence[int], naming: Sequence[int]) -> Lines:
    """The numbers of the `used` columns. The last of `naming` that is filled names a row."""
    header = table.header and [table.header[i] for i in used]
    counted = list(map(str, range(len(used))))
    texts = zip(*map(table.texts, naming), strict=True)
    names = [unguarded(next(filter(None, own[::-1]), "")) for own in texts] or None
    return Lines(
        table.matrix(used), True, list(range(len(table.lines))), list(used), names,
        counted if header == column_names(counted) else header,
        (table.title(naming[-1]) or "") if naming else "",
    )  # fmt: skip


def have_places(labels: Sequence[str] | None) -> bool:
    return bool(labels) and spans(labels or ()) is not None
