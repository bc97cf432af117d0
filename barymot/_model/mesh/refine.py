"""Split a mesh's long edges, leaving its shape and the numbers of its vertices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.geometry import squared_norms
from ..._base.groups import label_rows
from .mesh import Mesh

# Splitting stops at this many faces.
MOST_FACES = 400_000


def refined(mesh: Mesh, longest: float) -> Mesh:
    """Both faces of an edge are split at the same vertex, so a closed mesh stays closed."""
    rows = mesh.rows
    faces: NDArray[Any] = mesh.faces
    middles: NDArray[Any]
    squares: NDArray[Any]
    while len(faces) < MOST_FACES:
        # Edge e of a face runs from its corner e to the next.
        ends = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1)).reshape(-1, 2)
        squares = squared_norms(rows[ends[:, 0], :3] - rows[ends[:, 1], :3])
        # The longest go first, which keeps thin faces from being cut across.
        if not (long := squares > max(longest**2, 0.4 * squares.max())).any():
            break
        labels, firsts = label_rows(ends[long])
        middles = np.full(len(ends), -1)
        middles[long] = len(rows) + labels
        rows = np.concatenate([rows, rows[ends[long][firsts]].mean(axis=1)])
        middles, squares = middles.reshape(-1, 3), np.where(long, squares, 0).reshape(-1, 3)
        while (cut := squares.any(axis=1)).any():
            turn = (squares[cut].argmax(axis=1)[:, None] + np.arange(3)) % 3
            (a, b, c), (m, bc, ca), (_, across, back) = (
                np.take_along_axis(x[cut], turn, axis=1).T for x in (faces, middles, squares)
            )
            none, zero = np.full(len(m), -1), np.zeros(len(m))
            faces, middles, squares = (
                np.concatenate([old[~cut], np.column_stack(first), np.column_stack(second)])
                for old, first, second in (
                    (faces, (a, m, c), (m, b, c)),
                    (middles, (none, none, ca), (none, bc, none)),
                    (squares, (zero, zero, back), (zero, across, zero)),
                )
            )
    colors = None if mesh.colors is None else rows[:, 3:]
    return Mesh(np.ascontiguousarray(rows[:, :3]), faces, colors)
