"""The results that users hold, and their saved form, which docs/formats.md describes."""

from __future__ import annotations

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from itertools import starmap
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.atomic import PathLike, save_arrays
from .._base.errors import ConvergenceWarning, InputError
from .._base.notes import log_notes
from .._base.types import Floats
from .._io.files import check_output
from .._io.formats import IMAGES, suffix_of
from .._io.images.write import write_figure
from .._io.options import Reading
from .._model.manner import Manner
from .._model.measure import Measure
from .._model.plan import Plan, tuple_means
from .._model.solution import (
    Progress,
    Proof,
    Solution,
    met_only_atol,
    require_atoms,
    shortfall,
    within,
)
from .._solvers.transport.compress import compress
from .._stored.results import READING_RULES, Arrays, upgraded_reading
from .outputs import Given, Output

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Saved(NamedTuple):
    """How a field is kept as one array. A field that is None, or has no array, is left out."""

    read: Callable[[NDArray[Any]], Any] = np.asarray
    write: Callable[[Any], Any] = np.asarray
    key: str = ""
    """If it is not the field's name."""


def as_tuple(array: NDArray[Any]) -> tuple[Any, ...]:
    return tuple(array.tolist())


def from_json(array: NDArray[Any]) -> Any:
    return json.loads(str(array))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mean(ABC):
    """What barycenters and atlases share."""

    notes: tuple[str, ...] = ()
    transforms: list[Floats] | None = None
    _manner: Manner = Manner()  # noqa: RUF009
    _given: Given | None = None
    """It is neither saved nor pickled."""
    _reason: str = ""
    """Why it was matched as it was, if that was chosen."""

    match: ClassVar[str] = "mass"
    _SAVED: ClassVar[dict[str, Saved]] = {
        "notes": Saved(lambda x: tuple(from_json(x)), json.dumps),
        "transforms": Saved(list),
        "weights": Saved(),
        "seconds": Saved(float),
        "stopped": Saved(str),
    }

    def __getstate__(self) -> dict[str, Any]:
        """A pickle must not depend on the version of trimesh or of nibabel."""
        made = ("mesh", "scan", "maps", "_given")
        return {name: x for name, x in vars(self).items() if name not in made}

    def save(self, path: PathLike) -> None:
        """Write the whole result to an ``.npz`` file, atomically. `barymot.load` reads it."""
        save_arrays(path, self._arrays())

    def write(self, path: PathLike, *, mesh: bool | None = None) -> None:
        """Write the mean in the format that the suffix names, and in the inputs' units.

        That is an image, a scan, a mesh, a table or, as ``.npz``, the whole result. A ``.ply`` file
        gets the points, unless `mesh` is true here or was in `average`.
        """
        output = self._output()
        if mesh is not None:
            output = replace(output, manner=output.manner._replace(faces=mesh))
        inputs = self._given.files if self._given else ()
        target = check_output(path, (*output.forms.suffixes, ".npz"), inputs)
        if suffix_of(target) == ".npz":
            return self.save(target)
        output.forms.require(target, output.manner.faces)
        if suffix_of(target) in IMAGES and not output.forms.picture:
            return write_figure(target, self._panels(self._given)[0].figure)
        return output.write(target)

    def _panels(self, inputs: Given | None, axes: Any = None) -> NDArray[Any]:
        """The mean, beside its inputs if they are at hand."""
        return self._output().beside(inputs, self._heading, axes)

    @property
    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _output(self) -> Output: ...

    def _arrays(self) -> dict[str, Any]:
        """The saved form, under the earliest format version that can hold it."""
        return self._manner.arrays() | {
            saved.key or name: saved.write(value)
            for name, saved in self._SAVED.items()
            if (value := getattr(self, name)) is not None
        }

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        """Undo `_arrays`."""
        return {"_manner": Manner.from_arrays(arrays)} | {
            name: saved.read(arrays[key])
            for name, saved in cls._SAVED.items()
            if (key := saved.key or name) in arrays
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Mean, Proof):
    """What every kind of barycenter has. `Barycenter` describes it."""

    _reading: Reading | None = None
    """How `average` read the inputs. None if a domain's own function took them as they stood."""
    _rules: int = READING_RULES
    _SAVED = Mean._SAVED | {
        **dict.fromkeys(("cost", "lower_bound", "translation", "gap"), Saved(float)),
        **dict.fromkeys(("tol", "atol", "penalty"), Saved(float)),
        "converged": Saved(bool),
        "points": Saved(),
        "history": Saved(lambda x: tuple(starmap(Progress, x.tolist()))),
        "_pairs": Saved(key="pair_potentials"),
    }

    @classmethod
    def _of(cls, solution: Proof, **others: Any) -> Self:
        return cls(**(vars(solution) | others))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        if self.penalty is not None and isinstance(self, Barycenter):
            dropped = self.weights @ [left.sum() for left in self.dropped] / self._mass
            state = f"{dropped:.1%} dropped, {state}"
        return (
            f"<{type(self).__name__} of {len(self.weights)} inputs: {len(self.points):,} points in "
            f"{self.points.shape[1]}-D, cost {self.cost:.6g}, {self._headline}, {state}>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(reading := state.get("_reading"), dict):
            vars(self)["_reading"] = Reading(**upgraded_reading(reading, self._rules, self.atol))

    @property
    def _headline(self) -> str:
        """The proof by the tolerance that it met."""
        if met_only_atol(self):
            return within([self], self._unit)
        return f"proven gap {100 * self.gap:.2g}%"

    @property
    def _heading(self) -> str:
        return ("barycenter,\n" if met_only_atol(self) else "barycenter, ") + self._headline

    def _output(self) -> Output:
        return Output(self._manner, self._atoms)

    def _atoms(self) -> Measure:
        require_atoms(self)
        return Measure(self.points, self.masses, colors=self._manner.colors)

    def _arrays(self) -> dict[str, Any]:
        return super()._arrays() | {
            **({"reading": json.dumps(self._reading.given())} if self._reading else {}),
            "format_version": 1,
            "reading_rules": self._rules,
            "masses": self.masses,
            "sizes": [len(block) for block in self.potentials],
            "potentials": np.concatenate(self.potentials),
        }

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        sizes, points = arrays["sizes"], arrays["points"]
        require_fitting(
            (points.ndim, len(points)) == (2, len(arrays["masses"]))
            and arrays["weights"].shape == sizes.shape
            and arrays["potentials"].shape == (sizes.sum(),)
        )
        found, rules = super()._fields_from(arrays), int(arrays.get("reading_rules", 1))
        if "reading" in arrays:
            keywords = upgraded_reading(from_json(arrays["reading"]), rules, found.get("atol"))
            found["_reading"] = Reading(**keywords)
        potentials = tuple(np.split(arrays["potentials"], np.cumsum(sizes)[:-1]))
        return found | {"potentials": potentials, "_rules": rules}

    @property
    def _unit(self) -> str:
        """Of a cost, where the inputs have one."""
        return ""

    @property
    def _binned(self) -> bool:
        return False

    @property
    def _implied_reading(self) -> Reading:
        """That with which files would give this result's inputs."""
        return Reading()

    def _attributes(self, values: Iterable[ArrayLike]) -> list[Floats]:
        given = checks.listed(values, "values")
        if len(given) != len(self.weights):
            raise InputError(f"values has {len(given)} arrays for {len(self.weights)} inputs")
        arrays = [self._by_row(checks.real_array(v, f"values {k}")) for k, v in enumerate(given)]
        for k, array in enumerate(arrays):
            if array.shape != (needed := (len(self.potentials[k]), *arrays[0].shape[1:])):
                raise InputError(f"values {k} has shape {array.shape}, but needs {needed}")
        return arrays

    @abstractmethod
    def blend(self, values: Iterable[ArrayLike]) -> Floats: ...

    def _by_row(self, array: Floats) -> Floats:
        return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Barycenter(Result, Solution):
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
    match : str
        "mass".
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

    def _arrays(self) -> dict[str, Any]:
        arrays = {**super()._arrays(), "indices": self.plan.indices}
        if self.penalty is not None:
            arrays.update(dropped=np.concatenate(self.dropped), format_version=5)
        return arrays

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        found, sizes = super()._fields_from(arrays), arrays["sizes"]
        plan = Plan(arrays["indices"], arrays["masses"])
        require_fitting(plan.indices.shape == (len(plan), len(sizes)))
        require_fitting(plan.indices.dtype.kind == "i")
        if "penalty" in arrays:
            require_fitting(arrays["dropped"].shape == arrays["potentials"].shape)
            found["_dropped"] = tuple(np.split(arrays["dropped"], np.cumsum(sizes)[:-1]))
        return found | {"plan": plan}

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
        require_atoms(self)
        shares = self.masses if self.penalty is None else self.masses / self.masses.sum()
        return compress(self.points, shares, checks.whole(n, "n"), uniform=uniform)


def at_least_version(arrays: dict[str, Any], version: int) -> dict[str, Any]:
    return arrays | {"format_version": max(arrays["format_version"], version)}


def require_fitting(fits: object) -> None:
    if not fits:
        raise ValueError("its arrays do not fit together")


R = TypeVar("R", bound=Result)


def announced(result: R, said: Collection[str] = ()) -> R:
    """For a domain's own function: log the notes that no warning has `said`, and warn if short."""
    log_notes(note for note in result.notes if note not in said)
    if not result.converged:
        warnings.warn(shortfall(result), ConvergenceWarning, stacklevel=3)
    return result
