"""How inputs are posed and matched: the options of `average` and `morph` that do not read."""

import logging
from dataclasses import dataclass
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._domains.atlases.companions import listed_for
from .._domains.atlases.inputs import edges_of
from .._domains.atlases.views import load_views
from .._domains.inputs import Inputs
from .._domains.listing import items_of
from .._io.files import Source
from .._io.options import OF_COLUMNS, Reading
from .._solvers.poses.whole import POSES
from .._solvers.shared.request import Atol, Penalty, Request
from .choosing import Way, are_gridded, chosen_way
from .loading import load_by_mass

MATCHES = ("auto", "mass", "edges")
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
    quick: bool = False
    """Whether that set the request's `atol`, which then chooses nothing."""
    match: str = "auto"
    labels: bool = False
    stiffness: float = 1.0
    transform: str = "deformable"
    masks: Any = None
    on_device: bool = False
    fixed: bool = False
    """Whether the first source is no input, but what the others are registered to."""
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

    def read(
        self,
        sources: list[Source],
        reading: Reading,
        runtime: Runtime,
        weights: ArrayLike | None = None,
    ) -> Inputs:
        """In the way that was asked for, or that suits them."""
        if self.align is not None and reading.standardize:
            raise InputError(
                "`align=` would mix the columns that `standardize=True` scales; give one"
            )
        logging.getLogger("barymot").info("reading %d inputs", len(sources))
        notes, way = runtime.notes, self._way(sources, reading, weights, runtime)
        if way.edges:
            inputs: Inputs = way.edges
            notes += way.notes
        elif way.match == "edges":
            inputs = self._by_edges(sources, reading, notes, labels=self.labels or way.labels)
        else:
            inputs = self._by_mass(sources, way.reading(reading), notes)
        inputs.reason = way.reason
        if len(inputs.names) == 1 and not self.fixed:
            notes.append(
                "there is one input, which is its own mean; if it holds several, `members=` names "
                "their axis, and `group_by=` their column"
            )
        return inputs

    def _way(
        self, sources: list[Source], reading: Reading, weights: ArrayLike | None, runtime: Runtime
    ) -> Way:
        if self.match != "auto":
            return Way(self.match)
        for name in self._of_edges:
            return Way("edges", f"`{name}=` was given")
        if not are_gridded(sources, reading):
            return Way("mass")
        for name in (*self._of_mass(reading), *self._of_points(reading)):
            return Way("mass", f"`{name}=` was given")
        return chosen_way(sources, reading, weights, self.align, self.mirror, runtime)

    @property
    def _of_edges(self) -> list[str]:
        given = {
            "labels": self.labels,
            "stiffness": self.stiffness != 1,
            "masks": self.masks is not None,
            "transform": self.transform != "deformable",
            "device": self.on_device,
        }
        return [name for name, own in given.items() if own]

    def _of_mass(self, reading: Reading) -> list[str]:
        """The options that were given, and that only matching by mass has."""
        given = [x for x in ("tol", "atol", "penalty") if getattr(self.request, x) is not None]
        given = [name for name in given if not (name == "atol" and self.quick)]
        return [
            *given,
            *reading.given(
                "mass", "background", *("label",) * (self.match == "auto" and not self.labels)
            ),
        ]

    def _of_points(self, reading: Reading) -> list[str]:
        given = [name for name in ("points", "refine") if getattr(self, name)]
        return [*given, *reading.given("solid", "samples", "standardize", *OF_COLUMNS)]

    def _by_mass(self, sources: list[Source], reading: Reading, notes: list[str]) -> Inputs:
        if self.labels:
            raise InputError('`labels=` is for `match="edges"`; `label=` picks regions')
        for name in self._of_edges:
            raise InputError(f'`{name}=` is for `match="edges"`')
        return load_by_mass(sources, reading, notes)

    def _by_edges(
        self, sources: list[Source], reading: Reading, notes: list[str], *, labels: bool
    ) -> Inputs:
        for name in self._of_points(reading):
            raise InputError(f'`{name}=` is for points and meshes, and not for `match="edges"`')
        if idle := self._of_mass(reading):
            notes.append("matching by edges has no use for " + " or ".join(f"`{x}=`" for x in idle))
        masks = (
            []
            if self.masks is None
            else listed_for(items_of(self.masks), len(sources) - self.fixed, "masks")
        )
        views = load_views(
            sources, reading, notes, labels=labels, masks=[None] * self.fixed + masks
        )
        return edges_of(views, reading, self.stiffness, self.transform, fixed=self.fixed)

    def posed(self, inputs: Kind, runtime: Runtime) -> Kind:
        """Aligned, filled and refined, as the options ask."""
        if self.align:
            with runtime.part(ALIGNING) as part:
                inputs = inputs.aligned(self.align, self.mirror, self.request.penalty, part)
            runtime.notes += part.notes
        inputs = inputs.filled() if inputs.reading.solid else inputs
        return inputs.refined() if self.refine else inputs
