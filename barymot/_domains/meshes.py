"""The barycenter of meshes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Ints
from .._drawing.solids import Solids
from .._drawing.templates import carried, fine_template, warn_if_astray
from .._model.measure import Measure, solid_measure, surface_measure
from .._model.mesh.mesh import Mesh, as_mesh
from .._model.result import Barycenter, MeshBarycenter
from .clouds import Atol, Request, is_light, rematched, solve_measures, warn_if_short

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
        Triangle meshes. They need not share their vertices or faces.
    weights, tol, atol, time_limit, threads
        As for `barycenter`.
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
        result = solve_meshes(
            meshes, weights, Request(tol, atol), runtime, solid=solid, refine=refine
        )
    warn_if_short(result, time_limit)
    return result


def solve_meshes(
    given: Iterable[Any], weights: ArrayLike | None, request: Request, runtime: Runtime, *,
    solid: bool, refine: bool,
) -> MeshBarycenter:  # fmt: skip
    meshes = [as_mesh(x, f"mesh {k}") for k, x in enumerate(checks.listed(given, "meshes"))]
    shares = checks.shares(weights, len(meshes), "weights", "meshes")
    if solid and refine:
        raise InputError("refine is for the template of a surface, and a solid has none")
    names = [f"mesh {k}" for k in range(len(meshes))]
    measures = list(map(solid_measure, meshes, names) if solid else map(surface_measure, meshes))
    with runtime.unlimited():
        solids = Solids(meshes, names, runtime) if solid else None
    with runtime.keeping(SKINNING * len(meshes) if solid else MOVING * len(meshes[0].vertices)):
        result = solve_measures(measures, shares, request, runtime)
    atoms = coloured_atoms(result, measures)
    with runtime.unlimited():
        if solids:
            surface = solids.skin(result, shares, atoms, runtime)
        else:
            rows = None if is_light(shares, 0) else result.plan.indices[:, 0]
            surface = moved_template(meshes[0], measures[0], rows, atoms, runtime, refine=refine)
    fields = {**vars(result), "seconds": runtime.elapsed}
    return MeshBarycenter(**fields, surface=surface, solid=bool(solid))


def coloured_atoms(result: Barycenter, measures: Sequence[Measure]) -> Measure:
    tints = [x.colors for x in measures if x.colors is not None]
    colors = np.clip(result.blend(tints), 0, 1) if len(tints) == len(measures) else None
    return Measure(result.points, result.masses, colors=colors)


def moved_template(
    template: Mesh, measure: Measure, rows: Ints | None, atoms: Measure, runtime: Runtime, *,
    refine: bool,
) -> Mesh:  # fmt: skip
    """Atom j comes from point `rows[j]` of the template's `measure`. If unknown, solve for it."""
    matched = atoms
    if rows is None:
        plan = rematched(measure, atoms, runtime).plan
        rows, own = plan.indices.T
        colors = None if atoms.colors is None else atoms.colors[own]
        matched = Measure(atoms.points[own], plan.masses, colors=colors)
    fine = fine_template(template, len(measure))
    mesh = carried(fine if refine else template, measure, rows, matched)
    warn_if_astray(mesh, atoms, coarse=not refine and len(fine.faces) > 2 * len(template.faces))
    return mesh
