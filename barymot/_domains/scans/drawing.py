"""A barycenter of scans as a scan."""

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._maps.drawing import draw
from ..._model.manner import Tone, mean_tone
from ..._model.mesh.skin import typical
from ..._model.solution import Solution
from ..._model.volume import Volume, World
from .reading import Scan


def mean_scan(
    result: Solution, scans: list[Scan], weights: Floats, runtime: Runtime, *, hasty: bool = False
) -> tuple[Volume, Tone]:
    """As strong as the scans are, and with their background put back."""
    inputs = [scan.gridded for scan in scans]
    grid, mass, _ = draw(result, inputs, runtime, weights, hasty=hasty)
    tone = mean_tone([scan.tone for scan in scans], weights)[0]
    if result.penalty is not None:
        mass /= abs(np.linalg.det(grid.affine))
    else:
        mass *= weights @ [typical(x.values) for x in inputs] / typical(mass)
    return as_volume(mass, tone, grid.affine, scans[0].space), tone


def as_volume(amounts: Floats, tone: Tone, affine: Floats, space: World) -> Volume:
    return Volume(tone.levels(amounts)[..., 0].astype(np.float32), affine, space)
