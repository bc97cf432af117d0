"""Read saved results, of this format version and every earlier one."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.machine import memory_size
from .._model.manner import Manner
from .._model.mesh.mesh import Mesh, as_mesh
from .._model.plan import Plan
from .._model.result import (
    FIGURES,
    FORMAT_VERSION,
    TOLERANCES,
    Barycenter,
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    Progress,
    ScanBarycenter,
    ScanReading,
)
from .._model.volume import Volume, World
from .files import check_input, decoding, require_at_most


def from_arrays(arrays: dict[str, NDArray[Any]], path: PathLike) -> Barycenter | CoupledBarycenter:
    with decoding(Path(path), "as a barymot result"):
        sizes, count = arrays["sizes"], len(arrays["masses"])
        _require_fit(
            (arrays["points"].ndim, len(arrays["points"])) == (2, count)
            and arrays["weights"].shape == sizes.shape
            and arrays["potentials"].shape == (sizes.sum(),)
        )
        fields: dict[str, Any] = {name: float(arrays[name]) for name in FIGURES}
        fields.update({name: float(arrays[name]) for name in TOLERANCES if name in arrays})
        fields.update(
            converged=bool(arrays["converged"]),
            points=arrays["points"],
            weights=arrays["weights"],
            potentials=tuple(np.split(arrays["potentials"], np.cumsum(sizes)[:-1])),
            history=tuple(Progress(*row) for row in arrays["history"].tolist()),
        )
        fields.update(
            _pairs=arrays.get("pair_potentials"),
            stopped=str(arrays["stopped"]) if "stopped" in arrays else None,
            notes=tuple(json.loads(str(arrays.get("notes", "[]")))),
            transforms=list(arrays.get("transforms", ())) or None,
            _reading=dict(json.loads(str(arrays["reading"]))) if "reading" in arrays else None,
            _rules=int(arrays.get("reading_rules", 1)),
            _manner=Manner.from_arrays(arrays),
        )
        if "arcs" in arrays:
            return CoupledBarycenter(**fields, **_coupled_fields(arrays))
        indices = arrays["indices"]
        _require_fit(indices.shape == (count, len(sizes)) and indices.dtype.kind == "i")
        fields["plan"] = Plan(indices, arrays["masses"])
        if "penalty" in arrays:
            _require_fit(arrays["dropped"].shape == arrays["potentials"].shape)
            dropped = tuple(np.split(arrays["dropped"], np.cumsum(sizes)[:-1]))
            fields.update(penalty=float(arrays["penalty"]), _dropped=dropped)
        if "faces" in arrays:
            parts = arrays["vertices"], arrays["faces"]
            surface = as_mesh(parts, f"the mesh in {path}") if count else Mesh(*parts)
            surface = surface._replace(colors=arrays.get("colors"))
            return MeshBarycenter(**fields, surface=surface, solid=bool(arrays["solid"]))
        if "blocks" in arrays:
            return ScanBarycenter(**fields, **_scan_fields(arrays))
        if "image" in arrays:
            spacing = checks.spacing(arrays.get("spacing"), arrays["image"].ndim)
            _require_fit(1 <= (reduce := arrays.get("reduce", np.array(1)).item()) < math.inf)
            return ImageBarycenter(**fields, image=arrays["image"], spacing=spacing, reduce=reduce)
    return Barycenter(**fields)


def _require_fit(fits: object) -> None:
    if not fits:
        raise ValueError("its arrays do not fit together")


def _scan_fields(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    code, unit, version = World(*arrays["space"].ravel().tolist())
    volume = Volume(arrays["values"], arrays["affine"], World(int(code), unit, int(version)))
    blocks = arrays["blocks"]
    _require_fit(volume.values.ndim == 3 and volume.affine.shape == (4, 4))
    _require_fit(
        blocks.shape == arrays["sizes"].shape and blocks.dtype.kind == "i" and blocks.min() > 0
    )
    reading = ScanReading(**json.loads(str(arrays["scan_reading"])))
    reading = reading._replace(labels=reading.labels and tuple(reading.labels))
    return {"volume": volume, "blocks": tuple(blocks.tolist()), "reading": reading}


def _coupled_fields(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    from scipy.sparse import csr_array

    (owners, rows, columns), count = arrays["arcs"].T, len(arrays["masses"])
    shape = tuple(arrays["shape"].tolist()) if "shape" in arrays else None
    named = (ground := arrays["ground_cost"]).dtype.kind == "U"
    _require_fit(shape is None or math.prod(shape) == count)
    _require_fit(arrays.get("slopes", arrays["potentials"]).shape == arrays["potentials"].shape)
    _require_fit(named or ground.shape == (count, arrays["sizes"][0]))
    return {
        "masses": arrays["masses"],
        "couplings": tuple(
            csr_array((arrays["flows"][own], (rows[own], columns[own])), (count, size))
            for own, size in ((owners == k, n) for k, n in enumerate(arrays["sizes"].tolist()))
        ),
        "shape": shape,
        "_slopes": arrays.get("slopes"),
        "ground_cost": str(ground) if named else ground,
        "penalty": float(arrays["penalty"]) if "penalty" in arrays else None,
    }


def stored_arrays(name: PathLike) -> dict[str, NDArray[Any]]:
    path = check_input(name, (".npz",))
    with decoding(path, "as a barymot result"), path.open("rb") as file, np.load(file) as stored:
        if "format_version" not in stored:
            raise InputError(f"{path} is not a barymot result: it has no format version")
        if (version := int(stored["format_version"])) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}; upgrade barymot to read it")
        unpacked = sum(entry.file_size for entry in stored.zip.infolist())
        require_at_most(path, unpacked, memory_size() // 2, "bytes once unpacked")
        return dict(stored)
