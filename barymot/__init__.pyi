# The public names. `__init__.py` imports each from here on first use.

from . import analysis, datasets, plot
from ._api.align import align
from ._api.atlas import atlas
from ._api.average import average
from ._api.batch import solve_batch
from ._api.gradients import differentiable
from ._api.morph import morph
from ._api.reading import read, read_groups, read_image
from ._api.register import register
from ._api.saved import load
from ._api.solved import transport_maps, verify
from ._base.errors import ConvergenceWarning, InputError, TooLargeError, VerificationError
from ._compare.comparison import compare
from ._compare.score import score
from ._domains.atlases.result import Atlas
from ._domains.compact import compact_barycenter
from ._domains.histograms import histogram_barycenter
from ._domains.histograms.result import CoupledBarycenter
from ._domains.meshes import mesh_barycenter
from ._domains.meshes.result import MeshBarycenter
from ._domains.pictures import image_barycenter
from ._domains.pictures.result import ImageBarycenter
from ._domains.result import Barycenter
from ._domains.scans import scan_barycenter
from ._domains.scans.result import ScanBarycenter
from ._domains.tables import barycenter
from ._domains.tensors import MOTSolution, cost_tensor, round_plan, solve_mot
from ._maps.transport_map import TransportMap
from ._model.measure import Measure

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
    "register",
    "round_plan",
    "scan_barycenter",
    "score",
    "solve_batch",
    "solve_mot",
    "transport_maps",
    "verify",
]
