"""From inputs as they come to their mean, in one call."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._domains.by_mass import Clouds
from .._domains.compact import on_atoms
from .._domains.inputs import Inputs
from .._domains.meshes.inputs import Meshes
from .._domains.outputs import SUFFIXES, Forms, wants_mesh
from .._domains.result import Mean
from .._io.formats import IMAGES, suffix_of
from .._io.options import Background, Layout, Mass, Reading
from .._solvers.shared.request import Atol, Penalty
from .call import Call
from .destinations import Destinations
from .method import MatchOptions, request_of
from .sources import sources_of
from .summary import failure


def average(
    inputs: Iterable[Any] | PathLike,
    weights: ArrayLike | None = None,
    *,
    match: Literal["auto", "mass", "edges"] = "auto",
    labels: bool = False,
    stiffness: float = 1.0,
    transform: Literal["deformable", "affine", "rigid"] = "deformable",
    masks: Iterable[Any] | PathLike | None = None,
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
    jacobians: PathLike | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    device: Any = None,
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
    match : "auto", "mass" or "edges"
        "mass" gives a barycenter with a proof, and suits shapes and densities. "edges" gives an
        `atlas`, and suits photographs, scans and label maps. "auto" chooses from the inputs, or
        takes mass if an option is given that only mass has. The result's `match` says which.
    labels, stiffness, transform, masks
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
    group_by, mass_columns : names, or numbers from 1
        Make one input of each value in this column of a table, or of each of these columns.
    output : path, or sequence of paths
        Write the result there, as its `write` does. All paths are checked before any work.
    mesh : bool
        Write faces to a ``.ply`` file too.
    plot : path, optional
        Save a figure of the inputs beside their mean.
    carried, fields, jacobians : folder, optional
        Write each input moved onto the mean; and for pictures and scans, its displacement field for
        ITK and ANTs, and its local volume over the mean's.
    time_limit : float, optional
        Seconds for reading, aligning, solving and drawing together. Writing comes on top.
    threads : int, optional
        At most this many threads, in every step.
    executor : optional
        As for `barycenter`.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `executor`.
    device : str or torch.device, optional
        As for `atlas`.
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
    reading = Reading(
        mass=mass or "auto",
        background=background,
        label=label,
        frame=frame,
        spacing=spacing,
        variable=variable,
        members=members,
        reduce=reduce,
        samples=samples,
        seed=seed or 0,
        solid=solid,
        standardize=standardize,
        columns=columns,
        group_by=group_by,
        mass_column=mass_column,
        mass_columns=mass_columns,
        layout=layout,
        sheet=sheet,
        header=header,
        encoding=encoding,
        decimal=decimal,
    ).plain()
    method = MatchOptions(
        request=request_of(tol, atol, quick, penalty),
        quick=quick,
        match=match,
        labels=labels,
        stiffness=stiffness,
        transform=transform,
        masks=masks,
        on_device=device is not None,
        align=align,
        mirror=mirror,
        refine=refine,
        points=points,
    )
    with Call(
        threads,
        time_limit,
        executor=executor,
        scheduler=scheduler,
        device=device,
        progress=progress,
    ) as call:
        sources = sources_of(inputs, reading, call.notes)
        files = Destinations(
            sources,
            SUFFIXES,
            output=output,
            plot=plot,
            carried=carried,
            fields=fields,
            jacobians=jacobians,
        )
        given = method.read(sources, reading, call.runtime, weights).with_faces(mesh)
        require_writable(given, files, compact=points is not None)
        shares, request = given.shares(weights), method.request
        given = method.posed(given, call.runtime)
        solve: Callable[[Runtime], Mean] = partial(given.solve, shares, request)
        if isinstance(given, Clouds) and points is not None:
            given = given.as_clouds()
            solve = partial(on_atoms, given, points, shares, request)
        elif isinstance(given, Meshes) and call.watcher.tell and not _needs_mesh(files, mesh):
            given = given.as_clouds()
            solve = partial(given.solve, shares, request)
        result = call.finish(given, solve, files, hinting=request.atol != "auto")
    call.report(failure([result]))
    return result


def require_writable(inputs: Inputs, files: Destinations, *, compact: bool) -> None:
    if files.jacobians and (compact or not inputs.gridded):
        raise InputError("`jacobians=` is for means of pictures and scans, which have a grid")
    if files.carried or files.fields:
        inputs.require_carriable(fields=bool(files.fields))
        if compact and inputs.gridded:
            raise InputError("`points=` gives a cloud, onto which no image or scan can be carried")
    forms = Forms(inputs.forms.dimension, compact=True) if compact else inputs.forms
    for path in files.outputs:
        forms.require(path, inputs.manner.faces)


def _needs_mesh(files: Destinations, faces: bool) -> bool:
    """A large mesh takes longer than its solve, so the command draws one only for a file."""
    drawn = (wants_mesh(x, faces) or suffix_of(x) in (*IMAGES, ".npz") for x in files.outputs)
    return bool(files.figures) or any(drawn)
