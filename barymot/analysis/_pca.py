"""Principal modes of shape variation."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats
from .._domains.listing import items_of
from .._maps.scattered import smooth_moves
from .._model.measure import Measure, require_dimension, solid_measure, surface_measure
from .._model.mesh.mesh import Mesh, as_mesh
from .._solvers.distances import displacements, squared_distances_of
from .._solvers.shared.request import Atol
from .._solvers.transport.compress import compress
from ._estimator import Estimator
from ._meshes import writable
from ._tangent import Options, Tangent

# Points by which a solid is told from a surface.
PROBES = 500


@dataclass(eq=False)
class TangentPCA(Estimator):
    """PCA of the displacement fields that carry the barycenter to each input.

    Parameters
    ----------
    n_components : int, optional
        The modes to keep; one fewer than there are inputs if left out.
    n_points : int
        The barycenter is compressed to at most this many points, on which the fields live.
    tol, atol
        Those of the barycenter. The transport to each input is exact. With an `atol`, the
        barycenter's own plan takes its place in `fit`, which is several times as fast, and
        `transform` gives those inputs nearly the same scores. "auto" suits alike shapes.
    mean : result or Atlas, optional
        Their mean, if it is at hand. No barycenter is solved, and the inputs are read and aligned
        as its own were. With an atlas, the fields are those of its `map_of`.
    match : "auto", "mass" or "edges"
        As for `average`.
    executor : optional
        As for `solve_batch`.

    Attributes
    ----------
    mean_ : Measure
        The mean shape.
    components_ : (n_components, N, d) array
        Each mode's displacement of the points of `mean_`, orthonormal under its masses.
    explained_variance_, explained_variance_ratio_ : (n_components,) arrays
        The variance of each mode's scores, and its share of the fields' whole variance.
    scores_ : (m, n_components) array
        The scores of the fitted inputs.
    """

    n_components: int | None = None
    _: KW_ONLY
    n_points: int = 1_000
    tol: float | None = None
    executor: Any = None
    atol: Atol = None
    mean: Any = None
    match: Literal["auto", "mass", "edges"] = "auto"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_base" in state:  # fitted by a release before 0.4.0
            base, centre = state.pop("_base"), state.pop("_centre")
            state["_space"] = Tangent(base, centre, columns=state.get("_columns"))
        self.__dict__.update(state)

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        if (most := len(items := items_of(X)) - 1) < 1:
            raise InputError("modes of variation need at least two inputs")
        count = (
            most if self.n_components is None else checks.whole(self.n_components, "n_components")
        )
        options = Options(self.mean, self.n_points, self.tol, self.atol, self.executor, self.match)
        space, fields = Tangent.at(items, options)
        most = min(most, space.centre.size)
        if self.n_components is not None and count > most:
            raise InputError(f"n_components is {count}, but these inputs have {most} modes")
        self._space, self._template = space, None
        _, spreads, modes = np.linalg.svd(rows := space.rows(fields), full_matrices=False)
        modes = modes[:count]
        modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)])[:, None]
        self.mean_ = space.shape()
        self.components_ = (
            modes.reshape(-1, *fields.shape[1:]) / np.sqrt(self.mean_.masses)[:, None]
        )
        self.explained_variance_ = spreads[:count] ** 2 / (len(fields) - 1)
        self.explained_variance_ratio_ = spreads[:count] ** 2 / (spreads @ spreads or 1.0)
        self.scores_ = rows @ modes.T
        return self

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def transform(self, X: Iterable[Any]) -> Floats:
        """Each input's score on each mode."""
        self._require_fitted()
        fields = self._space.fields(X, self.executor)
        return np.asarray(np.einsum("ija,j,kja->ik", fields, self.mean_.masses, self.components_))

    def fit_transform(self, X: Iterable[Any], y: object = None) -> Floats:
        return np.array(self.fit(X).scores_)

    def _moves(self, scores: ArrayLike) -> Floats:
        self._require_fitted()
        rows = checks.real_array(scores, "scores")
        if rows.ndim != 2 or rows.shape[1] != len(self.components_):
            raise InputError(
                f"scores has shape {rows.shape}, but needs (n, {len(self.components_)})"
            )
        return np.tensordot(rows, self.components_, 1)

    def _along(self, mode: int, deviations: float) -> Floats:
        self._require_fitted()
        if checks.whole(mode, "mode", 0) >= len(self.components_):
            raise InputError(f"mode is {mode}, but there are {len(self.components_)} modes")
        score = deviations * np.sqrt(self.explained_variance_[mode])
        return np.asarray(score * self.components_[mode])

    def inverse_transform(self, scores: ArrayLike) -> list[Measure]:
        """The shape for each row of scores."""
        return [self._space.shape(move) for move in self._moves(scores)]

    def mesh_at(self, scores: ArrayLike) -> Any:
        """The shape for one row of scores as a `trimesh.Trimesh`, of meshes, masks or scans."""
        move = self._moves(np.reshape(scores, (1, -1)))[0]
        return self._space.mesh(move)

    def draw(self, scores: ArrayLike) -> Any:
        """The same as the inputs' kind: an array, a nibabel image, a mesh or a measure."""
        move = self._moves(np.reshape(scores, (1, -1)))[0]
        return self._space.drawn(move)

    def shape_along(self, mode: int, deviations: float) -> Measure:
        """The shape that lies this many standard deviations from the mean, along one mode."""
        move = self._along(mode, deviations)
        return self._space.shape(move)

    def mesh_along(self, mode: int, deviations: float, template: Any = None) -> Any:
        """`shape_along` as a `trimesh.Trimesh`: the mean's mesh, with its vertices moved smoothly.

        A `template` takes the place of that mesh. It lies in the inputs' pose, and is matched with
        them as a surface or as a solid, whichever they are.
        """
        move = self._along(mode, deviations)
        template = getattr(self, "_template", None) if template is None else template
        if template is None:
            return self._space.mesh(move)
        mesh = as_mesh(template, "template")
        cloud = _like_the_mean(mesh, self.mean_)
        fitted = smooth_moves(cloud, displacements((cloud, self.mean_, 0.0)))(mesh.vertices)
        return writable(mesh._replace(vertices=smooth_moves(self.mean_, move)(fitted)))


def _like_the_mean(mesh: Mesh, mean: Measure) -> Measure:
    """Its surface or its interior, whichever is more like the mean, on as few points."""
    cloud = surface_measure(mesh)
    require_dimension(cloud, "template", mean.points.shape[1], "the mean shape")
    with suppress(InputError):  # it is open
        forms = cloud, solid_measure(mesh, "template")
        *few, goal = (
            _standard(compress(x.points, x.masses, PROBES, uniform=False)) for x in (*forms, mean)
        )
        cloud = forms[squared_distances_of([(x, goal, 0.0) for x in few], None).argmin()]
    return compress(cloud.points, cloud.masses, len(mean), uniform=False)


def _standard(cloud: Measure) -> Measure:
    """With no shift, and a variance of 1 in every direction."""
    near = cloud.points - cloud.masses @ cloud.points
    variances, axes = np.linalg.eigh((near.T * cloud.masses) @ near)
    roots = np.sqrt(np.maximum(variances, 1e-12 * variances[-1] + 1e-300))
    return Measure(near @ (axes / roots) @ axes.T, cloud.masses)
