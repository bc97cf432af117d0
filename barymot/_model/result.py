"""What a solve returns, and its saved form, which docs/formats.md describes."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.atomic import PathLike, atomically
from .._base.errors import InputError
from .._base.types import Floats
from .grid import image_grid
from .measure import Measure
from .mesh.mesh import Mesh
from .mesh.skin import skin
from .plan import Plan, tuple_means
from .volume import Volume

if TYPE_CHECKING:
    from collections.abc import Iterable

    from scipy.sparse import csr_array
    from trimesh import Trimesh

# Raise this when a key changes its meaning, and keep reading every earlier version.
FORMAT_VERSION = 4
# Raise this when some input file comes to be read differently.
READING_RULES = 3
FIGURES = ("cost", "lower_bound", "translation", "gap", "seconds")
TOLERANCES = ("tol", "atol")
SQUARED = "sqeuclidean"


class Progress(NamedTuple):
    """The bracket as it stood after some seconds."""

    seconds: float
    cost: float
    lower_bound: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What every kind of barycenter has. `Barycenter` describes it."""

    points: Floats
    cost: float
    lower_bound: float
    translation: float
    gap: float
    converged: bool
    potentials: tuple[Floats, ...]
    weights: Floats
    seconds: float
    history: tuple[Progress, ...]
    tol: float | None = None
    atol: float | None = None
    _pairs: Floats | None = None
    """For large samples, what `verify` starts from: `pair_potentials` of the saved form."""

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"<{type(self).__name__} of {len(self.weights)} inputs: {len(self.points):,} points in "
            f"{self.points.shape[1]}-D, cost {self.cost:.6g}, {headline(self)}, {state}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A pickle must not depend on the version of trimesh or of nibabel."""
        return {name: x for name, x in vars(self).items() if name not in ("mesh", "scan")}

    def save(self, path: PathLike) -> None:
        """Write the whole result to an ``.npz`` file, atomically. `barymot.load` reads it."""
        save(self, path)

    def _attributes(self, values: Iterable[ArrayLike]) -> list[Floats]:
        given = checks.listed(values, "values")
        if len(given) != len(self.weights):
            raise InputError(f"values has {len(given)} arrays for {len(self.weights)} inputs")
        arrays = [self._by_row(checks.real_array(v, f"values {k}")) for k, v in enumerate(given)]
        for k, array in enumerate(arrays):
            if array.shape != (needed := (len(self.potentials[k]), *arrays[0].shape[1:])):
                raise InputError(f"values {k} has shape {array.shape}, but needs {needed}")
        return arrays

    def _by_row(self, array: Floats) -> Floats:
        return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Barycenter(Result):
    """A barycenter, the plan behind it, and a proof of how close to optimal it is.

    Attributes
    ----------
    points, masses : (N, d) and (N,) arrays
        The barycenter: at most 2 Σ n atoms, or Σ n − m + 1 for ``tol=0`` without `atol`.
    cost, lower_bound : float
        ``lower_bound <= optimum <= cost``, in the inputs' units squared.
    translation : float
        The part of both that comes from the inputs' different means, and that no plan can change.
    gap : float
        ``(cost - lower_bound) / (cost - translation)``.
    converged : bool
        Whether the gap that was asked for is proven.
    tol, atol : float or None
        The tolerances of the solve, with defaults and "auto" worked out. `tol` is None if the
        solve was left to end by itself. Both are None in a result of release 0.2.0 or earlier.
    plan : Plan
        Row j of ``plan.indices`` is the tuple of input rows whose mean is ``points[j]``. Every
        input row gets its mass, to 1e-9 of that mass.
    potentials : tuple of m arrays
        One number for each input row. Over any tuple they sum to at most its cost, and weighted by
        the masses they sum to `lower_bound`.
    weights : (m,) array
        The inputs' weights, summing to 1.
    seconds : float
        The time that the solve took, a first run's compilation aside.
    history : tuple of (seconds, cost, lower_bound) named tuples
        One for each time that the cost fell or the bound rose.
    """

    plan: Plan

    @property
    def masses(self) -> Floats:
        return self.plan.masses

    def blend(self, values: Iterable[ArrayLike]) -> Floats:
        """Average a per-point attribute over each tuple, with the inputs' weights.

        `values` has one array for each input, of shape ``(n_k, ...)``; for an image, of the
        image's shape followed by any further axes. The result has one row for each of `points`.
        """
        return tuple_means(self._attributes(values), self.weights, self.plan.indices)

    def correspondence(self, j: int, k: int) -> csr_array:
        """The mass that the plan sends from each row of input j to each row of input k."""
        from scipy.sparse import csr_array

        for name, index in (("j", j), ("k", k)):
            if checks.whole(index, name, 0) >= len(self.weights):
                raise InputError(f"{name} is {index}, but there are {len(self.weights)} inputs")
        pairs = self.plan.indices[:, j], self.plan.indices[:, k]
        return csr_array((self.masses, pairs), (len(self.potentials[j]), len(self.potentials[k])))

    def compress(self, n: int, *, uniform: bool = False) -> Measure:
        """A measure of `n` points close to the barycenter, with the same mean.

        With `uniform` the masses are equal. Otherwise a barycenter of at most `n` points comes
        back as it is. The certificate does not carry over: `barymot.score` can give a new one.
        """
        from .._transport.compress import compress

        return compress(self.points, self.masses, checks.whole(n, "n"), uniform=uniform)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageBarycenter(Barycenter):
    """A `Barycenter` of images. Points are (row, column) in pixels, and rows are flat pixels.

    Attributes
    ----------
    image : array of the inputs' shape
        The barycenter drawn on their grid. It sums to 1.
    spacing : tuple of float, or None
        The sides of a pixel, if they differ. `points` are then pixel numbers times these.
    reduce : int or float
        The side of the pixels that were solved, in the inputs' own. `points`, the plan and the
        figures are about those reduced pixels, and `image` has the full size.
    """

    image: Floats
    spacing: tuple[float, ...] | None = None
    reduce: float = 1

    def _by_row(self, array: Floats) -> Floats:
        if array.shape[: self.image.ndim] != self.image.shape:
            return array
        means = image_grid(self.image.shape, self.reduce).cell_means(array)
        return np.reshape(means, (-1, *array.shape[self.image.ndim :]))


class ScanReading(NamedTuple):
    """How scans become masses. `barymot.read` describes each."""

    labels: tuple[int, ...] | None = None
    background: float | str | None = None
    mass: str = "auto"
    frame: int | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanBarycenter(Barycenter):
    """A `Barycenter` of scans. Points are in millimetres, and rows are the blocks that have mass.

    Attributes
    ----------
    scan : nibabel image
        As strong as the inputs. It lies on the first one's grid or, if that does not hold it, on a
        box of the same lattice.
    mesh : trimesh.Trimesh
        The scan's surface, at half its typical level.
    volume : named tuple of values, affine and space
        The scan as plain arrays, and its file's world, unit and version. This is what is saved.
    blocks, reduce : tuple of int, and int
        The side of the blocks of voxels that were solved: in each input, and the largest.
    reading : named tuple of labels, background, mass and frame
        `verify` and `transport_maps` read the inputs in the same way.
    """

    volume: Volume
    blocks: tuple[int, ...]
    reading: ScanReading

    @property
    def reduce(self) -> int:
        return max(self.blocks)

    @cached_property
    def scan(self) -> Any:
        return self.volume.to_nibabel()

    @cached_property
    def mesh(self) -> Trimesh:
        return skin(self.volume.values, self.volume.affine).to_trimesh()  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeshBarycenter(Barycenter):
    """A `Barycenter` of meshes. The proof is about `points`, and the mesh is drawn from them.

    Attributes
    ----------
    mesh : trimesh.Trimesh
    surface : named tuple of vertices, faces and colors
        The same as plain arrays. This is what is saved.
    solid : bool
        Whether the inputs' interiors were averaged.
    """

    surface: Mesh
    solid: bool = False

    @cached_property
    def mesh(self) -> Trimesh:
        return self.surface.to_trimesh()  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledBarycenter(Result):
    """A barycenter on given bins or on a chosen number of atoms, and its couplings with the inputs.

    The figures, `weights` and `history` are those of a `Barycenter`. The bound of a histogram is on
    the best histogram on its bins; that of a compact barycenter is on the best of any size.

    Attributes
    ----------
    points, masses : (n, d) and (n,) arrays
        The bins or the atoms, and their masses.
    couplings : tuple of m sparse (n, n_k) arrays
        The mass that moves between each of `points` and each row or bin of an input. With a
        penalty, what their rows lack of `masses` is made, and what their columns lack is dropped.
    potentials : tuple of m arrays
        One number for each row or bin of an input. Weighted by its masses they sum to the bound.
    translation : float
        With a ground cost of its own, or a penalty, this is 0, unless some costs are negative: it
        is then the least of them, for all mass.
    histogram : array
        `masses`, in the shape of the inputs.
    shape : tuple of int, or None
        The shape of a histogram.
    ground_cost : str or (n, n_k) array
        The cost that was solved for. `verify` checks the result against it.
    penalty : float or None
        The cost of making or of dropping a unit of mass.
    """

    masses: Floats
    couplings: tuple[csr_array, ...]
    shape: tuple[int, ...] | None = None
    ground_cost: str | Floats = SQUARED
    penalty: float | None = None
    _slopes: Floats | None = None
    """For a compact barycenter, its cost's derivative by each row's mass, end to end."""

    @property
    def histogram(self) -> Floats:
        """`masses`, in the shape of the input histograms."""
        return self.masses.reshape(self.shape or -1)

    def blend(self, values: Iterable[ArrayLike]) -> Floats:
        """Average a per-point attribute over what each of `points` is coupled with.

        `values` has one array of shape ``(n_k, ...)`` for each input. Empty points get 0.
        """
        arrays = self._attributes(values)
        sums, totals = 0.0, np.zeros(len(self.masses))
        for k, (weight, array) in enumerate(zip(self.weights, arrays, strict=True)):
            sums += weight * (self.couplings[k] @ array.reshape(len(array), -1))
            totals += weight * self.couplings[k].sum(axis=1)
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        return np.reshape(means, (len(totals), *arrays[0].shape[1:]))


def met_only_atol(result: Result) -> bool:
    """Whether `atol` ended the solve. The gap may then be anything, and says little."""
    near = bool(result.atol) and result.cost - result.lower_bound <= (result.atol or 0.0)
    return near and result.gap > (result.tol or 0.0)


def within(results: Iterable[Result], unit: str) -> str:
    """The proof in the user's terms. The `unit` follows a number."""
    difference = checks.rounded_up(max(result.cost - result.lower_bound for result in results))
    return f"within {difference}{unit} of optimal"


def headline(result: Result, unit: str | None = None) -> str:
    """The proof by the tolerance that it met."""
    if not met_only_atol(result):
        return f"proven gap {100 * result.gap:.2g}%"
    if unit is None and isinstance(result, ImageBarycenter):
        unit = " px²" if result.image.ndim == 2 else " voxels²"
    return within([result], " mm²" * isinstance(result, ScanBarycenter) if unit is None else unit)


def save(result: Result, path: PathLike, **further: NDArray[Any]) -> None:
    """`further` arrays are stored beside the result; `load` passes over them."""
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"cannot write {path}: a result's name must end in .npz")
    arrays: dict[str, Any] = {name: getattr(result, name) for name in FIGURES}
    arrays.update(
        further,
        format_version=1,  # the earliest that can hold the result
        reading_rules=READING_RULES,
        converged=result.converged,
        points=result.points,
        weights=result.weights,
        sizes=[len(block) for block in result.potentials],
        potentials=np.concatenate(result.potentials),
        history=np.reshape(result.history, (-1, 3)),
    )
    arrays.update({name: x for name in TOLERANCES if (x := getattr(result, name)) is not None})
    if result._pairs is not None:
        arrays["pair_potentials"] = result._pairs
    if isinstance(result, Barycenter):
        arrays.update(masses=result.masses, indices=result.plan.indices)
    if isinstance(result, ImageBarycenter):
        arrays["image"] = result.image
        if result.spacing:
            arrays.update(format_version=2, spacing=result.spacing)
        if result.reduce != 1:
            arrays.update(format_version=4, reduce=result.reduce)
    if isinstance(result, ScanBarycenter):
        arrays.update(result.volume._asdict(), blocks=result.blocks, format_version=4)
        arrays["scan_reading"] = json.dumps(result.reading._asdict())
    if isinstance(result, MeshBarycenter):
        parts = {name: x for name, x in result.surface._asdict().items() if x is not None}
        arrays.update(parts, solid=result.solid, format_version=3)
    if isinstance(result, CoupledBarycenter):
        arrays.update(_coupled_arrays(result), format_version=3)
        matrix = result.ground_cost
        if not isinstance(matrix, str) and (len(set(matrix.shape)) > 1 or matrix.max() == np.inf):
            arrays["format_version"] = 4
    with atomically(path) as file:
        np.savez_compressed(file, **arrays)


def _coupled_arrays(result: CoupledBarycenter) -> dict[str, Any]:
    listed = [coupling.tocoo() for coupling in result.couplings]
    arcs = [np.column_stack([np.full(c.nnz, k), c.row, c.col]) for k, c in enumerate(listed)]
    optional = {"shape": result.shape, "penalty": result.penalty, "slopes": result._slopes}
    return {
        "masses": result.masses,
        "arcs": np.concatenate(arcs, dtype=np.int64),
        "flows": np.concatenate([coupling.data for coupling in listed]),
        "ground_cost": result.ground_cost,
        **{name: value for name, value in optional.items() if value is not None},
    }
