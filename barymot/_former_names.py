"""Modules that a release's pickles name, and where their contents live now."""

import sys
from importlib import import_module
from types import ModuleType

MOVED = {
    "_clouds": ("_domains.clouds", ("barycenter",)),
    "_domains.meshes.barycenter": ("_domains.meshes", ("mesh_barycenter",)),
    "_images": ("_domains.images", ("image_barycenter",)),
    "_mot.plan": ("_plan", ("Plan",)),
    "_score": ("_compare.score", ("Score", "score")),
    "_tensor_api": ("_domains.tensors", ("MOTSolution", "cost_tensor", "round_plan", "solve_mot")),
    "_tools.align": ("_align", ("Alignment", "align")),
    "_tools.batch": ("_batch", ("solve_batch",)),
    "_tools.compare": ("_compare", ("Comparison", "Row", "compare")),
    "_tools.score": ("_compare.score", ("Score", "score")),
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
