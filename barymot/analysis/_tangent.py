"""The tangent space at a mean shape, in which each shape is a displacement of the mean's points."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from .._api.loading import load_shapes
from .._api.method import MatchOptions
from .._api.solved import read_like
from .._api.sources import is_unread, sources_of
from .._api.summary import failure
from .._base import checks
from .._base.errors import ConvergenceWarning, InputError
from .._base.geometry import squared_norms
from .._base.groups import sum_by
from .._base.notes import log_notes
from .._base.runtime import Runtime
from .._base.tasks import run_all
from .._base.types import Floats
from .._domains.atlases.result import Atlas
from .._domains.by_mass import Clouds
from .._domains.inputs import Inputs
from .._domains.listing import items_of
from .._domains.meshes.result import MeshOutput
from .._domains.result import Barycenter, Result
from .._domains.scans.result import ScanBarycenter
from .._figures.shown import Shown
from .._io.options import Reading
from .._maps.protocol import PointMap
from .._maps.scattered import smooth_moves
from .._maps.transport_map import TransportMap
from .._model.grid import fitted_pose, transformed
from .._model.labels import Labels
from .._model.measure import Measure, require_dimension
from .._solvers.distances import displacements, for_pairs
from .._solvers.poses.whole import best_poses, moved
from .._solvers.shared.request import Atol, Request
from .._solvers.transport.compress import compress
from ._meshes import writable

# The mean of the fields is taken for noise if it has at most this share of their mean square.
NOISE = 0.02
# Pixels that stand for an atlas, about at most.
SUPPORT = 30_000
# For each mean that is in use, the fields of its last analysis, which the next may share.
_FITTED: WeakKeyDictionary[Any, dict[bytes, Floats]] = WeakKeyDictionary()


class Options(NamedTuple):
    """How the mean is found, as `TangentPCA` documents."""

    mean: Any
    n_points: int
    tol: float | None
    atol: Atol
    executor: Any
    match: str


@dataclass(frozen=True, eq=False)
class Tangent:
    base: Measure
    """The mean, on few points."""
    centre: Floats
    """The mean of the fitted shapes' fields, which is 0 only at their exact barycenter."""
    mean: Any = None
    """The result or the atlas."""
    given: bool = False
    """Whether the user gave the mean, which then says how shapes are read."""
    columns: Labels = None
    grid: tuple[int, ...] = ()
    reading: Reading = Reading()  # noqa: RUF009 (it is frozen)
    foreign: bool = False
    """Whether the mean is that of other shapes, so that its drawing must move by `centre`."""
    maps: Sequence[TransportMap] = ()
    """Of the fitted shapes, if the mean is an atlas."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"maps": ()}

    @classmethod
    def at(cls, items: list[Any], options: Options) -> tuple[Self, Floats]:
        """With the shapes' fields, which sum to 0."""
        size, mean = checks.whole(options.n_points, "n_points"), options.mean
        shapes = None
        if mean is None:
            mean, shapes = _mean_of(items, options)
        elif not isinstance(mean, Result | Atlas):
            raise InputError(f"mean must be a result or an atlas, not a {type(mean).__name__}")
        points, masses = _support(mean._output())
        base = compress(points, masses, size, uniform=False)
        space = cls(base, 0 * base.points, mean, given=True)
        if shapes is not None:
            space = replace(
                space,
                given=False,
                columns=shapes.columns,
                grid=shapes.shape,
                reading=shapes.reading,
            )
        if shapes is not None and options.atol is not None:
            base, fields = _of_plan(mean, shapes.measures, base)
            space = replace(space, base=base, centre=0 * base.points)
            fields = space.unposed(fields)
        elif isinstance(mean, Atlas):
            maps = mean.maps if options.mean is None else atlas_maps(mean, items, options.executor)
            space = replace(space, maps=maps)
            fields = space._through(maps)
        else:
            fields = space.fields(
                items if shapes is None else shapes.clouds, options.executor, fitting=True
            )
        centre, squares = fields.mean(axis=0), squared_norms(space.rows(fields)).mean()
        own = (
            len(fields) == len(mean.weights)
            and (space.rows(centre[None]) ** 2).sum() <= NOISE * squares
        )
        return replace(space, centre=centre, foreign=space.given and not own), fields - centre

    def fields(self, shapes: Iterable[Any], executor: Any, *, fitting: bool = False) -> Floats:
        """(m, N, d): from the mean's points to each shape."""
        if isinstance(self.mean, Atlas):
            return self._through(atlas_maps(self.mean, shapes, executor))
        measures = self._measures(shapes)
        require_dimension(measures[0], "input 0", self.base.points.shape[1], "the mean shape")
        pairs = [(self.base, self._within_reach(x, k), 0.0) for k, x in enumerate(measures)]
        keys = [_digest(self.base, measure) for _, measure, _ in pairs]
        known = _FITTED.get(self.mean, {}) if self.given else {}
        new = {key: pair for key, pair in zip(keys, pairs, strict=True) if key not in known}
        found = known | dict(
            zip(new, for_pairs(displacements, list(new.values()), executor), strict=True)
        )
        if fitting and self.given:
            _FITTED[self.mean] = {key: found[key] for key in keys}
        return self.unposed(np.array([found[key] for key in keys])) - self.centre

    def _through(self, maps: Sequence[TransportMap]) -> Floats:
        places = np.array([own.inverse(self.base.points) for own in maps])
        return self.unposed(places - self.base.points) - self.centre

    def moves(self, fields: Floats) -> list[PointMap]:
        """From any place of the mean to each fitted shape, which has one of these `fields`."""
        if not self.maps:
            return [smooth_moves(self.base, field + self.centre) for field in fields]
        backs = [own._back.points for own in self.maps]
        return [partial(_posed, back, self.pose_of(back(self.base.points))) for back in backs]

    def pose_of(self, places: Floats) -> Floats:
        """What is no part of a shape: a scan's place in its scanner, and what `align=` finds."""
        turned = isinstance(self.mean, Atlas) and self.mean.transforms
        if not (
            turned or isinstance(self.mean, ScanBarycenter) or getattr(self.mean, "_spaces", None)
        ):
            return np.eye(places.shape[1] + 1)
        scaled = bool(turned) and not np.allclose(np.abs(np.linalg.det(self.mean.transforms)), 1)
        rows = np.searchsorted(np.cumsum(self.base.masses), np.linspace(0, 1, 5_000)[1:-1])
        return fitted_pose(places[rows], self.base.points[rows], scaled=scaled)

    def unposed(self, fields: Floats) -> Floats:
        poses = [self.pose_of(places) for places in self.base.points + fields]
        if all((pose == np.eye(len(pose))).all() for pose in poses):
            return fields
        return np.asarray(
            list(map(transformed, self.base.points + fields, poses)) - self.base.points
        )

    def _within_reach(self, measure: Measure, k: int) -> Measure:
        """Under the mean's penalty, what lies too far to be matched with it is left out."""
        from scipy.spatial import KDTree

        if not (price := getattr(self.mean, "_price", None)):
            return measure
        near = KDTree(self.mean.points).query(measure.points)[0] ** 2 <= 2 * price
        if not measure.masses[near].any():
            raise InputError(f"shape {k} lies beyond the reach of the mean's penalty; align it")
        return Measure(measure.points[near], measure.masses[near])

    def _measures(self, given: Iterable[Any]) -> list[Measure]:
        """Beside a mean of aligned shapes, others are brought into its pose."""
        if not self.given:
            return load_shapes(given, self.reading, self.columns, self.grid).clouds
        shapes = read_like(self.mean, items_of(given))
        if not self.mean.transforms or shapes.transforms:
            return shapes.clouds
        volumes = np.linalg.det(self.mean.transforms)
        kind = "rigid" if np.allclose(np.abs(volumes), 1) else "similarity"
        with Runtime() as runtime:
            poses = best_poses([self.base, *shapes.clouds], kind, volumes.min() < 0, runtime)
        return list(map(moved, shapes.clouds, poses[1:]))

    def rows(self, fields: Floats) -> Floats:
        """Flat, so that their Euclidean distances are those of the tangent space."""
        return np.asarray(fields * np.sqrt(self.base.masses)[:, None]).reshape(len(fields), -1)

    def shape(self, field: Floats | float = 0.0) -> Measure:
        return Measure(self.base.points + self.centre + field, self.base.masses)

    def mesh(self, field: Floats) -> Any:
        output = self.mean and self.mean._output()
        if not (output and output.forms.mesh):
            raise InputError(
                "the inputs were not meshes, masks or scans, so they give no mesh; "
                "`mesh_along` takes a template"
            )
        surface = output.surface
        move = smooth_moves(self.base, self._from_mean(field))
        return writable(surface._replace(vertices=move(surface.vertices)), output.manner.space)

    def drawn(self, field: Floats) -> Any:
        """As the inputs' kind: an array, a nibabel image, a mesh or a measure."""
        if self.mean is None:
            return self.shape(field)
        output = self.mean._output().deformed(self.base, self._from_mean(field))
        return (
            writable(output.surface, output.manner.space)
            if isinstance(output, MeshOutput)
            else output.value
        )

    def pixels(self, field: Floats) -> Any:
        """Of pictures, for a figure."""
        panel = self.mean._output().deformed(self.base, self._from_mean(field)).panel
        return panel.pixels() if isinstance(panel, Shown) else panel

    def _from_mean(self, field: Floats) -> Floats:
        return field + self.centre if self.foreign else field


def _mean_of(items: list[Any], options: Options) -> tuple[Any, Clouds | None]:
    """With the shapes, if they are matched by mass."""
    method = MatchOptions(request=Request(options.tol, options.atol), match=options.match)
    with Runtime() as runtime:
        inputs: Inputs | None = None
        if method.match == "edges" or (method.match == "auto" and any(map(is_unread, items))):
            sources = sources_of(items, Reading(), runtime.notes)
            inputs = method.read(sources, Reading(), runtime)
        inputs = inputs or load_shapes(items, Reading())
        mean = inputs.solve(inputs.shares(None), method.request, runtime)
    log_notes([*runtime.notes, *mean.notes], "label")
    if cause := failure([mean]):
        warnings.warn(cause, ConvergenceWarning, stacklevel=2)
    return mean, inputs if isinstance(inputs, Clouds) else None


def _digest(*measures: Measure) -> bytes:
    arrays = (own for x in measures for own in (np.array(x.points.shape), x.points, x.masses))
    return hashlib.sha256(b"".join(own.tobytes() for own in arrays)).digest()


def _of_plan(mean: Barycenter, measures: list[Measure], base: Measure) -> tuple[Measure, Floats]:
    """The atoms merged at the nearest points of `base`, and the fields that the plan gives."""
    from scipy.spatial import KDTree

    labels = np.unique(KDTree(base.points).query(mean.points)[1], return_inverse=True)[1]
    masses = np.bincount(labels, mean.masses)
    shares = (mean.masses / masses[labels])[:, None]
    rows = zip(measures, mean.plan.indices.T, strict=True)
    places = np.array([sum_by(labels, shares * x.points[own], len(masses)) for x, own in rows])
    return Measure(points := places.mean(axis=0), masses), places - points


def atlas_maps(atlas: Atlas, shapes: Iterable[Any], executor: Any) -> list[TransportMap]:
    return list(run_all(_map_of, [(atlas, item) for item in items_of(shapes)], executor))


def _posed(move: PointMap, pose: Floats, points: Floats) -> Floats:
    return transformed(move(points), pose)


def _map_of(task: tuple[Atlas, Any]) -> TransportMap:
    return task[0].map_of(task[1])


def listed_shapes(shapes: Iterable[Any], least: int, what: str) -> list[Any]:
    if len(items := items_of(shapes)) < least:
        raise InputError(f"{what} needs at least {least} shapes, but there are {len(items)}")
    return items


def _support(mean: Any) -> tuple[Floats, Floats]:
    """Points and masses: a barycenter's atoms, or an even choice of an atlas's pixels."""
    if mean.make_atoms:
        return mean.atoms.points, mean.atoms.masses
    amounts, affine = mean.amounts[:2]
    step = math.ceil((np.count_nonzero(amounts) / SUPPORT) ** (1 / amounts.ndim))
    pixels = step * np.argwhere(amounts[(slice(None, None, step),) * amounts.ndim] > 0)
    masses = amounts[*pixels.T].astype(np.float64)
    return transformed(pixels, affine), masses / masses.sum()
