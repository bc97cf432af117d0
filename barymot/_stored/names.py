"""The modules that released pickles name and that are gone, and where their classes live now."""

import sys
from importlib import import_module
from types import ModuleType

FORMER = """
_align _clouds _domains.clouds _domains.images _errors _grid _images _kinds.aligning
_kinds.edges.atlas _maps.deformation _measure _mesh.mesh _model.result _mot.plan _plan _result
_score _tensor_api _tools.align _tools.compare _tools.score _volume _barycentric.bracket
""".split()  # noqa: SIM905
HOMES = {
    "_api.align": ("Alignment",),
    "_base.errors": ("ConvergenceWarning", "InputError", "TooLargeError", "VerificationError"),
    "_compare.comparison": ("Comparison", "Row"),
    "_compare.score": ("Score",),
    "_domains.atlases.result": ("Atlas",),
    "_domains.histograms.result": ("CoupledBarycenter",),
    "_domains.meshes.result": ("MeshBarycenter",),
    "_domains.pictures": ("image_barycenter",),
    "_domains.pictures.result": ("ImageBarycenter",),
    "_domains.result": ("Barycenter",),
    "_domains.scans.reading": ("ScanReading",),
    "_domains.scans.result": ("ScanBarycenter",),
    "_domains.tables": ("barycenter",),
    "_domains.tensors": ("MOTSolution", "solve_mot"),
    "_maps.patches": ("Deformation",),
    "_model.grid": ("Grid",),
    "_model.measure": ("Measure",),
    "_model.mesh.mesh": ("Mesh",),
    "_model.plan": ("Plan",),
    "_model.solution": ("Progress",),
    "_model.volume": ("Volume", "World"),
    "_stored.maps": ("Smooth",),
}


def former(name: str) -> object:
    """Answers for the listed names alone, so that code which scans `sys.modules` loads nothing."""
    for home, names in HOMES.items():
        if name in names:
            return getattr(import_module(f"barymot.{home}"), name)
    raise AttributeError(f"no pickle of barymot names {name!r}")


def register() -> None:
    """With the packages that are gone too, since Python imports those first."""
    for name in (*FORMER, "_barycentric", "_kinds", "_kinds.edges", "_mesh", "_tools"):
        module = sys.modules[f"barymot.{name}"] = ModuleType(f"barymot.{name}")
        vars(module)["__getattr__"] = former
