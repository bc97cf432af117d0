"""The barycenter of meshes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._measure import Measure, solid_measure, surface_measure
from ..._mesh.mesh import Mesh, as_mesh
from ..._result import Barycenter, MeshBarycenter
from ..._transport.glue import HALVES
from ..clouds import Atol, Request, solve_measures, warn_if_short
from .density import atom_gap, drawn, skin
from .template import carried

# A template with less than this share of the mean weight hardly shapes the plan, and is matched
# with the barycenter by a solve of its own.
LIGHT = 0.1
# Seconds for each vertex of the template, and for a solid, that are kept back from a time limit.
MOVING, SKINNING = 2e-5, 0.1


def mesh_barycenter(
    meshes: Iterable[Any],
    weights: ArrayLike | None = None,
    *,
    solid: bool = False,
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

    Examples
    --------
    >>> corners, face = np.eye(3), [[0, 1, 2]]
    >>> mesh_barycenter([(corners, face), (3 * corners, face)]).mesh.vertices.max().round(1).item()
    2.0
    """
    with Runtime(*checks.limits(threads, time_limit)) as runtime:
        result = solve_meshes(meshes, weights, Request(tol, atol), runtime, solid=solid)
    warn_if_short(result, time_limit)
    return result


def solve_meshes(
    given: Iterable[Any], weights: ArrayLike | None, request: Request, runtime: Runtime, *,
    solid: bool,
) -> MeshBarycenter:  # fmt: skip
    meshes = [as_mesh(x, f"mesh {k}") for k, x in enumerate(checks.listed(given, "meshes"))]
    shares = checks.shares(weights, len(meshes), "weights", "meshes")
    if solid:
        filled = [solid_measure(mesh, f"mesh {k}") for k, mesh in enumerate(meshes)]
        measures, sides = [x for x, _ in filled], np.array([side for _, side in filled])
    else:
        measures = list(map(surface_measure, meshes))
    with runtime.keeping(SKINNING if solid else MOVING * len(meshes[0].vertices)):
        result = solve_measures(measures, shares, request, runtime)
    atoms = coloured_atoms(result, measures)
    with runtime.unlimited():
        if solid:
            surface = solid_skin(atoms, shares, sides)
        else:
            light = is_light(shares)
            rows = None if light else result.plan.indices[:, 0]
            surface = moved_template(meshes[0], measures[0], rows, atoms, runtime)
    fields = {**vars(result), "seconds": runtime.elapsed}
    return MeshBarycenter(**fields, surface=surface, solid=bool(solid))


def coloured_atoms(result: Barycenter, measures: Sequence[Measure]) -> Measure:
    tints = [x.colors for x in measures if x.colors is not None]
    colors = np.clip(result.blend(tints), 0, 1) if len(tints) == len(measures) else None
    return Measure(result.points, result.masses, colors=colors)


def is_light(weights: Floats) -> bool:
    return bool(weights[0] < LIGHT / len(weights))


def moved_template(
    template: Mesh, measure: Measure, rows: Ints | None, atoms: Measure, runtime: Runtime
) -> Mesh:
    """Atom j comes from point `rows[j]` of the template's `measure`. If unknown, solve for it."""
    if rows is None:
        plan = solve_measures([measure, atoms], HALVES, Request(), runtime).plan
        rows, own = plan.indices.T
        colors = None if atoms.colors is None else atoms.colors[own]
        atoms = Measure(atoms.points[own], plan.masses, colors=colors)
    return carried(template, measure, rows, atoms)


def solid_skin(atoms: Measure, weights: Floats, sides: Floats) -> Mesh:
    """`sides` are those of the inputs' voxels."""
    side = float(weights @ sides)
    return skin(drawn(atoms, np.diag([side, side, side, 1]), atom_gap(weights, sides)), atoms)
