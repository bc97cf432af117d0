"""Whether groups of shapes differ, and how sure their mean is."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.geometry import squared_norms
from .._base.types import Floats
from .._model.measure import Measure
from .._solvers.shared.request import Atol
from ._frames import grouped, missing_in, row_name
from ._tangent import Options, Tangent, listed_shapes


class GroupTest(NamedTuple):
    """What `compare_groups` returns.

    Attributes
    ----------
    pvalue : float
        For the hypothesis that the groups do not differ anywhere.
    points : (N, d) array
        Those of the mean of all shapes.
    effects : (N,) array
        At each, the distance between the groups' means: the largest, if there are over two groups.
    pvalues : (N,) array
        At each, corrected for their number.
    means : dict
        Each group's mean shape, by its name.
    """

    pvalue: float
    points: Floats
    effects: Floats
    pvalues: Floats
    means: dict[Any, Measure]


class Bootstrap(NamedTuple):
    """What `bootstrap` returns.

    Attributes
    ----------
    radius : float
        In W₂: the population's mean lies this near to `mean`, with the confidence asked for.
    mean : Measure
    distances : (resamples,) array
        From it to the mean of each resample.
    """

    radius: float
    mean: Measure
    distances: Floats


def compare_groups(
    shapes: Iterable[Any],
    groups: ArrayLike,
    *,
    permutations: int = 999,
    seed: int | None = 0,
    mean: Any = None,
    n_points: int = 1_000,
    tol: float | None = None,
    atol: Atol = None,
    executor: Any = None,
    match: Literal["auto", "mass", "edges"] = "auto",
) -> GroupTest:
    """Test whether two or more groups have the same mean shape, overall and at each point.

    The groups are permuted. The overall statistic is the variance between them in the tangent
    space. At a point it is that variance's share of the whole, and the p-values are corrected by
    its maximum over the points. The shapes must be independent of each other.

    `groups` names each shape's group. The last six arguments are as for `TangentPCA`.

    Examples
    --------
    >>> lines = [[0, length] for length in (1, 1.1, 1.2, 0.9, 1, 2, 2.1, 2.2, 1.9, 2)]
    >>> test = compare_groups(lines, list("aaaaabbbbb"))
    >>> test.pvalue < 0.02, test.effects.round(6)
    (True, array([0., 1.]))
    """
    items, count = listed_shapes(shapes, 4, "a test"), checks.whole(permutations, "permutations")
    random, (names, members) = _random(seed), _members(groups, len(items))
    space, fields = Tangent.at(items, Options(mean, n_points, tol, atol, executor, match))
    sizes, flat = members.sum(axis=1), fields.reshape(len(fields), -1)
    totals = (fields**2).sum(axis=(0, 2))
    totals += 1e-18 * totals.max() + 1e-300  # a point that never moves shows only rounding

    def statistics(own: Floats) -> tuple[float, Floats]:
        sums = (own @ flat).reshape(len(own), *fields.shape[1:])
        between = (1 / sizes) @ (sums**2).sum(axis=2)
        return float(between @ space.base.masses), between / totals

    overall, pointwise = statistics(members)
    permuted = (statistics(random.permutation(members, axis=1)) for _ in range(count))
    chance = np.sort([(own, at_points.max()) for own, at_points in permuted], axis=0)
    means = np.tensordot(members / sizes[:, None], fields, 1)
    effects = np.max([squared_norms(a - b) for a, b in itertools.combinations(means, 2)], axis=0)
    return GroupTest(
        float(_pvalues(np.array(overall), chance[:, 0])),
        space.shape().points,
        np.sqrt(effects),
        _pvalues(pointwise, chance[:, 1]),
        dict(zip(names, map(space.shape, means), strict=True)),
    )


def _members(groups: ArrayLike, count: int) -> tuple[list[Any], Floats]:
    """The groups' names, and for each a row that is 1 at its shapes."""
    if np.shape(groups) != (count,):
        raise InputError(f"there are {count} shapes, but groups has shape {np.shape(groups)}")
    if (missing := missing_in(labels := np.asarray(groups, object))).any():
        raise InputError(f"shape {row_name(groups, int(missing.argmax()))!r} has no group")
    names, rows = grouped(labels)
    if len(names) < 2:
        raise InputError(f"all shapes are in the group {names[0]!r}, so there is none to compare")
    for name, own in zip(names, rows, strict=True):
        if len(own) < 2:
            raise InputError(f"group {name!r} has one shape, and a test needs more; drop it")
    return names.tolist(), np.array([np.bincount(own, minlength=count) for own in rows], float)


def _pvalues(found: Floats, chance: Floats) -> Floats:
    """The groups as they are count as one permutation. `chance` is sorted."""
    below = np.searchsorted(chance, found * (1 - 1e-9))
    return np.asarray(1 - below / (len(chance) + 1))


def bootstrap(
    shapes: Iterable[Any],
    *,
    resamples: int = 200,
    level: float = 0.95,
    seed: int | None = 0,
    mean: Any = None,
    n_points: int = 1_000,
    tol: float | None = None,
    atol: Atol = None,
    executor: Any = None,
    match: Literal["auto", "mass", "edges"] = "auto",
) -> Bootstrap:
    """A confidence ball in W₂ about the mean of independent shapes.

    The shapes are resampled in the tangent space, so there is one solve. The radius covers the
    choice of the shapes, and not the spacing of their points. The last six arguments are as for
    `TangentPCA`.

    Examples
    --------
    >>> places = np.random.default_rng(0).normal(size=(100, 1))
    >>> round(bootstrap(places).radius, 1)  # 1.96 / √100
    0.2
    """
    items, count = listed_shapes(shapes, 3, "a bootstrap"), checks.whole(resamples, "resamples")
    if not 0 < checks.number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}")
    random, size = _random(seed), len(items)
    space, fields = Tangent.at(items, Options(mean, n_points, tol, atol, executor, match))
    # Resamples of one shape fewer have the variance that the mean has.
    weights = random.multinomial(size - 1, np.full(size, 1 / size), count) / (size - 1)
    distances = np.sqrt(squared_norms(weights @ space.rows(fields)))
    radius = np.sort(distances)[min(math.ceil(level * (count + 1)), count) - 1]
    return Bootstrap(float(radius), space.shape(), distances)


def _random(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else checks.whole(seed, "seed", 0))
