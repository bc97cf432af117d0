# The public names. `__init__.py` imports each from here on first use.

from . import analysis, datasets, plot
from ._base.errors import ConvergenceWarning, InputError, TooLargeError, VerificationError
from ._compare.comparison import compare
from ._compare.score import score
from ._domains.batch import solve_batch
from ._domains.clouds import barycenter
from ._domains.compact import compact_barycenter
from ._domains.gradients import differentiable
from ._domains.histograms import histogram_barycenter
from ._domains.images import image_barycenter
from ._domains.meshes import mesh_barycenter
from ._domains.scans import scan_barycenter
from ._domains.tensors import MOTSolution, cost_tensor, round_plan, solve_mot
from ._io.reading import read, read_groups, read_image
from ._kinds.aligning import align
from ._kinds.edges.atlas import Atlas
from ._kinds.solved import transport_maps, verify
from ._maps.transport_map import TransportMap
from ._model.measure import Measure
from ._model.result import (
    Barycenter,
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    ScanBarycenter,
)
from ._pipeline.atlas import atlas
from ._pipeline.average import average
from ._pipeline.morph import morph
from ._pipeline.saved import load

__version__: str
__all__ = [
    "Atlas",
    "Barycenter",
    "ConvergenceWarning",
    "CoupledBarycenter",
    "ImageBarycenter",
    "InputError",
    "MOTSolution",
    "Measure",
    "MeshBarycenter",
    "ScanBarycenter",
    "TooLargeError",
    "TransportMap",
    "VerificationError",
    "align",
    "analysis",
    "atlas",
    "average",
    "barycenter",
    "compact_barycenter",
    "compare",
    "cost_tensor",
    "datasets",
    "differentiable",
    "histogram_barycenter",
    "image_barycenter",
    "load",
    "mesh_barycenter",
    "morph",
    "plot",
    "read",
    "read_groups",
    "read_image",
    "round_plan",
    "scan_barycenter",
    "score",
    "solve_batch",
    "solve_mot",
    "transport_maps",
    "verify",
]
