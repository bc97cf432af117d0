"""Principal modes of shape variation."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats
from .._domains.batch import run_all
from .._domains.clouds import barycenter
from .._domains.wasserstein import displacements
from .._drawing.templates import carried
from .._kinds.meshes import Meshes
from .._model.measure import Measure, require_dimension, surface_measure
from .._model.mesh.mesh import as_mesh
from ._estimator import Estimator


@dataclass(eq=False)
class TangentPCA(Estimator):
    """PCA of the displacement fields that carry the barycenter to each input.

    Parameters
    ----------
    n_components : int, optional
        The modes to keep; one fewer than there are inputs if left out.
    n_points : int
        The barycenter is compressed to at most this many points, on which the fields live.
    tol : float
        The gap of the barycenter. The transport to each input is exact.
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

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        measures = (shapes := self._learn(X)).clouds
        self._template = shapes.posed(0) if isinstance(shapes, Meshes) else None
        if (most := len(measures) - 1) < 1:
            raise InputError("modes of variation need at least two inputs")
        count = (
            most if self.n_components is None else checks.whole(self.n_components, "n_components")
        )
        size = checks.whole(self.n_points, "n_points")
        base = barycenter(measures, tol=self.tol).compress(size)
        most = min(most, base.points.size)
        if self.n_components is not None and count > most:
            raise InputError(f"n_components is {count}, but these inputs have {most} modes")
        self._base = base
        fields = self._fields(measures)
        self._centre = fields.mean(axis=0)
        roots = np.sqrt(base.masses)[:, None]
        rows = ((fields - self._centre) * roots).reshape(len(fields), -1)
        _, spreads, modes = np.linalg.svd(rows, full_matrices=False)
        modes = modes[:count]
        modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)])[:, None]
        self.mean_ = Measure(base.points + self._centre, base.masses)
        self.components_ = modes.reshape(-1, *base.points.shape) / roots
        self.explained_variance_ = spreads[:count] ** 2 / (len(fields) - 1)
        self.explained_variance_ratio_ = spreads[:count] ** 2 / (spreads @ spreads or 1.0)
        self.scores_ = rows @ modes.T
        return self

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _fields(self, measures: list[Measure]) -> Floats:
        require_dimension(measures[0], "input 0", self._base.points.shape[1], "the mean shape")
        pairs = [(self._base, measure, 0.0) for measure in measures]
        return np.array(run_all(displacements, pairs, self.executor))

    def transform(self, X: Iterable[Any]) -> Floats:
        """Each input's score on each mode."""
        self._require_fitted()
        fields = self._fields(self._measures(X)) - self._centre
        return np.asarray(np.einsum("ija,j,kja->ik", fields, self._base.masses, self.components_))

    def fit_transform(self, X: Iterable[Any], y: object = None) -> Floats:
        return np.array(self.fit(X).scores_)

    def inverse_transform(self, scores: ArrayLike) -> list[Measure]:
        """The shape for each row of scores."""
        self._require_fitted()
        rows = checks.real_array(scores, "scores")
        if rows.ndim != 2 or rows.shape[1] != len(self.components_):
            raise InputError(
                f"scores has shape {rows.shape}, but needs (n, {len(self.components_)})"
            )
        moves = np.tensordot(rows, self.components_, 1)
        return [Measure(self.mean_.points + move, self.mean_.masses) for move in moves]

    def shape_along(self, mode: int, deviations: float) -> Measure:
        """The shape that lies this many standard deviations from the mean, along one mode."""
        self._require_fitted()
        if checks.whole(mode, "mode", 0) >= len(self.components_):
            raise InputError(f"mode is {mode}, but there are {len(self.components_)} modes")
        scores = np.zeros((1, len(self.components_)))
        scores[0, mode] = deviations * np.sqrt(self.explained_variance_[mode])
        return self.inverse_transform(scores)[0]

    def mesh_along(self, mode: int, deviations: float, template: Any = None) -> Any:
        """`shape_along` as a `trimesh.Trimesh`: a template, with its vertices moved smoothly.

        The template is a mesh in the inputs' pose; if left out, the first input, if that is one.
        """
        shape = self.shape_along(mode, deviations)
        template = getattr(self, "_template", None) if template is None else template
        if template is None:
            raise InputError("the inputs were not meshes, so give one as the template")
        measure = surface_measure(mesh := as_mesh(template, "template"))
        require_dimension(measure, "template", shape.points.shape[1], "the mean shape")
        plan = barycenter([measure, self.mean_], tol=self.tol).plan
        rows, own = plan.indices.T
        # The mean shape has few points, and the smoothing must span the gaps between them.
        smoothing = max(len(measure) / len(shape), 1) ** 0.5
        moved = carried(
            mesh, measure, rows, Measure(shape.points[own], plan.masses), smoothing=smoothing
        )
        return moved._replace(colors=mesh.colors).to_trimesh()
