"""Open a saved result of either way of matching."""

from pathlib import Path
from typing import Any

from .._base.atomic import PathLike
from .._domains.atlases.result import Atlas
from .._domains.histograms.result import CoupledBarycenter
from .._domains.meshes.result import MeshBarycenter
from .._domains.pictures.result import ImageBarycenter
from .._domains.result import Barycenter, Mean
from .._domains.scans.result import ScanBarycenter
from .._io.files import decoding
from .._stored.results import stored_arrays

# The array that only the saved form of each kind has.
_KINDS: dict[str, type[Mean]] = {
    "atlas": Atlas,
    "arcs": CoupledBarycenter,
    "faces": MeshBarycenter,
    "blocks": ScanBarycenter,
    "image": ImageBarycenter,
}


def load(path: PathLike) -> Any:
    """Read a result or an atlas that `save` wrote, in this release or any earlier one.

    Loading runs no code from the file, and does not check its figures: `verify` does.
    """
    arrays = stored_arrays(path)
    kind = next((kind for key, kind in _KINDS.items() if key in arrays), Barycenter)
    with decoding(Path(path), "as a barymot result"):
        return kind(**kind._fields_from(arrays))
