"""How inputs are posed and matched: the options of `average` and `morph` that do not read."""

import logging
from dataclasses import dataclass
from typing import TypeVar

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._domains.atlases.inputs import load_edges
from .._domains.inputs import Inputs
from .._io.files import Source
from .._io.options import OF_COLUMNS, Reading
from .._solvers.poses.whole import POSES
from .._solvers.shared.request import Atol, Penalty, Request
from .loading import load_by_mass

MATCHES = ("mass", "edges")
# The share of the time that is left after reading which aligning may take.
ALIGNING = 0.3

Kind = TypeVar("Kind", bound=Inputs)


def request_of(tol: float | None, atol: Atol, quick: bool, penalty: Penalty) -> Request:
    if quick and atol is not None:
        raise InputError('`quick=True` is `atol="auto"`; give one of the two')
    return Request(tol, "auto" if quick else atol, penalty=penalty)


@dataclass(frozen=True, kw_only=True)
class MatchOptions:
    request: Request
    match: str = "mass"
    labels: bool = False
    stiffness: float = 1.0
    align: str | None = None
    mirror: bool = False
    refine: bool = False
    points: int | None = None

    def __post_init__(self) -> None:
        checks.choice(self.match, "match", MATCHES)
        if self.points is not None:
            checks.whole(self.points, "points")
        if self.align is not None:
            checks.choice(self.align, "align", POSES)
        elif self.mirror:
            raise InputError('`mirror=True` is for `align=`; give `align="rigid"` too')

    def read(self, sources: list[Source], reading: Reading, notes: list[str]) -> Inputs:
        if self.align is not None and reading.standardize:
            raise InputError(
                "`align=` would mix the columns that `standardize=True` scales; give one"
            )
        logging.getLogger("barymot").info("reading %d inputs", len(sources))
        read = self._by_edges if self.match == "edges" else self._by_mass
        if len((inputs := read(sources, reading, notes)).names) == 1:
            notes.append(
                "there is one input, which is its own mean; if it holds several, `members=` names "
                "their axis, and `group_by=` their column"
            )
        return inputs

    def _by_mass(self, sources: list[Source], reading: Reading, notes: list[str]) -> Inputs:
        if self.labels:
            raise InputError('`labels=` is for `match="edges"`; `label=` picks regions')
        if self.stiffness != 1:
            raise InputError('`stiffness=` is for `match="edges"`')
        return load_by_mass(sources, reading, notes)

    def _by_edges(self, sources: list[Source], reading: Reading, notes: list[str]) -> Inputs:
        stray = {"points": self.points, "refine": self.refine}
        stray |= reading.given("solid", "samples", "standardize", *OF_COLUMNS)
        for name in (name for name, x in stray.items() if x is not None and x is not False):
            raise InputError(f'`{name}=` is for points and meshes, and not for `match="edges"`')
        idle = [x for x in ("tol", "atol", "penalty") if getattr(self.request, x) is not None]
        if idle := [*idle, *reading.given("mass", "background")]:
            notes.append("matching by edges has no use for " + " or ".join(f"`{x}=`" for x in idle))
        return load_edges(sources, reading, notes, labels=self.labels, stiffness=self.stiffness)

    def posed(self, inputs: Kind, runtime: Runtime) -> Kind:
        """Aligned, filled and refined, as the options ask."""
        if self.align:
            with runtime.part(ALIGNING) as part:
                inputs = inputs.aligned(self.align, self.mirror, self.request.penalty, part)
            runtime.notes += part.notes
        inputs = inputs.filled() if inputs.reading.solid else inputs
        return inputs.refined() if self.refine else inputs
