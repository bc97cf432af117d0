"""A bound from the inputs' spreads alone."""

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.types import Floats
from ..problem import Problem
from .search import rounding_margin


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
