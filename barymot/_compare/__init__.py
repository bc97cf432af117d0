"""Score any barycenter, and run POT's solvers beside ours."""

from .._stored.names import former

__getattr__ = former  # the pickles of 0.1.0 name this package
