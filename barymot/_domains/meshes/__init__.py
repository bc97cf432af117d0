"""Surfaces and solids."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.runtime import Runtime
from ..._solvers.shared.request import Atol, Penalty, Request
from ..result import announced
from .inputs import Meshes
from .result import MeshBarycenter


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
    >>> import numpy as np
    >>> corners, face = np.eye(3), [[0, 1, 2]]
    >>> mesh_barycenter([(corners, face), (3 * corners, face)]).mesh.vertices.max().round(1).item()
    2.0
    """
    with Runtime.checked(threads, time_limit) as runtime:
        given = Meshes.of_faces(checks.listed(meshes, "meshes"), solid=solid, refine=refine)
        result = given.solve(given.shares(weights), Request(tol, atol, penalty=penalty), runtime)
    return announced(result, runtime.notes)
