"""Open a saved result of either way of matching."""

from pathlib import Path
from typing import Any

from .._base.atomic import PathLike
from .._io.files import decoding
from .._io.results import from_arrays, stored_arrays
from .._kinds.edges.atlas import atlas_from


def load(path: PathLike) -> Any:
    """Read a result or an atlas that `save` wrote, in this release or any earlier one.

    Loading runs no code from the file, and does not check its figures: `verify` does.
    """
    if "atlas" not in (arrays := stored_arrays(path)):
        return from_arrays(arrays, path)
    with decoding(Path(path), "as a barymot atlas"):
        return atlas_from(arrays)
