"""What the commands write, and the checks that come before the solve."""

import json
from argparse import Namespace
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._domains.clouds import shortfall
from .._io.files import IMAGES, MESHES, SCANS, check_output
from .._io.write_points import POINT_FORMATS
from .._model.measure import Measure
from .._model.plan import tuple_means
from .._model.result import Barycenter, CoupledBarycenter, Result, met_only_atol, within
from .console import INTERRUPTED, NOT_CONVERGED, Console
from .inputs import Inputs
from .watch import Watcher

FIGURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
RESULTS = tuple(dict.fromkeys((*IMAGES, *POINT_FORMATS, *MESHES, *SCANS)))
# Where Ctrl-C saves the result if no output was named.
UNNAMED = "barymot-result.npz"


class Outputs:
    """The files of -o and --plot, checked before any work."""

    def __init__(self, arguments: Namespace, suffixes: Collection[str], read: list[str]) -> None:
        self._arguments = arguments
        self.paths: list[Path] = []
        for name in arguments.output:
            self.paths.append(check_output(name, suffixes, [*read, *self.paths]))
        self.figure: Path | None = None
        if arguments.plot:
            self.figure = check_output(arguments.plot, FIGURES, [*read, *self.paths])

    def spare(self, watcher: Watcher) -> None:
        """After Ctrl-C, something is saved, and no file is replaced."""
        if watcher.stopping:
            self.paths = watcher.spared(self.paths or [Path(UNNAMED)])
            self.figure = self.figure and watcher.spared([self.figure])[0]

    @property
    def files(self) -> list[Path]:
        return [*self.paths, *filter(None, [self.figure])]

    def conclude(
        self, result: Result, watcher: Watcher, console: Console, folders: Iterable[Path] = ()
    ) -> int:
        written = [*self.files, *folders]
        for path in () if self._arguments.json else written:
            console.result(f"wrote        {path}")
        if watcher.stopping:
            return interrupted([result], ", ".join(map(str, written)), console)
        return status([result], self._arguments.time_limit, console)


def require_fit(path: Path, inputs: Inputs) -> None:
    """Refuse a format that cannot hold a result of these inputs."""
    suffix = path.suffix.lower()
    if suffix in (".ply", ".xyz") and inputs.dimension > 3:
        raise InputError(f"cannot write {path}: it has no room for {inputs.dimension} coordinates")
    if len(inputs.shape) == 3 and suffix in (".png", ".jpg", ".jpeg", ".gif"):
        raise InputError(f"cannot write {path}: the inputs are volumes; use .tif or .npy")


def as_cloud(
    result: Barycenter | CoupledBarycenter, inputs: Inputs, weights: Floats | None = None
) -> Measure:
    """The result's points, at other `weights` if given, coloured if all the inputs are."""
    if isinstance(result, CoupledBarycenter):
        own = [x.colors for x in inputs.measures if x.colors is not None]
        blended = np.clip(result.blend(own), 0, 1) if len(own) == len(result.weights) else None
        return Measure(result.points, result.masses, colors=blended)
    tuples, points = result.plan.indices, result.points
    if weights is not None:
        points = tuple_means([x.points for x in inputs.measures], weights, tuples)
    tints = [x.colors for x in inputs.measures if x.colors is not None]
    tints += [p.ink.reshape(-1, 3) for p in inputs.solved if p.ink is not None]
    if len(tints) < len(result.weights):
        return Measure(points, result.masses)
    colors = tuple_means(tints, result.weights if weights is None else weights, tuples)
    return Measure(points, result.masses, colors=np.clip(colors, 0, 1))


def summarise(
    result: Barycenter | CoupledBarycenter, notes: list[str], unit: str, console: Console, *,
    as_json: bool, transforms: Sequence[Floats] = (),
) -> None:  # fmt: skip
    for note in notes:
        (console.remark if as_json else console.result)(note)
    count = int(np.count_nonzero(result.masses))
    if as_json:
        figures = {n: getattr(result, n) for n in ("cost", "lower_bound", "gap", "converged")}
        figures.update(n_points=count, seconds=result.seconds)
        if transforms:
            figures["transforms"] = [transform.tolist() for transform in transforms]
        console.result(json.dumps(figures), always=True)
        return
    costs = [f"cost         {result.cost:.9g}", f"lower bound  {result.lower_bound:.9g}"]
    for line in proof_lines([result], unit, costs):
        console.result(line)
    console.result(f"points       {count:,}")
    console.result(f"time         {result.seconds:.2f} s")


def proof_lines(
    results: Sequence[Result], unit: str, above: list[str], most: str = ""
) -> list[str]:
    """If --atol ended a solve, its proof comes first, as the gap then says little."""
    gap = f"proven gap   {100 * max(result.gap for result in results):.3g}%{most}"
    proof = f"proof        {within(results, unit)}"
    return [proof, *above, gap] if any(map(met_only_atol, results)) else [*above, gap, proof]


def interrupted(results: Sequence[Result], where: str, console: Console) -> int:
    gap = 100 * max(result.gap for result in results)
    line = f"interrupted; the best result so far, with a proven gap of {gap:.3g}%, is in {where}"
    return console.fail(line, INTERRUPTED)


def status(results: Iterable[Result], time_limit: float | None, console: Console) -> int:
    if not (short := [result for result in results if not result.converged]):
        return 0
    cause = shortfall(max(short, key=lambda result: result.gap), time_limit)
    for name, flag in ((" time_limit", " --time-limit"), (" tol", " --tol"), ("atol=", "--atol ")):
        cause = cause.replace(name, flag)
    return console.fail(cause, NOT_CONVERGED)
