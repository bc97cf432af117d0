"""Score any barycenter, and run POT's solvers beside ours."""

# Pickles of release 0.1.0 look for these here.
from .comparison import Comparison, Row, compare

__all__ = ["Comparison", "Row", "compare"]
