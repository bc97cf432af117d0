"""Whether groups of shapes differ, and how sure their mean is."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.geometry import squared_norms
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.measure import Measure
from .._solvers.shared.request import Atol
from ._frames import column_as_numbers, grouped, missing_in, named_columns, row_name
from ._sites import Sites
from ._tangent import Options, Tangent, listed_shapes
from ._wild import Design, generator, resamples_of


class _Found(NamedTuple):
    pvalue: float
    points: Floats
    effects: Floats
    pvalues: Floats
    means: dict[Any, Measure]


class GroupTest(_Found):
    """What `compare_groups` returns.

    Attributes
    ----------
    pvalue : float
        For the hypothesis that the groups do not differ anywhere.
    points : (N, d) array
        Those of the mean of all shapes: its voxels that are no plain ground, or its vertices.
    effects : (N,) array
        At each, the distance between the groups' means, with the covariates allowed for. Of
        volumes, it is the logarithm of the second group's over the first's. Of over two groups, it
        is the largest difference.
    pvalues : (N,) array
        At each, corrected for their number.
    means : dict
        Each group's mean shape, by its name.
    """

    _sites: Sites | None = None
    _of = "shift"

    def __repr__(self) -> str:
        return (
            f"<GroupTest of {len(self.means)} groups: p = {self.pvalue:.3g}, and "
            "corrected p < 0.05 at "
            f"{np.count_nonzero(self.pvalues < 0.05):,} of {len(self.points):,} points>"
        )

    def write(self, path: PathLike) -> None:
        """Write the effects and the corrected p-values.

        A scan's format gets them as two volumes, and a TIFF file as two channels, on the mean's
        grid. ``.vtp``, ``.vtk`` and ``.ply`` get the mean's mesh, with the arrays "effect" and
        "pvalue". A table gets a row for each point.
        """
        sites = self._sites or Sites(self.points, np.ones(len(self.points)))
        sites.write(path, self.effects, self.pvalues)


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
    covariates: Any = None,
    of: Literal["shift", "volume"] = "shift",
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

    The groups may differ in size and in spread. The shapes must be independent of each other.
    The last six arguments are as for `TangentPCA`.

    Parameters
    ----------
    groups : (m,) array-like
        Each shape's group.
    covariates : (m,) or (m, n) array-like, data frame or dict, optional
        What is allowed for, as age or sex. Columns of text, and categorical ones, are categories.
    of : "shift" or "volume"
        What is compared at a point: where it lies in each shape, or the logarithm of the volume
        around it, which for a mesh is the area.
    permutations : int
        The resamples of the wild bootstrap.

    Examples
    --------
    >>> lines = [[0, length] for length in (1, 1.1, 1.2, 0.9, 1, 2, 2.1, 2.2, 1.9, 2)]
    >>> test = compare_groups(lines, list("aaaaabbbbb"))
    >>> test.pvalue < 0.02, test.effects.round(6)
    (True, array([0., 1.]))
    """
    items, count = listed_shapes(shapes, 4, "a test"), resamples_of(permutations, "permutations")
    random, (names, members) = generator(seed), _members(groups, len(items))
    checks.choice(of, "of", ("shift", "volume"))
    others = _allowed_for(covariates, members)
    space, fields = Tangent.at(items, Options(mean, n_points, tol, atol, executor, match))
    sites = Sites.of(space)
    with Runtime() as runtime:
        if of == "shift" and sites.mesh is None and sites.inside is None:
            values = fields
        else:
            values = sites.values(space.moves(fields), len(items), of, runtime)
        pvalue, pvalues = Design(members.T, others).pvalues(
            values, sites.masses, count, random, runtime
        )
    # The groups' means at the mean of the covariates.
    shares = np.linalg.pinv(np.column_stack([members.T, others]))[: len(names)]
    means = np.tensordot(shares.astype(values.dtype), values, 1).astype(np.float64)
    effects = np.sqrt(
        np.max([squared_norms(a - b) for a, b in itertools.combinations(means, 2)], axis=0)
    )
    if of == "volume" and len(names) == 2:
        effects = means[1, :, 0] - means[0, :, 0]
    shown = dict(zip(names, map(space.shape, np.tensordot(shares, fields, 1)), strict=True))
    test = GroupTest(pvalue, sites.points, effects, pvalues, shown)
    test._sites, test._of = sites, of
    return test


def _allowed_for(covariates: Any, members: Floats) -> Floats:
    """The covariates as centred columns, with one for each category."""
    count, parts = members.shape[1], [np.empty((members.shape[1], 0))]
    for name, column in named_columns(covariates):
        if len(column) != count:
            raise InputError(
                f"there are {count} shapes, but covariate {name!r} has {len(column)} values"
            )
        own = column_as_numbers(name, column)
        own = (own - own.mean(axis=0)) / np.where(own.std(axis=0) > 0, own.std(axis=0), 1)
        design = Design(members.T, np.column_stack(parts := [*parts, own]))
        if design.rank < len(members) - 1:
            raise InputError(
                f"covariate {name!r} tells the groups apart, so it leaves nothing to test; drop it"
            )
        if design.free < 1:
            raise InputError(
                f"{count} shapes are too few for these groups and the covariates up to {name!r}"
            )
    return np.column_stack(parts)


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

    The shapes are resampled in the tangent space, so there is one solve. The radius is that of an F
    distribution with the spread of the resamples, which allows for few shapes. It covers the choice
    of the shapes, and not the spacing of their points. The last six arguments are as for
    `TangentPCA`.

    Examples
    --------
    >>> places = np.random.default_rng(0).normal(size=(100, 1))
    >>> round(bootstrap(places).radius, 1)  # 1.96 / √100
    0.2
    """
    from scipy.special import fdtri

    items, count = listed_shapes(shapes, 3, "a bootstrap"), resamples_of(resamples, "resamples")
    if not 0 < checks.number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}")
    random, size = generator(seed), len(items)
    space, fields = Tangent.at(items, Options(mean, n_points, tol, atol, executor, match))
    # Resamples of one shape fewer have the variance that the mean has.
    weights = random.multinomial(size - 1, np.full(size, 1 / size), count) / (size - 1)
    products = (rows := space.rows(fields)) @ rows.T
    distances = np.sqrt(((weights @ products) * weights).sum(axis=1).clip(0))
    # Satterthwaite's degrees of freedom: 1 if the shapes vary in one way alone, which is Student's
    # t.
    free = products.trace() ** 2 / (products**2).sum() if products.any() else 1.0
    radius = math.sqrt(
        fdtri(free, free * (size - 1), level) * products.trace() / (size * (size - 1))
    )
    return Bootstrap(float(radius), space.shape(), distances)
