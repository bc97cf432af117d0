"""Free-support Wasserstein barycenters of images, shapes and point clouds, with a proven gap."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names are imported on first use, so that the command's help does not wait for NumPy and Numba.
_HOMES = {
    "Barycenter": "_result",
    "ConvergenceWarning": "_errors",
    "ImageBarycenter": "_result",
    "InputError": "_errors",
    "MOTSolution": "_tensor_api",
    "Measure": "_measure",
    "TooLargeError": "_errors",
    "VerificationError": "_errors",
    "align": "_align",
    "barycenter": "_clouds",
    "compare": "_compare",
    "cost_tensor": "_tensor_api",
    "image_barycenter": "_images",
    "load": "_io.results",
    "read": "_io.reading",
    "read_groups": "_io.reading",
    "read_image": "_io.reading",
    "round_plan": "_tensor_api",
    "score": "_score",
    "solve_batch": "_batch",
    "solve_mot": "_tensor_api",
    "verify": "_verify",
}
_MODULES = ("analysis", "datasets", "plot")

__all__ = [
    "Barycenter",
    "ConvergenceWarning",
    "ImageBarycenter",
    "InputError",
    "MOTSolution",
    "Measure",
    "TooLargeError",
    "VerificationError",
    "align",
    "analysis",
    "barycenter",
    "compare",
    "cost_tensor",
    "datasets",
    "image_barycenter",
    "load",
    "plot",
    "read",
    "read_groups",
    "read_image",
    "round_plan",
    "score",
    "solve_batch",
    "solve_mot",
    "verify",
]

if TYPE_CHECKING:
    from . import analysis, datasets, plot
    from ._align import align
    from ._batch import solve_batch
    from ._clouds import barycenter
    from ._compare import compare
    from ._errors import ConvergenceWarning, InputError, TooLargeError, VerificationError
    from ._images import image_barycenter
    from ._io.reading import read, read_groups, read_image
    from ._io.results import load
    from ._measure import Measure
    from ._result import Barycenter, ImageBarycenter
    from ._score import score
    from ._tensor_api import MOTSolution, cost_tensor, round_plan, solve_mot
    from ._verify import verify
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
