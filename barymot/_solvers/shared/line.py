"""The sorted plan on a line, which is optimal, and from whose steps its potentials follow."""

import numpy as np

from ..._base.types import Floats


def steps_on_line(
    lines: list[Floats], masses: list[Floats], weights: Floats
) -> tuple[Floats, Floats]:
    """Walk along the sorted plan of sorted inputs, one input stepping on at a time.

    Returns the rise of the tuple's cost at each input's steps, and its means before and after.
    """
    edges = [np.cumsum(p, dtype=np.longdouble) for p in masses]
    sequence = np.argsort(np.concatenate([edge[:-1] / edge[-1] for edge in edges]), kind="stable")
    moves = np.concatenate([w * np.diff(x) for w, x in zip(weights, lines, strict=True)])
    after = np.empty(len(moves))
    after[sequence] = weights @ [x[0] for x in lines] + np.cumsum(
        moves[sequence], dtype=np.longdouble
    )
    rises = moves * (np.concatenate([x[:-1] + x[1:] for x in lines]) - 2 * after + moves)
    return rises, np.array([after - moves, after])
