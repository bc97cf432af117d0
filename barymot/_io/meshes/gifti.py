"""GIfTI surfaces, through nibabel. They have single precision, and no colours."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import save_bytes
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._model.mesh.mesh import Mesh
from ..files import MAX_PIXELS, require_at_most
from .surface import Surface


def _loaded(path: Path) -> Any:
    import nibabel

    for tag in re.findall(rb"<DataArray[^>]*>", path.read_bytes()):
        count = math.prod(map(int, re.findall(rb'Dim\d="(\d+)"', tag)))
        require_at_most(path, count, MAX_PIXELS, "values")
    return nibabel.load(path)


def read(path: Path) -> Surface:
    image = _loaded(path)
    points, faces = (image.get_arrays_from_intent(x) for x in ("pointset", "triangle"))
    if len(points) != 1:
        raise InputError(f"{path} holds values but no one surface; give its .surf.gii file")
    corners = faces[0].data.astype(np.int64).reshape(-1, 3) if faces else np.empty((0, 3), np.int64)
    vertices = points[0].data.astype(np.float64).reshape(-1, 3)
    return Surface(vertices, corners.ravel(), np.full(len(corners), 3))


def write(path: Path, mesh: Mesh, space: str) -> None:
    from nibabel import gifti

    kinds: Any = gifti
    arrays = (mesh.vertices.astype("f4"), "pointset"), (mesh.faces.astype("i4"), "triangle")
    _save(path, kinds.GiftiImage(darrays=[kinds.GiftiDataArray(*own) for own in arrays]))


def rewrite(source: Path, path: Path, move: Callable[[Floats], Floats], _: str) -> None:
    """With all else that the file holds."""
    points = (image := _loaded(source)).get_arrays_from_intent("pointset")[0]
    points.data = move(points.data.astype(np.float64)).astype(points.data.dtype)
    _save(path, image)


def _save(path: Path, image: Any) -> None:
    save_bytes(path, image.to_bytes())
