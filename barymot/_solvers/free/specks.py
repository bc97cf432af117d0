"""Specks: points so light that the solver cannot resolve them, and so far that they count.

Left in, they would also set the scale of every allowance for rounding. So they are left out of the
solve, and get their tuples and their potentials afterwards.
"""

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.types import Floats, Mask

# An input's specks have at most this mass in all, so that its other points stay accurate.
SPECK_MASS = 1e-10
# They lie further out than this many times the spread of all the rest.
FAR = 100.0
# An input has at most this many, as each takes a pass over all points.
MOST_SPECKS = 200
EPS = float(np.finfo(float).eps)


def find_specks(squares: list[Floats], masses: list[Floats], weights: Floats) -> list[Mask]:
    """`squares` are the points' squared distances from their input's mean."""
    lights = [p <= SPECK_MASS for p in masses]
    if not np.concatenate(lights).any():
        return lights
    terms = list(zip(weights, squares, masses, lights, strict=True))
    variance = sum(w * (p * ~light) @ square for w, square, p, light in terms)
    found = [np.zeros(len(p), bool) for p in masses]
    for speck, (_, square, p, light) in zip(found, terms, strict=True):
        rows = np.flatnonzero(light & (square > FAR**2 * variance))
        rows = rows[np.argsort(-square[rows], kind="stable")[:MOST_SPECKS]]
        rows = rows[np.argsort(p[rows], kind="stable")]
        speck[rows[np.cumsum(p[rows]) <= SPECK_MASS]] = True
    return found


def raise_specks(
    potentials: list[Floats], points: list[Floats], masses: list[Floats], weights: Floats,
    specks: list[Mask],
) -> None:  # fmt: skip
    """Give the specks potentials, in place. Those of the other points must be feasible.

    If x takes the place of a point x' in a tuple, its cost rises by λ(1 − λ)(|x|² − |x'|²), less
    2λ Σ λ_l (x − x') · x_l over the other members. So each of those is taken at its worst. A
    heavier speck goes first, as a lighter one can share its tuple.
    """
    known = [~own for own in specks]
    every = [(p[i], k, i) for k, p in enumerate(masses) for i in np.flatnonzero(specks[k])]
    rounding = 4 * (len(weights) + points[0].shape[1] + 8) * EPS
    for _, k, i in sorted(every, reverse=True):
        j, others = masses[k].argmax(), np.delete(np.arange(len(weights)), k)
        step, share = points[k][i] - points[k][j], weights[k] * weights[others].sum()
        pulls = np.array([(points[other][known[other]] @ step).max() for other in others])
        pulls = 2 * weights[k] * weights[others] * pulls
        size = share * squared_norms(points[k][[i, j]]).sum() + np.abs(pulls).sum()
        rise = share * step @ (points[k][i] + points[k][j]) - pulls.sum()
        potentials[k][i] = potentials[k][j] + rise - rounding * (size + abs(potentials[k][j]))
        known[k][i] = True
