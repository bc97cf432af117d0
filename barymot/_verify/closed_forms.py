"""Bounds that need no potentials. Above three dimensions they are all that a large solve proves."""

import itertools

import numpy as np

from .._base.types import Floats
from .claims import Claim


def pairwise_bound(claim: Claim) -> float:
    """Σ_{k<l} λ_k λ_l W₂²(k, l), each W₂² from below: by POT's potentials, made feasible here."""
    import ot
    from scipy.spatial.distance import cdist

    total = 0.0
    inputs = zip(claim.weights, claim.points, claim.masses, strict=True)
    for (v, x, p), (w, y, q) in itertools.combinations(inputs, 2):
        costs = cdist(x, y, "sqeuclidean")
        unit = float(p @ costs @ q) or 1.0
        first = unit * ot.emd(p, q, costs / unit, numItermax=2**31 - 1, log=True)[1]["u"]
        total += v * w * float(p @ first + q @ (costs - first[:, None]).min(axis=0))
    return total


def gaussian_bound(claim: Claim) -> float:
    """Σ λ tr((I − B_k) S_k) for covariances S_k, and any positive B_k with Σ λ B_k⁻¹ ⪯ I."""

    def power(matrix: Floats, exponent: float) -> Floats:
        values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
        return np.asarray((axes * np.maximum(values, 1e-15 * values[-1]) ** exponent) @ axes.T)

    spreads = [(x.T * p) @ x for x, p in zip(claim.points, claim.masses, strict=True)]
    if len(spreads[0]) >= min(map(len, claim.points)) or not all(map(np.trace, spreads)):
        return 0.0
    best, unit = 0.0, np.eye(len(spreads[0]))
    for ridge in (1e-5, 1e-7):  # the first is the solver's own, in case the second rounds worse
        padded = [own + ridge * np.trace(own) / len(unit) * unit for own in spreads]
        mean = np.tensordot(claim.weights, padded, 1)
        for _ in range(8):
            root, inverse = power(mean, 0.5), power(mean, -0.5)
            maps = [inverse @ power(root @ own @ root, 0.5) @ inverse for own in padded]
            total = np.tensordot(claim.weights, maps, 1)
            mean, even = total @ mean @ total, power(total, -0.5)
            backs = [power(even @ own @ even + 1e-9 * unit, -1) for own in maps]
            sums = sum(w * power(own, -1) for w, own in zip(claim.weights, backs, strict=True))
            largest = np.linalg.eigvalsh(sums)[-1]
            terms = zip(claim.weights, backs, spreads, strict=True)
            best = max(best, sum(w * np.vdot(unit - largest * b, own) for w, b, own in terms))
    return float(best)
