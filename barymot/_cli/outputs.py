"""What the commands write, and the checks that come before the solve."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._base import checks
from .._base.types import Floats
from .._domains.clouds import shortfall
from .._errors import InputError
from .._io.files import IMAGES
from .._io.write_points import POINT_FORMATS
from .._measure import Measure
from .._plan import tuple_means
from .._result import Barycenter
from .console import INTERRUPTED, NOT_CONVERGED, Console
from .inputs import Inputs

FIGURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
RESULTS = (*IMAGES, *POINT_FORMATS)


def require_fit(path: Path, inputs: Inputs) -> None:
    """Refuse a format that cannot hold a result of these inputs."""
    suffix = path.suffix.lower()
    if suffix in (".ply", ".xyz") and inputs.dimension > 3:
        raise InputError(f"cannot write {path}: it has no room for {inputs.dimension} coordinates")
    if len(inputs.shape) == 3 and suffix in (".png", ".jpg", ".jpeg", ".gif"):
        raise InputError(f"cannot write {path}: the inputs are volumes; use .tif or .npy")


def as_cloud(result: Barycenter, inputs: Inputs, weights: Floats | None = None) -> Measure:
    """The result's points, at other `weights` if given, coloured if all the inputs are."""
    tuples, points = result.plan.indices, result.points
    if weights is not None:
        points = tuple_means([x.points for x in inputs.measures], weights, tuples)
    tints = [x.colors for x in inputs.measures if x.colors is not None]
    tints += [p.ink.reshape(-1, 3) for p in inputs.pictures if p.ink is not None]
    if len(tints) < len(result.weights):
        return Measure(points, result.masses)
    colors = tuple_means(tints, result.weights if weights is None else weights, tuples)
    return Measure(points, result.masses, colors=np.clip(colors, 0, 1))


def summarise(result: Barycenter, inputs: Inputs, console: Console, *, as_json: bool) -> None:
    for note in inputs.notes:
        (console.remark if as_json else console.result)(note)
    if as_json:
        figures = {n: getattr(result, n) for n in ("cost", "lower_bound", "gap", "converged")}
        figures.update(n_points=len(result.points), seconds=result.seconds)
        if inputs.transforms:
            figures["transforms"] = [transform.tolist() for transform in inputs.transforms]
        console.result(json.dumps(figures), always=True)
        return
    console.result(f"cost         {result.cost:.9g}")
    console.result(f"lower bound  {result.lower_bound:.9g}")
    console.result(f"proven gap   {100 * result.gap:.3g}%")
    console.result(f"proof        {within([result], inputs)}")
    console.result(f"points       {len(result.points):,}")
    console.result(f"time         {result.seconds:.2f} s")


def within(results: Iterable[Barycenter], inputs: Inputs) -> str:
    """The proof in the user's terms."""
    difference = checks.rounded_up(max(result.cost - result.lower_bound for result in results))
    unit = {0: "units", 2: "px", 3: "voxels"}[len(inputs.shape)]
    return f"within {difference} {unit}² of optimal"


def interrupted(results: list[Barycenter], where: str, console: Console) -> int:
    gap = 100 * max(result.gap for result in results)
    line = f"interrupted; the best result so far, with a proven gap of {gap:.3g}%, is in {where}"
    return console.fail(line, INTERRUPTED)


def status(results: Iterable[Barycenter], time_limit: float | None, console: Console) -> int:
    if not (short := [result for result in results if not result.converged]):
        return 0
    cause = shortfall(max(short, key=lambda result: result.gap), time_limit)
    for name, flag in ((" time_limit", " --time-limit"), (" tol", " --tol"), ("atol=", "--atol ")):
        cause = cause.replace(name, flag)
    return console.fail(cause, NOT_CONVERGED)
