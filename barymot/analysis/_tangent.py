"""The tangent space at a mean shape, in which each shape is a displacement of the mean's points."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._api.loading import load_shapes
from .._api.method import MatchOptions
from .._api.solved import read_like
from .._api.sources import is_unread, items_of, sources_of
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
from .._domains.result import Barycenter, Result
from .._figures.shown import Shown
from .._io.options import Reading
from .._maps.scattered import smooth_moves
from .._model.grid import transformed
from .._model.labels import Labels
from .._model.measure import Measure, require_dimension
from .._solvers.distances import displacements
from .._solvers.poses.whole import best_poses, fitted_pose, moved
from .._solvers.shared.request import Atol, Request
from .._solvers.transport.compress import compress

# The mean of the fields is taken for noise if it has at most this share of their mean square.
NOISE = 0.02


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
    foreign: bool = False
    """Whether the mean is that of other shapes, so that its drawing must move by `centre`."""

    @classmethod
    def at(cls, items: list[Any], options: Options) -> tuple[Self, Floats]:
        """With the shapes' fields, which sum to 0."""
        size, mean = checks.whole(options.n_points, "n_points"), options.mean
        shapes = None
        if mean is None:
            mean, shapes = _mean_of(items, options)
        elif not isinstance(mean, Result | Atlas):
            raise InputError(f"mean must be a result or an atlas, not a {type(mean).__name__}")
        points, masses = mean._output().support
        base = compress(points, masses, size, uniform=False)
        if shapes is None:
            space = cls(base, 0 * base.points, mean, given=True)
            if options.mean is None:
                fields = np.array([own.inverse(base.points) - base.points for own in mean.maps])
            else:
                fields = space.fields(items, options.executor)
        elif options.atol is None:
            space = cls(base, 0 * base.points, mean, columns=shapes.columns, grid=shapes.shape)
            fields = space.fields(shapes.clouds, options.executor)
        else:
            base, fields = _of_plan(mean, shapes.measures, base)
            space = cls(base, 0 * base.points, mean, columns=shapes.columns, grid=shapes.shape)
        centre, squares = fields.mean(axis=0), squared_norms(space.rows(fields)).mean()
        own = (
            len(fields) == len(mean.weights)
            and (space.rows(centre[None]) ** 2).sum() <= NOISE * squares
        )
        return replace(space, centre=centre, foreign=space.given and not own), fields - centre

    def fields(self, shapes: Iterable[Any], executor: Any) -> Floats:
        """(m, N, d): from the mean's points to each shape."""
        if isinstance(self.mean, Atlas):
            tasks = [(self.mean, item, self.base.points) for item in items_of(shapes)]
            return np.array(run_all(_by_edges, tasks, executor)) - self.centre
        measures = self._measures(shapes)
        require_dimension(measures[0], "input 0", self.base.points.shape[1], "the mean shape")
        pairs = [(self.base, measure, 0.0) for measure in measures]
        return np.array(run_all(displacements, pairs, executor)) - self.centre

    def _measures(self, given: Iterable[Any]) -> list[Measure]:
        """Beside a mean of aligned shapes, others are brought into its pose."""
        if not self.given:
            return load_shapes(given, None, self.columns, self.grid).clouds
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
        return surface._replace(vertices=move(surface.vertices)).to_trimesh()

    def drawn(self, field: Floats) -> Any:
        """As the inputs' kind: an array, a nibabel image, a mesh or a measure."""
        if self.mean is None:
            return self.shape(field)
        return self.mean._output().deformed(self.base, self._from_mean(field)).value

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
        inputs = inputs or load_shapes(items)
        mean = inputs.solve(inputs.shares(None), method.request, runtime)
    log_notes([*runtime.notes, *mean.notes], "label")
    if cause := failure([mean]):
        warnings.warn(cause, ConvergenceWarning, stacklevel=2)
    return mean, inputs if isinstance(inputs, Clouds) else None


def _of_plan(mean: Barycenter, measures: list[Measure], base: Measure) -> tuple[Measure, Floats]:
    """The atoms merged at the nearest points of `base`, and the fields that the plan gives."""
    from scipy.spatial import KDTree

    labels = np.unique(KDTree(base.points).query(mean.points)[1], return_inverse=True)[1]
    masses = np.bincount(labels, mean.masses)
    shares = (mean.masses / masses[labels])[:, None]
    rows = zip(measures, mean.plan.indices.T, strict=True)
    places = np.array([sum_by(labels, shares * x.points[own], len(masses)) for x, own in rows])
    return Measure(points := places.mean(axis=0), masses), places - points


def _by_edges(task: tuple[Atlas, Any, Floats]) -> Floats:
    atlas, item, points = task
    places = atlas.map_of(item).inverse(points)
    if atlas.transforms:
        scaled = not np.allclose(np.abs(np.linalg.det(atlas.transforms)), 1)
        places = transformed(places, fitted_pose(places, points, scaled=scaled))
    return np.asarray(places - points)


def listed_shapes(shapes: Iterable[Any], least: int, what: str) -> list[Any]:
    if len(items := items_of(shapes)) < least:
        raise InputError(f"{what} needs at least {least} shapes, but there are {len(items)}")
    return items
