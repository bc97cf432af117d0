"""A result's points and cost as functions of its inputs, in the caller's own array library."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace, device, is_array_api_obj, is_numpy_array

from .._base import checks
from .._base.errors import InputError
from .._base.groups import block_bounds, split_blocks
from .._base.types import Floats, Ints
from .._domains.histograms.result import CoupledBarycenter
from .._domains.result import Barycenter
from .._model.labels import first_columns
from .._model.measure import as_measure


class _Library(NamedTuple):
    """An array API namespace, with the caller's dtype and device."""

    xp: Any
    dtype: Any
    device: Any

    def array(self, values: Any, name: str = "") -> Any:
        if _is_foreign(values):
            return self.xp.astype(values, self.dtype, copy=False)
        if isinstance(values, list | tuple) and any(map(_is_foreign, values)):
            return self.xp.stack([self.array(item, name) for item in values])
        return self.xp.asarray(
            checks.real_array(values, name), dtype=self.dtype, device=self.device
        )

    def rows(self, array: Any, numbers: Ints) -> Any:
        flat = self.xp.asarray(np.array(numbers).ravel(), device=self.device)
        return self.xp.reshape(self.xp.take(array, flat, axis=0), numbers.shape + array.shape[1:])

    def shares(self, values: Any, count: int, name: str, of: str) -> Any:
        if (array := self.array(values, name)).shape != (count,):
            raise InputError(
                f"{name} has shape {tuple(array.shape)}, but the result has {count} {of}"
            )
        return array / self.xp.sum(array)


def differentiable(
    result: Barycenter | CoupledBarycenter,
    inputs: Iterable[Any],
    weights: Any = None,
    masses: Iterable[Any] | None = None,
) -> tuple[Any, Any]:
    """The barycenter's points and cost as torch or JAX arrays that carry gradients.

    The plan is held fixed, which gives the optimum's own gradients if the solve was exact. Nothing
    here reads an array's values, so it runs under ``jax.jit``, and cannot tell if the inputs have
    moved since the solve. Solve again once they have.

    Parameters
    ----------
    result : Barycenter or CoupledBarycenter
        From `barycenter` or `compact_barycenter`.
    inputs : iterable of (n, d) arrays
        The points that were solved. The first torch or JAX array sets the device and the dtype,
        which is float32 at least.
    weights : (m,) array, optional
    masses : iterable of (n,) arrays, optional
        Those of the solve, which they are if left out. Each is scaled to sum to 1. One of `masses`
        may be None. They change the cost to first order, by the potentials, and not the points.

    Examples
    --------
    >>> from barymot import barycenter
    >>> inputs = [[0.0, 1.0], [4.0, 7.0]]
    >>> points, cost = differentiable(barycenter(inputs), inputs)
    >>> points.ravel().tolist(), float(cost)
    ([2.0, 4.0], 6.5)
    """
    compact = isinstance(result, CoupledBarycenter) and result.shape is None
    if not compact and type(result) is not Barycenter:
        raise InputError(f"result must come from barycenter or compact_barycenter, not {result!r}")
    if result.penalty is not None:
        raise InputError("result was solved under a penalty, for which there are no gradients")
    count = len(result.weights)
    given, amounts = _each(inputs, "inputs", count), [None] * count
    if masses is not None:
        amounts = _each(masses, "masses", count)
    library = _library(
        [*given, *(weights if isinstance(weights, list | tuple) else [weights]), *amounts]
    )
    xp, clouds = library.xp, _clouds(result, given, library)
    shares = library.shares(
        result.weights if weights is None else weights, count, "weights", "inputs"
    )

    arcs = [_arcs(result, k) for k in range(count)]
    members = [library.rows(x, rows) for x, (_, rows, _) in zip(clouds, arcs, strict=True)]
    means = members
    if compact:
        means = [_atom_means(x, own, library) for x, own in zip(members, arcs, strict=True)]
    points = sum(shares[k] * own for k, own in enumerate(means))
    cost = 0.0
    for k, ((atoms, _, flows), own) in enumerate(zip(arcs, members, strict=True)):
        squares = xp.sum((own - (library.rows(points, atoms) if compact else points)) ** 2, axis=1)
        cost = cost + shares[k] * xp.sum(library.array(flows) * squares)
    for k, own in enumerate(amounts):
        if own is not None:
            solved = np.bincount(arcs[k][1], arcs[k][2], len(result.potentials[k]))
            change = library.shares(own, len(solved), f"masses {k}", "rows") - library.array(solved)
            slopes = _slopes(result, k, solved, (clouds[k], members[k], points), library)
            cost = cost + xp.sum(slopes * change)
    return points, cost


def _is_foreign(values: Any) -> bool:
    return bool(is_array_api_obj(values)) and not is_numpy_array(values)


def _each(items: Iterable[Any], name: str, count: int) -> list[Any]:
    if len(given := checks.listed(items, name)) != count:
        raise InputError(f"the result is of {count} inputs, but {name} has {len(given)}")
    return given


def _library(arrays: list[Any]) -> _Library:
    arrays = list(filter(_is_foreign, arrays)) or [np.zeros(1)]
    try:
        xp = array_namespace(*arrays)
    except TypeError:
        raise InputError("the arrays are of several libraries; keep to one, and NumPy") from None
    floating = (x.dtype for x in arrays if xp.isdtype(x.dtype, "real floating"))
    dtype = next(floating, xp.asarray(0.0).dtype)
    return _Library(xp, xp.float32 if xp.finfo(dtype).bits < 32 else dtype, device(arrays[0]))


def _clouds(
    result: Barycenter | CoupledBarycenter, given: list[Any], library: _Library
) -> list[Any]:
    clouds, columns = [], first_columns(given)
    for k, (item, f) in enumerate(zip(given, result.potentials, strict=True)):
        x = library.array(
            item if _is_foreign(item) else as_measure(item, f"input {k}", columns).points
        )
        clouds.append(x[:, None] if x.ndim == 1 else x)
        if tuple(clouds[k].shape) != (needed := (len(f), result.points.shape[1])):
            raise InputError(f"input {k} has shape {tuple(x.shape)}, but the result's had {needed}")
    return clouds


def _arcs(result: Barycenter | CoupledBarycenter, k: int) -> tuple[Ints, Ints, Floats]:
    """Atom, row of input k, and mass, in the order of the atoms."""
    if isinstance(result, Barycenter):
        return np.arange(len(result.masses)), result.plan.indices[:, k], result.masses
    arcs = result.couplings[k].tocoo()
    return arcs.row.astype(np.int64), arcs.col.astype(np.int64), arcs.data


def _atom_means(members: Any, arcs: tuple[Ints, Ints, Floats], library: _Library) -> Any:
    """The array API has no sum by label, so atoms with about as many arcs form a padded table."""
    atoms, _, flows = arcs
    degrees, totals = np.bincount(atoms), np.bincount(atoms, flows)
    starts, sizes = np.cumsum(degrees) - degrees, np.frexp(degrees)[1]
    parts = []
    for size in np.unique(sizes):
        own = np.flatnonzero(sizes == size)
        steps = np.arange(degrees[own].max())
        used = steps < degrees[own, None]
        table = np.where(used, starts[own, None] + steps, 0)
        shares = library.array((used * flows[table] / totals[own, None])[..., None])
        parts.append(library.xp.sum(shares * library.rows(members, table), axis=1))
    return library.rows(library.xp.concat(parts), np.argsort(np.argsort(sizes, kind="stable")))


def _slopes(
    result: Barycenter | CoupledBarycenter, k: int, solved: Floats, arrays: tuple[Any, Any, Any],
    library: _Library,
) -> Any:  # fmt: skip
    """The cost's derivative by each mass of input k, up to a constant.

    `arrays` are its points, its member of each tuple, and the tuples' means.
    """
    f = result.potentials[k]
    if isinstance(result, CoupledBarycenter) and result._slopes is not None:
        f = split_blocks(result._slopes, block_bounds(list(map(len, result.potentials))))[k]
    f = f - solved @ f
    if isinstance(result, CoupledBarycenter) or solved.all():
        return library.array(f)
    # The potential of a row without mass is merely safe. Its mass would take a member's place.
    (cloud, members, means), xp, weight = arrays, library.xp, float(result.weights[k])
    empty, centre = solved == 0, library.array(result.masses @ result.points)
    new, old = library.rows(cloud, np.flatnonzero(empty)) - centre, members - centre
    rests = means - centre - weight * old  # a member x adds λ(1 − λ) |x|² − 2λ x · rest
    terms = weight * (1 - weight) * xp.sum(old**2, axis=1) - 2 * weight * xp.sum(
        old * rests, axis=1
    )
    values = library.array(f[result.plan.indices[:, k]]) - terms - 2 * weight * new @ rests.T
    found = xp.min(values, axis=1) + weight * (1 - weight) * xp.sum(new**2, axis=1)
    places = np.where(empty, len(f) + np.cumsum(empty) - 1, np.arange(len(f)))
    return library.rows(xp.concat([library.array(f), found]), places)
