"""The barycenter of meshes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._drawing.solids import Solids
from .._drawing.templates import carried, fine_template, is_coarse, straying
from .._io.reading import log_notes
from .._model.manner import Manner
from .._model.measure import Measure, solid_measure, source_of, surface_measure
from .._model.mesh.mesh import Mesh, as_mesh
from .._model.plan import tuple_means
from .._model.result import Barycenter, MeshBarycenter, require_atoms
from .clouds import Atol, Penalty, Request, is_light, rematched, solve_measures, warn_if_short

# Seconds that are kept back from a time limit for each vertex of the template.
MOVING = 2e-5
# Seconds that are kept back for each solid.
SKINNING = 0.1


def mesh_barycenter(
    meshes: Iterable[Any],
    weights: ArrayLike | None = None,
    *,
    solid: bool = False,
    refine: bool = False,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> MeshBarycenter:
    """The `barycenter` of surfaces or of solids, and a mesh that is drawn from it.

    The gap is that of the barycenter's points. The meshes are taken as they lie: see `align`.

    Parameters
    ----------
    meshes : iterable of trimesh.Trimesh, or of (vertices, faces) pairs
        Triangle meshes, or what `align` makes of them. They need not share their vertices or faces.
    weights, tol, atol, time_limit, threads
        As for `barycenter`.
    penalty : float or "auto", optional
        As for `barycenter`. A mesh's total is its area, or its volume. Put a whole one first.
    solid : bool
        By default mass follows area, and the mesh is the first input with its vertices moved. With
        `solid`, mass fills closed meshes of any genus, and the mesh is a new, watertight one.
    refine : bool
        Split the long edges of the first input before it is moved. Its vertices keep their numbers.

    Warns
    -----
    UserWarning
        If the mesh strays from the barycenter's points, or a solid has walls too thin to draw.

    Examples
    --------
    >>> corners, face = np.eye(3), [[0, 1, 2]]
    >>> mesh_barycenter([(corners, face), (3 * corners, face)]).mesh.vertices.max().round(1).item()
    2.0
    """
    with Runtime(*checks.limits(threads, time_limit)) as runtime:
        result = solve_given_meshes(
            meshes,
            weights,
            Request(tol, atol, penalty=penalty),
            runtime,
            solid=solid,
            refine=refine,
        )
    log_notes(note for note in result.notes if note not in runtime.notes)
    warn_if_short(result)
    return result


def solve_given_meshes(
    given: Iterable[Any],
    weights: ArrayLike | None,
    request: Request,
    runtime: Runtime,
    *,
    solid: bool,
    refine: bool,
) -> MeshBarycenter:
    items = enumerate(map(source_of, checks.listed(given, "meshes")))
    meshes = [as_mesh(x, f"mesh {k}") for k, x in items]
    shares = checks.shares(weights, len(meshes), "weights", "meshes")
    if solid and refine:
        raise InputError("refine is for the template of a surface, and a solid has none")
    names = [f"mesh {k}" for k in range(len(meshes))]
    measures = list(map(solid_measure, meshes, names) if solid else map(surface_measure, meshes))
    with runtime.unlimited():
        solids = Solids(meshes, names, runtime) if solid else None
    return solve_meshes(meshes[0], solids, measures, shares, request, runtime, refine=refine)


def solve_meshes(
    template: Mesh,
    solids: Solids | None,
    measures: list[Measure],
    weights: Floats,
    request: Request,
    runtime: Runtime,
    *,
    refine: bool,
) -> MeshBarycenter:
    with runtime.keeping(SKINNING * len(measures) if solids else MOVING * len(template.vertices)):
        result = solve_measures(measures, weights, request, runtime)
    if not len(result.masses):
        nothing = Mesh(np.empty((0, 3)), np.empty((0, 3), np.int64))
        return MeshBarycenter(**vars(result), surface=nothing, solid=solids is not None)
    atoms = coloured_atoms(result, measures)
    if solids:
        with runtime.unlimited():
            surface = solids.skin(result, weights, atoms, runtime)
    else:
        surface = moved_template(template, 0, result, measures, atoms, runtime, refine=refine)
    fields = {**vars(result), "seconds": runtime.elapsed, "notes": (*result.notes, *runtime.notes)}
    fields["_manner"] = Manner(colors=atoms.colors)
    return MeshBarycenter(**fields, surface=surface, solid=solids is not None)


def coloured_atoms(
    result: Barycenter, measures: Sequence[Measure], weights: Floats | None = None
) -> Measure:
    """At other `weights` if given, and coloured if all the inputs are."""
    require_atoms(result)
    tuples, points = result.plan.indices, result.points
    if weights is not None:
        points = tuple_means([x.points for x in measures], weights, tuples)
    if len(tints := [x.colors for x in measures if x.colors is not None]) < len(measures):
        return Measure(points, result.masses)
    colors = tuple_means(tints, result.weights if weights is None else weights, tuples)
    return Measure(points, result.masses, colors=np.clip(colors, 0, 1))


def moved_template(
    template: Mesh,
    k: int,
    result: Barycenter,
    measures: Sequence[Measure],
    atoms: Measure,
    runtime: Runtime,
    *,
    refine: bool,
) -> Mesh:
    """The template is input k. If that is too light to be matched well, it is solved for."""
    measure, matched, rows = measures[k], atoms, result.plan.indices[:, k]
    if result.penalty is not None:
        if not len(own := np.flatnonzero(rows >= 0)):
            runtime.warn(
                f"the mesh is input {k} unmoved, as all of that was dropped; put another first"
            )
            return template
        rows, matched = rows[own], _taken(atoms, own, atoms.masses[own])
    elif is_light(result.weights, k):
        with runtime.part(0.5) as half:
            plan = rematched(measure, atoms, half).plan
        rows, matched = plan.indices[:, 0], _taken(atoms, plan.indices[:, 1], plan.masses)
    template = fine_template(template, len(measure)) if refine else template
    mesh = carried(template, measure, rows, matched, seconds=runtime.remaining)
    if cause := straying(mesh, atoms):
        if result.stopped in ("time", "interrupted"):
            mend = "the solve was cut short: raise `time_limit=`"
        elif result.penalty is not None:
            mend = "under a penalty its template, the first input, should be a whole one"
        elif not refine and is_coarse(template, len(measure)):
            mend = "its template, the first input, is too coarse: give `refine=True`"
        else:
            mend = (
                "the inputs are too unlike for one template: align them, put another first, or "
                "average closed ones with `solid=True`"
            )
        runtime.warn(f"the mesh strays from the barycenter, as {cause}; {mend}")
    return mesh


def _taken(atoms: Measure, rows: Ints, masses: Floats) -> Measure:
    colors = None if atoms.colors is None else atoms.colors[rows]
    return Measure(atoms.points[rows], masses, colors=colors)
