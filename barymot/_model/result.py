"""What a solve returns, and its saved form, which docs/formats.md describes."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.atomic import PathLike, save_arrays
from .._base.errors import InputError
from .._base.types import Floats
from .grid import image_grid
from .manner import Manner, pixel_unit
from .measure import Measure
from .mesh.mesh import Mesh
from .mesh.skin import skin
from .plan import Plan, marginal, tuple_means
from .volume import Volume

if TYPE_CHECKING:
    from collections.abc import Iterable

    from scipy.sparse import csr_array
    from trimesh import Trimesh

# Raise this when a key changes its meaning, and keep reading every earlier version.
FORMAT_VERSION = 5
# Raise this when some input file comes to be read differently.
READING_RULES = 3
FIGURES = ("cost", "lower_bound", "translation", "gap", "seconds")
TOLERANCES = ("tol", "atol")
SQUARED = "sqeuclidean"
EMPTY = (
    "the barycenter is empty: all mass was dropped, as inputs of over half the weight are nowhere "
    "near enough to each other; raise `penalty=`, or align them"
)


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
    stopped: str | None = None
    notes: tuple[str, ...] = ()
    transforms: list[Floats] | None = None
    _reading: dict[str, Any] | None = None
    """The keywords of `average` with which the inputs were read."""
    _rules: int = READING_RULES
    _manner: Manner = Manner()  # noqa: RUF009
    _given: Any = None
    """The inputs as a figure shows them. They are neither saved nor pickled."""

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"<{type(self).__name__} of {len(self.weights)} inputs: {len(self.points):,} points in "
            f"{self.points.shape[1]}-D, cost {self.cost:.6g}, {headline(self)}, {state}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A pickle must not depend on the version of trimesh or of nibabel."""
        made = ("mesh", "scan", "_given")
        return {name: x for name, x in vars(self).items() if name not in made}

    def save(self, path: PathLike) -> None:
        """Write the whole result to an ``.npz`` file, atomically. `barymot.load` reads it."""
        arrays = self._arrays()
        save_arrays(path, arrays | ({"format_version": 5} if "dropped" in arrays else {}))

    def write(self, path: PathLike, *, mesh: bool | None = None) -> None:
        """Write the barycenter in the format that the suffix names, and in the inputs' units.

        That is an image, a scan, a mesh, a table or, as ``.npz``, the whole result. A ``.ply`` file
        gets the points, unless `mesh` is true here or was in `average`.
        """
        from .._pipeline.writing import write

        write(self, path, mesh)

    def _arrays(self) -> dict[str, Any]:
        """The saved form, under the earliest format version that can hold it."""
        optional = {
            **{name: getattr(self, name) for name in (*TOLERANCES, "stopped", "transforms")},
            "pair_potentials": self._pairs,
            "reading": None if self._reading is None else json.dumps(self._reading),
        }
        return {
            **{name: getattr(self, name) for name in (*FIGURES, "converged", "points", "weights")},
            **{name: value for name, value in optional.items() if value is not None},
            **self._manner.arrays(),
            "format_version": 1,
            "reading_rules": self._rules,
            "notes": json.dumps(self.notes),
            "sizes": [len(block) for block in self.potentials],
            "potentials": np.concatenate(self.potentials),
            "history": np.reshape(self.history, (-1, 3)),
        }

    @property
    def _unit(self) -> str:
        """Of a cost, where the inputs have one."""
        return ""

    @property
    def _binned(self) -> bool:
        return False

    @property
    def _mass(self) -> float:
        """That which the cost is paid on."""
        return 1.0

    @property
    def _implied_reading(self) -> dict[str, Any]:
        """The keywords of `average` that would read files as this result's inputs were."""
        return {}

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
        Under a penalty it is the price of their different totals, unless none can be dropped.
    gap : float
        ``(cost - lower_bound) / (cost - translation)``.
    converged : bool
        Whether the solve did all that was asked: it proved a tolerance or, above three dimensions
        and with no `tol`, went on until it stalled.
    stopped : str or None
        Why the solve ended. "tol" and "atol" mean that `cost` and `lower_bound` meet that
        tolerance, for every solver. Otherwise it is "time", "stalled" or "interrupted". It is None
        in a result of release 0.3.0 or earlier.
    notes : tuple of str
        What was guessed or left out in reading the inputs, and what to know of the output.
    transforms : list of (d + 1, d + 1) arrays, or None
        How `align=` moved each input. The figures are those of the moved inputs.
    tol, atol : float or None
        The tolerances of the solve, with defaults and "auto" worked out. `tol` is None if the
        solve was left to end by itself. Both are None in a result of release 0.2.0 or earlier.
    plan : Plan
        Row j of ``plan.indices`` is the tuple of input rows whose mean is ``points[j]``. Every
        input row gets its mass, to 1e-9 of that mass, less what is `dropped`.
    potentials : tuple of m arrays
        One number for each input row. Over any tuple they sum to at most its cost, and weighted by
        the masses they sum to `lower_bound`.
    penalty : float or None
        The price of making or of dropping a unit of mass, with "auto" worked out. Under it, masses
        and costs are in the inputs' own units of mass.
    dropped : tuple of m arrays
        The mass of each input row that is in no atom. It is 0 without a penalty.
    weights : (m,) array
        The inputs' weights, summing to 1.
    seconds : float
        The time of the solve and its drawing, without reading, alignment or compilation.
    history : tuple of (seconds, cost, lower_bound) named tuples
        One for each time that the cost fell or the bound rose.
    """

    plan: Plan
    penalty: float | None = None
    _dropped: tuple[Floats, ...] | None = None

    @property
    def masses(self) -> Floats:
        return self.plan.masses

    @property
    def dropped(self) -> tuple[Floats, ...]:
        return self._dropped or tuple(np.zeros(len(f)) for f in self.potentials)

    @property
    def _price(self) -> float | None:
        """The penalty, in the squared units of `points`."""
        return self.penalty

    @property
    def _mass(self) -> float:
        if self.penalty is None:
            return 1.0
        return float(self.weights @ [self._given_masses(k).sum() for k in range(len(self.weights))])

    def _given_masses(self, k: int) -> Floats:
        """Of the rows of input k."""
        return marginal(self.plan, k, len(self.potentials[k])) + self.dropped[k]

    def _faded(self, weights: Floats) -> Barycenter:
        """For a morph: what is dropped stays, and all fades with the inputs that lack it."""
        if self.penalty is None:
            return self
        tuples, masses = [self.plan.indices], [self.masses]
        for k, left in enumerate(self.dropped):
            tuples.append(np.full((np.count_nonzero(left), len(weights)), -1))
            tuples[-1][:, k] = np.flatnonzero(left)
            masses.append(left[left > 0])
        shares = ((indices := np.concatenate(tuples)) >= 0) @ weights
        plan = Plan(indices[shares > 0], (np.concatenate(masses) * shares)[shares > 0])
        given = map(self._given_masses, range(len(weights)))
        dropped = tuple(p - marginal(plan, k, len(p)) for k, p in enumerate(given))
        return replace(self, plan=plan, _dropped=dropped)

    def _arrays(self) -> dict[str, Any]:
        arrays = {**super()._arrays(), "masses": self.masses, "indices": self.plan.indices}
        if self.penalty is not None:
            arrays.update(penalty=self.penalty, dropped=np.concatenate(self.dropped))
        return arrays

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
        pairs = self.plan.indices[:, [j, k]]
        both, shape = (pairs >= 0).all(axis=1), (len(self.potentials[j]), len(self.potentials[k]))
        return csr_array((self.masses[both], tuple(pairs[both].T)), shape)

    def compress(self, n: int, *, uniform: bool = False) -> Measure:
        """A measure of `n` points close to the barycenter, with the same mean.

        With `uniform` the masses are equal. Otherwise a barycenter of at most `n` points comes
        back as it is. The certificate does not carry over: `barymot.score` can give a new one.
        """
        from .._transport.compress import compress

        require_atoms(self)
        shares = self.masses if self.penalty is None else self.masses / self.masses.sum()
        return compress(self.points, shares, checks.whole(n, "n"), uniform=uniform)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageBarycenter(Barycenter):
    """A `Barycenter` of images. Points are (row, column) in pixels, and rows are flat pixels.

    Attributes
    ----------
    image : array of the inputs' shape
        The barycenter drawn on their grid. It sums to 1, or under a penalty to its mass.
    picture : array
        The same in the inputs' own units, type and colours, with any background put back.
    spacing : tuple of float, or None
        The sides of a pixel, if they differ. `points` are then pixel numbers times these.
    reduce : int or float
        The side of the pixels that were solved, in the inputs' own. `points`, the plan and the
        figures are about those reduced pixels, and `image` has the full size.
    """

    image: Floats
    spacing: tuple[float, ...] | None = None
    reduce: float = 1

    @property
    def picture(self) -> NDArray[Any]:
        return self._manner.tone.array(self._manner.levels(self.image))

    @property
    def _unit(self) -> str:
        return pixel_unit(self.image.ndim)

    @property
    def _price(self) -> float | None:
        return self.penalty and self.penalty / self.reduce**2

    @property
    def _implied_reading(self) -> dict[str, Any]:
        if not isinstance(self.reduce, int):
            return {}
        return {"full_size": True} if self.reduce == 1 else {"reduce": self.reduce}

    def _arrays(self) -> dict[str, Any]:
        arrays = {**super()._arrays(), "image": self.image}
        if self.spacing:
            arrays.update(format_version=2, spacing=self.spacing)
        if self.reduce != 1:
            arrays.update(format_version=4, reduce=self.reduce)
        return arrays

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
        In the inputs' units, with any background put back. It lies on the first one's grid or, if
        that does not hold it, on a box of the same lattice.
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
        require_atoms(self)
        amounts = self._manner.tone.amounts(self.volume.values)
        return skin(amounts, self.volume.affine).to_trimesh()  # type: ignore[no-any-return]

    @property
    def _unit(self) -> str:
        return " mm²"

    @property
    def _implied_reading(self) -> dict[str, Any]:
        others = self.reading._asdict()
        labels = others.pop("labels")
        reduce = self.reduce if len(set(self.blocks)) == 1 else "auto"
        return {"label": labels, "reduce": reduce, **others}

    def _arrays(self) -> dict[str, Any]:
        tone = self._manner.tone
        return {
            **super()._arrays(),
            **self.volume._asdict(),
            "blocks": self.blocks,
            "scan_reading": json.dumps(self.reading._asdict()),
            "format_version": 4 if tone.mode == "light" and not tone.floor else 5,
        }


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

    @property
    def _implied_reading(self) -> dict[str, Any]:
        return {"solid": self.solid}

    def _arrays(self) -> dict[str, Any]:
        parts = {name: x for name, x in self.surface._asdict().items() if x is not None}
        return {**super()._arrays(), **parts, "solid": self.solid, "format_version": 3}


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

    @property
    def _binned(self) -> bool:
        return self.shape is not None

    def _arrays(self) -> dict[str, Any]:
        listed = [coupling.tocoo() for coupling in self.couplings]
        arcs = [np.column_stack([np.full(c.nnz, k), c.row, c.col]) for k, c in enumerate(listed)]
        optional = {"shape": self.shape, "penalty": self.penalty, "slopes": self._slopes}
        cost = self.ground_cost
        odd = not isinstance(cost, str) and (len(set(cost.shape)) > 1 or cost.max() == np.inf)
        return {
            **super()._arrays(),
            **{name: value for name, value in optional.items() if value is not None},
            "masses": self.masses,
            "arcs": np.concatenate(arcs, dtype=np.int64),
            "flows": np.concatenate([coupling.data for coupling in listed]),
            "ground_cost": cost,
            "format_version": 4 if odd else 3,
        }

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


def require_atoms(result: Result) -> None:
    if not len(result.points):
        raise InputError(EMPTY)


def met_only_atol(result: Result) -> bool:
    """Whether `atol` ended the solve. The gap may then be anything, and says little."""
    near = bool(result.atol) and result.cost - result.lower_bound <= (result.atol or 0.0)
    return near and result.gap > (result.tol or 0.0)


def within(results: Iterable[Result], unit: str) -> str:
    """The proof in the user's terms. The `unit` follows a number."""
    widest = max(results, key=lambda result: (result.cost - result.lower_bound) / result._mass)
    difference = checks.rounded_up((widest.cost - widest.lower_bound) / widest._mass)
    each = ", for each unit of mass" * (abs(widest._mass - 1) > 1e-9)
    return f"within {difference}{unit} of optimal{each}"


def headline(result: Result) -> str:
    """The proof by the tolerance that it met."""
    if met_only_atol(result):
        return within([result], result._unit)
    return f"proven gap {100 * result.gap:.2g}%"
