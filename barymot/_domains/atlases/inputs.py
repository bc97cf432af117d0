"""The kind of input that `match="edges"` makes: from views to an atlas and its files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..._atlas.brightness import votes_of
from ..._atlas.drawing import mean_labels, mean_shades
from ..._atlas.driver import Matches, match
from ..._atlas.linear import TRANSFORMS
from ..._atlas.matching import Pyramids
from ..._atlas.placing import Settings
from ..._atlas.trial import Trial
from ..._base import checks
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import file_of
from ..._io.options import Reading
from ..._maps.fields import Field
from ..._maps.transport_map import TransportMap
from ..._model.grid import Grid, fitted_pose, transformed
from ..._model.manner import RAS, Manner, mean_tone
from ..._solvers.poses.whole import described
from ..._solvers.shared.request import Penalty, Request
from ..inputs import Inputs, Morph, Origin
from ..outputs import Forms, Output
from ..pictures.carrying import carry_picture, write_pixel_moves
from ..pictures.reading import read_raster
from ..scans.carrying import carry_scans
from .output import as_labels, drawn_output
from .result import Atlas
from .verdict import verdict
from .views import Views

# A TIFF file gets floats if the mean spans fewer whole numbers than this.
FEW_COUNTS = 100
# Places a side by which a pose is measured.
POSE_PLACES = 8


def edges_of(
    views: Views,
    reading: Reading,
    stiffness: float = 1.0,
    transform: str = "deformable",
    *,
    fixed: bool = False,
) -> "Edges":
    """The first of the `views` may be `fixed`, and is then no input."""
    stiffness = checks.number(checks.finite(stiffness, "stiffness"), "stiffness", positive=True)
    return Edges(
        names=views.names[fixed:],
        origins=[Origin(k, own.path) for k, own in enumerate(views.facts[fixed:])],
        fixed=fixed,
        reading=reading,
        manner=Manner(space=RAS * views.in_world, shaded=True),
        views=views,
        settings=Settings(
            views.labels,
            stiffness,
            reduce=reading.block,
            in_world=views.in_world,
            transform=checks.choice(transform, "transform", TRANSFORMS),
        ),
    )


@dataclass(kw_only=True)
class Edges(Inputs):
    views: Views
    settings: Settings
    fixed: bool = False
    """Whether the first view is the atlas, and no input."""
    trial: tuple[Pyramids, Trial] | None = None
    """Made in choosing the way, with the weights and the settings of the solve."""

    gridded: ClassVar[bool] = True

    @property
    def forms(self) -> Forms:
        return _forms(self.views.facts[0].grid, self.views.in_world)

    def aligned(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> Self:
        """The poses are found with the matches."""
        return replace(self, settings=self.settings._replace(pose=kind, mirror=mirror))

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Atlas:
        weights = np.append(1, 0 * weights) if self.fixed else weights
        inputs = np.s_[int(self.fixed) :]
        found = match(self.views.views, weights, self.settings, runtime, first=self.trial)
        self.trial = None
        stopped = None if found.finished else runtime.short_stop
        first, votes = int(np.flatnonzero(found.weights)[0]), votes_of(found.weights)
        with runtime.unlimited():
            image, fields, manner, unit = self._drawn(found, found.weights, first, runtime)
        facts = self.views.facts
        spaces = [own.space for own in (facts[first], *facts[inputs]) if own.space]
        before, after = (unit * float(np.sqrt(votes @ x**2)) for x in (found.before, found.after))
        notes, failure = verdict(found, self.views.names, weights)
        if manner.voxel and manner.voxel.place and manner.voxel.place.goes_round:
            notes.append(
                "edges are not matched across the ends of the longitudes, so the mean "
                "may not join there"
            )
        if self.fixed:
            own = self.views.views[0].read().reshape(image.shape)
            image = np.where(np.isnan(own), image, own).astype(image.dtype)
            votes = votes[inputs] * (~found.failing[inputs] | found.failing[inputs].all())
        trust = found.on_all_nodes(found.trust)[inputs]
        if flat := [a + 1 for a, n in enumerate(fields[0].source.shape) if n == 1]:
            trust = np.stack([trust] * 2, flat[0])
        return Atlas(
            image=image[..., 0] if image.shape[-1] == 1 else image,
            spread=(before, after),
            misfits=unit * found.after[inputs],
            fits=found.fits[inputs],
            weights=votes / votes.sum() if self.fixed else found.weights,
            notes=tuple(notes),
            transforms=self._poses(fields, first)[inputs] if self.settings.pose else None,
            stopped=stopped,
            seconds=runtime.elapsed,
            _failure=failure,
            _trust=trust,
            _digests=tuple(own.digest for own in facts[inputs]),
            _fields=tuple(fields[inputs]),
            _spaces=tuple(spaces) or None,
            _settings=self.settings,
            _manner=manner,
        )

    def _drawn(
        self, found: Matches, weights: Floats, first: int, runtime: Runtime
    ) -> tuple[NDArray[Any], list[Field], Manner, float]:
        """The mean with a last axis of channels, its fields, its manner, and the common unit."""
        views, facts = self.views.views, self.views.facts
        fields = found.fields(views, runtime)
        order = [first, *(k for k in np.flatnonzero(weights).tolist() if k != first)]
        tone, factors = mean_tone([facts[k].tone for k in order], weights[order])
        if self.settings.labels:
            image, unit = mean_labels(views, fields, weights, runtime), 1.0
            image, tone = as_labels(image, tone)
        else:
            zero, unit = (
                float(weights[order] * factors @ x[order]) for x in found.scales.in_units(views)
            )
            shades = mean_shades(views, fields, weights, found.scales, runtime)
            image = shades.astype(np.promote_types(tone.dtype, np.float32), copy=False)
            image *= unit
            image += zero
            tone = tone._replace(floor=float(image.min()), channels=image.shape[-1])
            if not tone.bounded:
                tone = tone._replace(
                    white=float(weights[order] * factors @ [views[k].high for k in order])
                )
            if (
                np.dtype(tone.dtype).kind != "f"
                and not tone.tiff_dtype
                and image.max() - tone.floor < FEW_COUNTS
            ):
                tone = tone._replace(tiff_dtype="float32")
        fields = [self.views.lifted(field, k, first) for k, field in enumerate(fields)]
        voxel = next(
            (x.voxel for x, y in zip(facts, views, strict=True) if y.grid is found.grid), None
        )
        manner = self.manner._replace(tone=tone, voxel=voxel)
        return image.reshape(*fields[0].source.shape, -1), fields, manner, float(unit)

    def _poses(self, fields: list[Field], first: int) -> list[Floats]:
        """From each input's space to that of the first."""
        grid = fields[0].source
        along = np.meshgrid(*(np.linspace(0.1 * n, 0.9 * n, POSE_PLACES) for n in grid.shape))
        places = transformed(np.stack(along, -1).reshape(-1, len(along)), grid.affine)
        goals, scaled = fields[first](places), self.settings.pose == "similarity"
        return [fitted_pose(field(places), goals, scaled=scaled) for field in fields]

    def recorded(self, result: Atlas, notes: list[str]) -> Atlas:
        for name, pose in list(zip(self.names, result.transforms or [], strict=False))[
            not self.fixed :
        ]:
            notes.append(f"{name}: {described(pose)}")
        files = filter(None, (file_of(own.path) for own in self.views.facts))
        return replace(result, notes=tuple(notes), _given=self.shown._replace(files=list(files)))

    def figure(self, result: Atlas) -> Any:
        return result._overlay(self.shown)[0].figure

    def maps(self, result: Atlas, runtime: Runtime) -> list[TransportMap]:
        return list(result.maps)

    def output(self, k: int) -> Output:
        view, own = self.views.views[k + self.fixed], self.views.facts[k + self.fixed]
        tone = own.tone._replace(floor=view.low)
        values = np.nan_to_num(view.read(), nan=view.low).reshape(*own.grid.shape, -1)
        if self.settings.labels:
            values, tone = as_labels(values, tone)
        return drawn_output(
            values, own.grid, own.space, self.manner._replace(tone=tone, voxel=own.voxel)
        )

    def morph(
        self, weights: list[Floats], request: Request, executor: Any, runtime: Runtime
    ) -> Morph:
        """All are matched once, and each frame lies in the middle that its weights give."""
        count = len(self.names)
        with runtime.part(1.0, executor) as own:
            found = match(
                self.views.views,
                np.full(count, 1 / count),
                self.settings,
                own,
                whole=True,
                first=self.trial,
            )
        notes, failure = verdict(found, self.names, found.weights)
        runtime.notes += notes

        def draw(number: int, runtime: Runtime) -> Output:
            shares, k = weights[number], int(weights[number].argmax())
            fits = self.views.in_world or self.views.views[k].grid.shape == found.grid.shape
            if shares[k] == 1 and fits and not (self.settings.pose and k):
                return self.output(k)
            with runtime.unlimited():
                moved = replace(found, layout=found.layout.centred(shares))
                image, fields, manner, _ = self._drawn(moved, shares, 0, runtime)
            return drawn_output(image, fields[0].source, self.views.facts[0].space, manner)

        return Morph(draw, failure=failure)

    def carry(self, result: Atlas, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        labelled, backs = self.settings.labels, result._fields
        sources = [own.path for own in self.views.facts[self.fixed :]]
        if result._spaces:
            scans = [(source, labelled) for source in sources]
            return carry_scans(scans, backs.__getitem__, paths, fields, result._spaces[0], runtime)
        for source, path, back in zip(sources, paths, backs, strict=False):
            raster = read_raster(source, self.reading, [])
            carry_picture(raster, path, back, result._manner.voxel, runtime, result._manner.tone)
        for path, back in zip(fields, backs, strict=False):
            write_pixel_moves(path, back, runtime)
        return None


def _forms(grid: Grid, scan: bool) -> Forms:
    size = len(grid.shape)
    return Forms(size, picture=not scan, scan=scan, mesh=size == 3, atoms=False)
