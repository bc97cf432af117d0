"""Pictures of inputs and results. Each function takes Matplotlib axes, or makes them."""

from .._figures.panels import measure
from ._results import barycenter, comparison, convergence, overlay, plan
from ._statistics import difference, mode, trend

__all__ = [
    "barycenter",
    "comparison",
    "convergence",
    "difference",
    "measure",
    "mode",
    "overlay",
    "plan",
    "trend",
]
