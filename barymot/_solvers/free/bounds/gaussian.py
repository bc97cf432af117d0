"""Bounds from moments: inputs cost at least what Gaussians with their covariances do (Gelbrich)."""

import numpy as np

from ...._base.geometry import matrix_power, squared_norms
from ...._base.runtime import Runtime
from ...._base.types import Floats
from ..problem import Problem
from .search import rounding_margin

# Fixed-point iterations towards the Gaussians' barycenter. More tightens little.
ITERATIONS = 4
# Added to each covariance, as a share of its mean eigenvalue. Less is tighter, and rounds worse.
RIDGE = 1e-5
# The bound gives this share of the variance away, which is far more than rounding needs.
CAUTION = 1e-7
# Above this dimension the matrices take longer than a plan does.
DIMENSIONS = 128
# What the bound takes for each input and cubed dimension, to be weighed against a time limit.
SECONDS = 6e-9


def gaussian_maps(problem: Problem, runtime: Runtime) -> tuple[Floats, Floats] | None:
    """The maps from the Gaussians' barycenter to each Gaussian, as eigenvalues and eigenvectors.

    There are none if points or time are too few for them.
    """
    weights, size = problem.weights, problem.points[0].shape[1]
    if size > min(DIMENSIONS, min(problem.sizes) - 1) or problem.variances.min() < 1e-6:
        return None
    if SECONDS * problem.count * size**3 > runtime.remaining / 2:
        return None
    spreads = np.array([(x.T * p) @ x for x, p in zip(problem.points, problem.masses, strict=True)])
    spreads += RIDGE * problem.variances[:, None, None] * np.eye(size) / size
    mean = np.tensordot(weights, spreads, 1)
    for _ in range(ITERATIONS):
        runtime.check()
        root, inverse = matrix_power(mean, 0.5), matrix_power(mean, -0.5)
        maps = inverse @ matrix_power(root @ spreads @ root, 0.5) @ inverse
        total = np.tensordot(weights, maps, 1)
        mean = total @ mean @ total
    even = matrix_power(total, -0.5)
    values, axes = np.linalg.eigh(even @ maps @ even)
    return np.maximum(values, 1e-6), axes


def gaussian_bound(problem: Problem, values: Floats, axes: Floats) -> tuple[Floats, float]:
    """Quadratic potentials and their floor, from `gaussian_maps`.

    If positive matrices B_k have Σ λ B_k⁻¹ ⪯ I, then |x̄|² ≤ Σ λ x_kᵀ B_k x_k, and so
    C ≥ Σ λ x_kᵀ (I − B_k) x_k. The best B_k carry the Gaussians to their barycenter.
    """
    weights, maps = problem.weights, (axes * values[:, None]) @ axes.swapaxes(1, 2)
    values = values / (np.linalg.eigvalsh(np.tensordot(weights, maps, 1))[-1] * (1 + CAUTION))
    terms = zip(weights, problem.points, axes, values, strict=True)
    potentials = np.concatenate([w * (x @ own) ** 2 @ (1 - 1 / v) for w, x, own, v in terms])
    return potentials, -rounding_margin(problem, potentials)


def radial_bound(problem: Problem) -> tuple[Floats, float]:
    """Σ λ (σ_k − σ)², from the inputs' spreads alone. It is exact for scaled copies.

    With σ = Σ λ σ_k, Cauchy and Schwarz give |x̄|² ≤ Σ λ (σ / σ_k) |x_k|²,
    and C = Σ λ |x_k|² − |x̄|².
    """
    spreads = np.sqrt(np.maximum(problem.variances, 1e-200))
    factors = problem.weights * (1 - problem.weights @ spreads / spreads)
    potentials = np.repeat(factors, problem.sizes) * squared_norms(problem.all_points)
    return potentials, -rounding_margin(problem, potentials)


def may_be_copies(problem: Problem) -> bool:
    """Whether the inputs agree in a moment that moving and scaling leave unchanged."""
    fourths = problem.all_masses * squared_norms(problem.all_points) ** 2
    spread = problem.variances > 1e-100
    tails = np.add.reduceat(fourths, problem.bounds[:-1])[spread] / problem.variances[spread] ** 2
    return not len(tails) or bool(tails.min() >= (1 - 1e-5) * tails.max())
