"""Pictures of inputs and results. Each function takes Matplotlib axes, or makes them."""

from ._panels import measure
from ._results import barycenter, comparison, convergence, plan

__all__ = ["barycenter", "comparison", "convergence", "measure", "plan"]
