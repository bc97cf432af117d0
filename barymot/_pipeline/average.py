"""From inputs as they come to their mean, in one call."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._domains.clouds import Atol, Penalty
from .._io.formats import IMAGES, suffix_of
from .._io.reading import Background, Layout, Mass
from .._kinds.inputs import Inputs
from .._kinds.outputs import SUFFIXES, wants_mesh
from .call import Call
from .destinations import Destinations
from .writing import save_figure, write


def average(
    inputs: Iterable[Any] | PathLike,
    weights: ArrayLike | None = None,
    *,
    match: Literal["mass", "edges"] = "mass",
    labels: bool = False,
    stiffness: float = 1.0,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    quick: bool = False,
    align: Literal["rigid", "similarity"] | None = None,
    mirror: bool = False,
    points: int | None = None,
    solid: bool = False,
    refine: bool = False,
    mass: Mass | None = None,
    background: Background = None,
    label: Sequence[int] | int | None = None,
    frame: int | None = None,
    spacing: Sequence[float] | None = None,
    variable: str | None = None,
    members: str | int | None = None,
    standardize: bool = False,
    reduce: int | Literal["auto"] | None = None,
    full_size: bool = False,
    samples: int | None = None,
    seed: int | None = None,
    columns: Sequence[str | int] | None = None,
    group_by: str | int | None = None,
    mass_column: str | int | None = None,
    mass_columns: Sequence[str | int] | None = None,
    layout: Layout = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    output: PathLike | Sequence[PathLike] | None = None,
    mesh: bool = False,
    plot: PathLike | None = None,
    carried: PathLike | None = None,
    fields: PathLike | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Any:
    """Read, align and average pictures, scans, meshes or tables, as ``barymot average`` does.

    Each option of the command is the keyword of the same name. What is guessed or left out on the
    way is in the result's `notes`, and is logged as a warning on the "barymot" logger.

    Parameters
    ----------
    inputs : iterable, or one folder, table or data frame
        Paths or wildcards, arrays in grey or colour, nibabel images, meshes, measures, DataArrays,
        AnnData, or tables of pandas, polars or Arrow, all of one kind.
        An array is points if it has at most four columns, is tall or has negative values.
    weights : (m,) array-like, optional
        One for each input or group. Equal if left out.
    match : "mass" or "edges"
        "mass" gives a barycenter with a proof, and suits shapes and densities. "edges" gives an
        `atlas`, and suits photographs and scans.
    labels, stiffness
        As for `atlas`.
    penalty : float or "auto", optional
        Let mass be made or dropped, as `barycenter` does; `align` then allows for that too.
    tol, atol
        As for `barycenter`.
    quick : bool
        ``atol="auto"``: stop within half a pixel, or half the spacing of the points.
    align : "rigid" or "similarity", optional
        First bring each input into the pose of the first, as `barymot.align` does.
    mirror : bool
        Let `align` mirror an input.
    points : int, optional
        Give this many points of equal mass, as `compact_barycenter` does.
    solid, refine
        As for `mesh_barycenter`.
    mass, background, frame, spacing, samples, seed, columns, mass_column, layout, sheet, header, \
encoding, decimal, variable
        As for `read`.
    members : str or int, optional
        Take the inputs from along this axis of one file or array: a name, or a number from 0.
    standardize : bool
        Solve with each column of a table divided by its standard deviation over all inputs. The
        points keep the columns' own units; costs, `atol` and `penalty` are in deviations squared.
    label : int or sequence of int, optional
        The regions of a label map that have mass.
    reduce : int or "auto"
        Solve on blocks of this many pixels a side, and draw at full size. "auto" if left out.
    full_size : bool
        ``reduce=1``.
    group_by, mass_columns : names, or numbers from 1
        Make one input of each value in this column of a table, or of each of these columns.
    output : path, or sequence of paths
        Write the result there, as its `write` does. All paths are checked before any work.
    mesh : bool
        Write faces to a ``.ply`` file too.
    plot : path, optional
        Save a figure of the inputs beside their mean.
    carried, fields : folder, optional
        Write each input moved onto the mean, and each scan's displacement field for ITK and ANTs.
    time_limit : float, optional
        Seconds for reading, aligning, solving and drawing together. Writing comes on top.
    threads : int, optional
        At most this many threads, in every step.
    executor : optional
        As for `barycenter`.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `executor`.
    progress : bool
        Show the progress on standard error.

    Returns
    -------
    ImageBarycenter, ScanBarycenter, MeshBarycenter or Barycenter
        Whichever suits the inputs. With `points`, a `CoupledBarycenter`; by edges, an `Atlas`.

    Examples
    --------
    >>> import numpy as np
    >>> red, blue = np.zeros((2, 1, 5, 3), np.uint8)
    >>> red[0, 0], blue[0, 4] = (200, 0, 0), (0, 0, 200)
    >>> average([red, blue], mass="light").picture[0, 2]
    array([100,   0, 100], dtype=uint8)
    """
    call = Call(dict(locals()))
    with call.running() as runtime:
        paths = call.paths()
        files = Destinations(call, SUFFIXES, paths)
        given = call.read(paths)
        _require_fit(call, given, files)
        shares = checks.shares(weights, len(given.names), "weights", "inputs")
        given = call.posed(given, runtime)
        if points is not None or not _is_drawn(call, given, files):
            given = given.as_clouds()
        result, said = _solve(call, given, shares, runtime)
        call.notes += result.notes
        files.open()
        if files.carried or files.fields:
            with runtime.unlimited():
                given.carry(result, files.carried, files.fields, runtime)
        result = given.recorded(result, call.notes, call.reading)
        for path in files.outputs:
            write(result, path)
        for path in files.figures:
            save_figure(path, result, given)
    call.report([result], said)
    return result


def _require_fit(call: Call, inputs: Any, files: Destinations) -> None:
    if files.carried or files.fields:
        inputs.require_carriable(fields=bool(files.fields))
        if call.points is not None and inputs.gridded:
            raise InputError("`points=` gives a cloud, onto which no image or scan can be carried")
    forms = inputs.forms
    if call.points is not None:
        checks.whole(call.points, "points")
        forms = inputs.as_clouds().forms._replace(compact=True)
    for path in files.outputs:
        forms.require(path, call.mesh)


def _is_drawn(call: Call, inputs: Inputs, files: Destinations) -> bool:
    """A large mesh takes longer than its solve, so the command draws one only for a file."""
    if call.watcher.tell is None or inputs.gridded or files.figures:
        return True
    return any(wants_mesh(x, call.mesh) or suffix_of(x) in (*IMAGES, ".npz") for x in files.outputs)


def _solve(call: Call, inputs: Any, weights: Any, runtime: Runtime) -> tuple[Any, list[str]]:
    """With the notes that it has given as warnings."""
    with call.solving() as executor, runtime.part(executor=executor) as own:
        if call.points is None:
            return inputs.solve(weights, call.request, own), own.notes
        return inputs.solve_compact(call.points, weights, call.request, own), own.notes
