"""What goes into a barycenter: points with masses, and images seen as such."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats, Ints, Mask
from .grid import Spacing, image_grid
from .labels import Counts, Labels, columns_of, first_columns, in_order, index_of, on_common_labels
from .mesh.area import corners
from .mesh.interior import interior
from .mesh.mesh import Mesh, as_mesh, is_mesh

# Neighbouring rows of a picture differ by less than this share of what far ones do.
UNORDERED = 0.85


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Measure:
    """Points that carry masses. The arrays are copied, checked and made read-only.

    Parameters
    ----------
    points : (n, d) or (n,) array-like
        An ``(n,)`` array is n points on a line.
    masses : (n,) array-like, optional
        Non-negative, and scaled here to sum to 1. Equal if left out. A solve with a `penalty` gives
        them back their total.
    colors : (n, 3) array-like, optional
        Red, green and blue from 0 to 1. The solver ignores them; see `Barycenter.blend`.

    Examples
    --------
    >>> Measure([[0, 0], [1, 0]], [3, 1]).masses
    array([0.75, 0.25])
    """

    points: Floats
    masses: Floats
    colors: Floats | None
    _total: ClassVar[float] = 1.0
    """Of the masses as they were given."""
    _source: ClassVar[Any] = None
    """On a measure from `align`: the picture, the scan or the mesh that it stands for, moved."""

    def __init__(
        self, points: ArrayLike, masses: ArrayLike | None = None, *, colors: ArrayLike | None = None
    ) -> None:
        where = checks.points_array(points, "points")
        tints = None if colors is None else checks.real_array(colors, "colors")
        if tints is not None and tints.shape != (len(where), 3):
            raise InputError(f"colors has shape {tints.shape}, but needs {(len(where), 3)}")
        shares = checks.shares(masses, len(where), "masses", "points")
        for name, array in (("points", where), ("masses", shares), ("colors", tints)):
            if array is not None:
                array.flags.writeable = False
            object.__setattr__(self, name, array)
        if masses is not None:
            with np.errstate(over="ignore"):
                with_total(self, checks.real_array(masses, "masses", copy=False).sum())

    @classmethod
    def from_image(cls, image: ArrayLike) -> Self:
        """The pixels that are not 0, as (row, column) points with their values as masses."""
        levels = checks.real_array(image, "image")
        held = checks.normalised(levels, "image") > 0
        return cls(np.argwhere(held), levels[held])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    def __len__(self) -> int:
        return len(self.masses)

    def __repr__(self) -> str:
        return f"<Measure: {len(self):,} points in {self.points.shape[1]}-D>"


def with_total(measure: Measure, total: float) -> Measure:
    """For a measure that has just been made."""
    object.__setattr__(measure, "_total", float(total))
    return measure


def relocated(measure: Measure, points: Floats, growth: float = 1.0) -> Measure:
    """The same masses at other points. Their total grows by a factor."""
    moved = Measure(points, measure.masses, colors=measure.colors)
    return with_total(moved, growth * measure._total)


def taken(measure: Measure, rows: Ints | Mask, masses: Floats | Ints) -> Measure:
    """Some of its points, with their colours and these masses."""
    colors = None if measure.colors is None else measure.colors[rows]
    return Measure(measure.points[rows], masses, colors=colors)


class _Weighted(Protocol):
    """A result, which may be the input of another solve."""

    @property
    def points(self) -> Floats: ...
    @property
    def masses(self) -> Floats: ...


class _Faced(Protocol):
    """A mesh, such as trimesh's."""

    @property
    def vertices(self) -> Any: ...
    @property
    def faces(self) -> Any: ...


Input: TypeAlias = Measure | _Weighted | _Faced | ArrayLike


def source_of(item: Any) -> Any:
    """What an aligned measure stands for, or else the item."""
    return item._source if isinstance(item, Measure) and item._source is not None else item


def as_measure(item: Input, name: str, columns: Labels = None) -> Measure:
    """A data frame's columns are put in the order of `columns`."""
    if isinstance(item, Measure):
        return item
    if hasattr(item, "points") and hasattr(item, "masses"):
        return Measure(item.points, item.masses)
    if is_mesh(item):
        return surface_measure(as_mesh(item, name))
    points = in_order(item, name, columns)
    try:
        return Measure(points)
    except InputError:
        checks.points_array(points, name)  # the same error, with the input's name
        raise


def surface_measure(mesh: Mesh) -> Measure:
    """A mesh's mass follows its area."""
    rows, masses = corners(mesh.rows[mesh.faces])
    measure = Measure(rows[:, :3], masses, colors=None if mesh.colors is None else rows[:, 3:])
    return with_total(measure, masses.sum() / 3)


def solid_measure(mesh: Mesh, name: str) -> Measure:
    """The voxels of a mesh's interior, coloured as their nearest vertices are."""
    from scipy.spatial import KDTree

    points, masses, side = interior(mesh, name)
    colors = None if mesh.colors is None else mesh.colors[KDTree(mesh.vertices).query(points)[1]]
    return with_total(Measure(points, masses, colors=colors), side**3 * masses.sum())


def mesh_measure(item: Input, name: str, *, solid: bool) -> Measure:
    if isinstance(item, Measure):
        return item
    mesh = as_mesh(item, name)
    return solid_measure(mesh, name) if solid else surface_measure(mesh)


def as_measures(inputs: Iterable[Input], columns: Labels = None) -> list[Measure]:
    """Data frames take the order of `columns`, or else that of the first frame's."""
    given = checks.listed(inputs, "inputs")
    columns = columns or first_columns(given)
    measures = [as_measure(x, f"input {k}", columns) for k, x in enumerate(given)]
    for k, measure in enumerate(measures):
        require_dimension(measure, f"input {k}", measures[0].points.shape[1], "input 0")
    return measures


def require_dimension(measure: Measure, name: str, dimension: int, other: str) -> None:
    if (own := measure.points.shape[1]) != dimension:
        raise InputError(
            f"{name} has {own} coordinates per point, but {other} has {dimension}; "
            "give every input the same columns"
        )


def as_problem(inputs: Iterable[Input], weights: ArrayLike | None) -> tuple[list[Measure], Floats]:
    measures = as_measures(inputs)
    return measures, checks.shares(weights, len(measures), "weights", "inputs")


def as_images(images: Iterable[ArrayLike], *, volume: bool, totals: bool = False) -> list[Floats]:
    """Check the images. They may be large, so they are copied only if they must be.

    Unless their `totals` matter, those with extreme values are scaled.
    """
    arrays: list[Floats] = []
    given = checks.listed(images, "images")
    columns, index = columns_of(given[0]), index_of(given[0])
    for k, image in enumerate(given):
        name = f"image {k}"
        array = checks.real_array(in_order(image, name, columns, index), name, copy=False)
        if array.ndim not in (2, 3):
            raise InputError(f"{name} has shape {array.shape}, but needs 2 axes, or 3 for a volume")
        if array.ndim == 3 and array.shape[2] in (3, 4) and not volume:
            raise InputError(
                f"{name} has shape {array.shape}, like a colour image; give it to average, "
                "give one mass for each pixel, or pass volume=True if it is a volume"
            )
        if arrays and array.shape != arrays[0].shape:
            raise InputError(
                f"{name} has shape {array.shape}, but image 0 has {arrays[0].shape}; "
                "pad or resize them to one shape"
            )
        summable = 1e-100 < checks.non_negative(array, name).max() < 1e100
        if totals and not summable and array.any():
            raise InputError(f"{name} has values too small or too large for `penalty=`; scale it")
        arrays.append(array if summable else checks.normalised(array, name))
    return arrays


def labelled_histograms(histograms: Any) -> Counts:
    """One histogram an item, with series and frames matched by their labels."""
    labels = columns_of(histograms)
    if hasattr(histograms, "toarray"):
        histograms = histograms.toarray()
    elif hasattr(histograms, "__array__"):  # a data frame would list its columns' names
        histograms = np.asanyarray(checks.on_host(histograms))
    given = checks.listed(histograms, "histograms")
    return on_common_labels([_row(item) for item in given], labels)


def _row(item: Any) -> Any:
    """A row of a sparse matrix, or of NumPy's, keeps two axes."""
    flat = (hasattr(item, "toarray") or isinstance(item, np.matrix)) and item.shape[:-1] == (1,)
    return np.ravel(item.toarray() if hasattr(item, "toarray") else item) if flat else item


def as_histograms(
    histograms: Iterable[ArrayLike], *, normalise: bool
) -> tuple[Floats, tuple[int, ...]]:
    """Check the histograms. Returns them flat, one in each row, and the shape that they have."""
    rows: list[Floats] = []
    for k, histogram in enumerate(labelled_histograms(histograms).histograms):
        array = checks.real_array(histogram, name := f"histogram {k}", copy=False)
        if array.ndim == 0:
            raise InputError(f"{name} is a single number; give one histogram in each row")
        if rows and array.shape != rows[0].shape:
            raise InputError(
                f"{name} has shape {array.shape}, but histogram 0 has {rows[0].shape}; "
                "put them on the same bins"
            )
        if not normalise and array.max() > checks.LARGEST_COORDINATE:
            raise InputError(f"{name} has a value of {array.max():.3g}; scale the counts down")
        rows.append((checks.normalised if normalise else checks.non_negative)(array, name))
    return np.array(rows).reshape(len(rows), -1), rows[0].shape


def are_images(inputs: list[Any]) -> bool:
    """Whether arrays cannot be clouds, or are wide, of one shape and partly empty, like images."""
    if any(hasattr(item, "masses") or is_mesh(item) for item in inputs):
        return False
    arrays = [checks.real_array(item, f"input {k}", copy=False) for k, item in enumerate(inputs)]
    if arrays[0].ndim == 3:
        return True
    shape = arrays[0].shape
    if not all(
        a.shape == shape and a.ndim == 2 and min(shape) > 4 and a.min() == 0 for a in arrays
    ):
        return False
    # The rows of a table of counts come in no order.
    near, far = (
        sum(np.abs(a - np.roll(a, n, 0)).sum() for a in arrays) for n in (1, shape[0] // 2)
    )
    tabular = near > UNORDERED * far and np.mean([a > 0 for a in arrays]) > 0.2
    if tabular:
        taken = "points" if shape[0] > 2 * shape[1] else "images"
        logging.getLogger("barymot").warning("the arrays were taken as %s; see `images=`", taken)
    return not (tabular and shape[0] > 2 * shape[1])


def pixel_grid(shape: tuple[int, ...]) -> Floats:
    return np.indices(shape, np.float64).reshape(len(shape), -1).T


def pixel_measures(
    images: list[Floats], spacing: Spacing = None, factor: float = 1, units: Floats | None = None
) -> list[Measure]:
    """Each image, reduced by `factor`, with all its pixels as rows, the empty ones too.

    `units` are what a value of 1 adds to each one's total.
    """
    grid = image_grid(images[0].shape, factor)
    points = pixel_grid(grid.cell_shape) * (spacing or 1.0)
    measures = [Measure(points, grid.cell_sums(image).ravel()) for image in images]
    return [
        with_total(x, x._total * (1 if units is None else units[k])) for k, x in enumerate(measures)
    ]
