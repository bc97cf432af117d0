"""A barycenter of scans as a scan."""

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._io.scans import Scan
from .._model.mesh.skin import typical
from .._model.result import Barycenter, ScanBarycenter, ScanReading
from .._model.volume import Volume
from .rasters import draw


def mean_scan(
    result: Barycenter, scans: list[Scan], weights: Floats, runtime: Runtime, *, hasty: bool = False
) -> Volume:
    """As strong as the scans are."""
    inputs = [scan.gridded for scan in scans]
    grid, mass, _ = draw(result, inputs, runtime, weights, hasty=hasty)
    mass *= weights @ [typical(x.values) for x in inputs] / typical(mass)
    return Volume(mass.astype(np.float32), grid.affine, scans[0].space)


def with_scan(
    result: Barycenter, scans: list[Scan], reading: ScanReading, runtime: Runtime, *,
    hasty: bool = False,
) -> ScanBarycenter:  # fmt: skip
    volume = mean_scan(result, scans, result.weights, runtime, hasty=hasty)
    blocks = tuple(scan.block for scan in scans)
    return ScanBarycenter(**vars(result), volume=volume, blocks=blocks, reading=reading)
