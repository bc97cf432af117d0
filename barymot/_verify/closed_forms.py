"""Bounds from pairs and covariances. Above three dimensions, a large solve has no others."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._base.blas import serial_blas
from .._base.machine import available_cores, memory_size
from .._base.types import Floats
from .claims import Claim
from .geometry import power
from .transforms import transform

# Bytes that POT takes for each pair of points.
PAIR_BYTES = 60


def pairwise_bound(claim: Claim) -> float:
    """Σ_{k<l} λ_k λ_l W₂²(k, l), each W₂² from below: by POT's potentials, made feasible here."""
    import ot
    from scipy.spatial.distance import cdist

    if PAIR_BYTES * math.prod(sorted(map(len, claim.points))[-2:]) > memory_size():
        return 0.0
    total = 0.0
    inputs = zip(claim.weights, claim.points, claim.masses, strict=True)
    for (v, x, p), (w, y, q) in itertools.combinations(inputs, 2):
        costs = cdist(x, y, "sqeuclidean")
        unit = float(p @ costs @ q) or 1.0
        first = unit * ot.emd(p, q, costs / unit, numItermax=2**31 - 1, log=True)[1]["u"]
        total += v * w * float(p @ first + q @ (costs - first[:, None]).min(axis=0))
    return total


def kept_pairs_bound(claim: Claim, kept: Floats) -> float:
    """The same sum from the potentials that a result keeps, on the first input of each pair.

    Any values give a true bound, as the others are worked out here. −∞ stands for an unknown one.
    """
    pairs = list(itertools.combinations(range(len(claim.points)), 2))
    sizes = [len(claim.points[k]) for k, _ in pairs]
    if kept.shape != (sum(sizes),) or kept.dtype != np.float64:
        return 0.0

    def term(pair: tuple[int, int], first: Floats) -> float:
        (x, y), (p, q), (v, w) = ([own[k] for k in pair] for own in claim[:3])
        known = (np.abs(first) < 1e300) & (p > 0)
        if v * w == 0 or not known.any():
            return 0.0
        y, q, f = y[q > 0], q[q > 0], np.where(known, first, 0.0)
        g = transform(y, x[known], f[known], claim.rounding)
        f[~known] = transform(x[~known], y, g, claim.rounding)
        total = p @ (f - claim.rounding * np.abs(f)) + q @ (g - claim.rounding * np.abs(g))
        return float(v * w * total) if total > 0 else 0.0

    with serial_blas(), ThreadPoolExecutor(available_cores()) as pool:
        return math.fsum(pool.map(term, pairs, np.split(kept, np.cumsum(sizes)[:-1])))


def gaussian_bound(claim: Claim) -> float:
    """Σ λ tr((I − B_k) S_k) for covariances S_k, and any positive B_k with Σ λ B_k⁻¹ ⪯ I."""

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
