"""Points that share out a surface's area. A triangle's corners may have colours after x, y, z."""

import numpy as np

from ..._base.groups import label_rows, sum_by
from ..._base.types import Floats

# Triangles are halved until no edge's square is more than the area over this, so that a large flat
# face is not just its corners. More follows the surface closer, and adds points to coarse meshes.
PATCHES = 250
# Halving stops at this many triangles.
MOST_TRIANGLES = 200_000


def areas(triangles: Floats) -> Floats:
    sides = triangles[:, 1:, :3] - triangles[:, :1, :3]
    return np.asarray(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2)


def corners(triangles: Floats) -> tuple[Floats, Floats]:
    """The distinct corners, each with the area of its triangles."""
    longest = areas(triangles).sum() / PATCHES
    done: list[Floats] = []
    while len(triangles) and len(triangles) + sum(map(len, done)) < MOST_TRIANGLES:
        edges = np.roll(triangles, -1, axis=1)[..., :3] - triangles[..., :3]
        squares = (edges**2).sum(axis=2)
        long = (squares.max(axis=1) > longest) & (areas(triangles) > 1e-3 * longest)
        done.append(triangles[~long])
        turn = (squares[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], turn[..., None], axis=1).swapaxes(0, 1)
        halves = [np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)]
        triangles = np.concatenate(halves)
    triangles = np.concatenate([*done, triangles])
    rows = triangles.reshape(-1, triangles.shape[2])
    labels, firsts = label_rows((rows[:, :3] + 0.0).view(np.int64))
    return rows[firsts], sum_by(labels, np.repeat(areas(triangles), 3), len(firsts))


def sample(triangles: Floats, count: int, random: np.random.Generator) -> Floats:
    """Each triangle gets its share of the samples, to within one."""
    edges = np.cumsum(areas(triangles))
    chosen = np.searchsorted(edges, (np.arange(count) + random.random()) / count * edges[-1])
    return np.asarray(np.einsum("nc,nca->na", random.dirichlet([1] * 3, count), triangles[chosen]))
