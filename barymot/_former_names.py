"""Modules that a release's pickles name, and where their contents live now."""

import sys
from importlib import import_module
from types import ModuleType

_RESULTS = (
    "Barycenter",
    "CoupledBarycenter",
    "ImageBarycenter",
    "MeshBarycenter",
    "ScanBarycenter",
)
_ERRORS = ("ConvergenceWarning", "InputError", "TooLargeError", "VerificationError")
MOVED = {
    "_align": ("_kinds.aligning", ("Alignment", "align")),
    "_batch": ("_domains.batch", ("solve_batch",)),
    "_clouds": ("_domains.clouds", ("barycenter",)),
    "_domains.meshes.barycenter": ("_domains.meshes", ("mesh_barycenter",)),
    "_errors": ("_base.errors", _ERRORS),
    "_gradients": ("_domains.gradients", ("differentiable",)),
    "_grid": ("_model.grid", ("Grid",)),
    "_images": ("_domains.images", ("image_barycenter",)),
    "_measure": ("_model.measure", ("Measure",)),
    "_mesh.mesh": ("_model.mesh.mesh", ("Mesh",)),
    "_mot.plan": ("_model.plan", ("Plan",)),
    "_plan": ("_model.plan", ("Plan",)),
    "_result": ("_model.result", (*_RESULTS, "Progress", "ScanReading")),
    "_score": ("_compare.score", ("Score", "score")),
    "_tensor_api": ("_domains.tensors", ("MOTSolution", "cost_tensor", "round_plan", "solve_mot")),
    "_tools.align": ("_kinds.aligning", ("Alignment", "align")),
    "_tools.batch": ("_domains.batch", ("solve_batch",)),
    "_tools.compare": ("_compare", ("Comparison", "Row", "compare")),
    "_tools.score": ("_compare.score", ("Score", "score")),
    "_volume": ("_model.volume", ("Volume", "World")),
}


class _Former(ModuleType):
    """Answers for the listed names alone, so that code which scans `sys.modules` loads nothing."""

    def __getattr__(self, name: str) -> object:
        home, names = MOVED[self.__name__.partition(".")[2]]
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"barymot.{home}"), name)


def register() -> None:
    for name in MOVED:
        sys.modules[f"barymot.{name}"] = _Former(f"barymot.{name}")
