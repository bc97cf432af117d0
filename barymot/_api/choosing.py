"""`match="auto"`: the way that suits pictures or scans. docs/atlases.md has the rule."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._atlas.brightness import votes_of
from .._atlas.driver import tried
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._domains.atlases.choice import LOOKED, ONE_SCENE, SMALLEST, Look, conserves_mass
from .._domains.atlases.inputs import Edges, edges_of
from .._domains.atlases.panels import panels_of_figures
from .._domains.atlases.views import Views, load_views
from .._domains.pictures.reading import Picture
from .._domains.scans.reading import Scan
from .._io.files import Source, check_source, held_by
from .._io.formats import READABLE
from .._io.options import Reading
from .._model.measure import Measure
from .reading import kind_of
from .sources import with_measures


class Way(NamedTuple):
    match: str
    reason: str = ""
    labels: bool = False
    grounded: bool = False
    """Whether a plain ground is taken off, and put back."""
    panels: list[list[list[int]]] | None = None
    """What lies inside the inputs' frame, as in `Reading`."""
    edges: Edges | None = None
    """The inputs, if they have been read and tried."""
    notes: Sequence[str] = ()

    def reading(self, given: Reading) -> Reading:
        return replace(given, background="plain", panels=self.panels) if self.grounded else given


def are_gridded(sources: list[Source], reading: Reading) -> bool:
    """Whether they are pictures or scans that have not been made masses."""
    for source in with_measures(sources, reading, []):
        if isinstance(held_by(source), Picture | Measure | Scan):
            return False
        if kind_of(check_source(source, READABLE), reading) not in ("an image", "a scan"):
            return False
    return True


def chosen_way(
    sources: list[Source],
    reading: Reading,
    weights: ArrayLike | None,
    pose: str | None,
    mirror: bool,
    runtime: Runtime,
    *,
    by_mass: bool = False,
) -> Way:
    """A caller that can only match `by_mass` needs no trial, unless there is a ground to judge."""
    notes: list[str] = []
    try:
        views, looks = _looked_at(sources, reading, notes)
    except InputError:  # reading by mass will name the cause, if it cannot do with them either
        return Way("mass", "the inputs have no edges to match")
    most = Look(*(np.mean(looks, axis=0) > 0.5))
    if most.labels:
        return Way("edges", "the inputs are label maps", labels=True)

    def all_views() -> Views:
        rest = sources[len(views.views) :]
        return load_views(rest, reading, notes, labels=False, known=views, count=len(sources))

    with suppress(InputError):
        if (panels := panels_of_figures(views)) and len(looks) < len(sources):
            panels = panels_of_figures(views := all_views())
        if panels:
            return Way("mass", "the inputs are figures in one frame", grounded=True, panels=panels)
    grounded = any(look.grounded for look in looks)
    figures = Way("mass", "the inputs are figures on a plain ground", grounded=grounded)
    small = min(sorted(view.grid.shape)[-2] for view in views.views) < SMALLEST
    if most.figure and (small or most.density or not most.scene):
        return figures
    if most.density:
        return Way("mass", "the inputs are densities, which sum to 1")
    if small:
        return Way("mass", "the inputs are too small to show detail")
    if by_mass and not grounded:
        return Way("mass")
    views = all_views()
    edges = edges_of(views, reading)
    edges = edges.aligned(pose, mirror, None, runtime) if pose else edges
    shares = edges.shares(weights)
    pyramids, trial = edges.trial = tried(views.views, shares, edges.settings, runtime)
    if most.figure:
        alike = np.median(trial.fits[votes_of(shares) > 0]) >= ONE_SCENE
        if not alike or conserves_mass(views.views, pyramids, trial, runtime):
            return figures
    elif runtime.remaining > 0:
        massive = not views.in_world and min(view.low for view in views.views) >= 0
        if massive and votes_of(shares) @ trial.failing > 0.5:
            return Way("mass", "the inputs share no detail", grounded=most.grounded)
        if conserves_mass(views.views, pyramids, trial, runtime):
            return Way("mass", "the inputs' values thin out where they are stretched")
    return Way(
        "edges", "the inputs have inner detail", edges=edges, notes=list(dict.fromkeys(notes))
    )


def _looked_at(
    sources: list[Source], reading: Reading, notes: list[str]
) -> tuple[Views, list[Look]]:
    """The first few, until enough of them agree that no stray input can decide."""
    views, looks = Views([], [], False), []
    for source in sources[:LOOKED]:
        views = load_views([source], reading, notes, labels=False, known=views, count=len(sources))
        looks.append(Look.of(views.views[-1], views.facts[-1]))
        if len(looks) > 1 and len(set(looks)) == 1:
            break
    return views, looks
