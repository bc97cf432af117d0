"""Inputs that are matched by mass. Each kind is a cloud of points, with more to carry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from .._base import checks
from .._base.runtime import Runtime
from .._base.tasks import run_all
from .._base.types import Floats
from .._maps.fitting import maps_of_clouds
from .._maps.transport_map import TransportMap
from .._model.labels import Labels
from .._model.measure import Measure
from .._model.plan import tuple_means
from .._model.solution import CoupledSolution, Solution, require_atoms
from .._solvers.free.partial.price import stranded_notes
from .._solvers.free.solve import Task, solve_measures
from .._solvers.poses.whole import best_poses, described, moved, partial_poses
from .._solvers.shared.request import Penalty, Request
from .._solvers.transport.glue import HALVES
from .._verify import check_plan
from .._verify.coupled import check_coupled
from .._verify.inputs import require_inputs
from .._verify.partial import check_partial
from .inputs import Inputs, Morph
from .outputs import Forms, Output
from .result import Barycenter, R

# The share of a morph's time that goes to its solves. The rest draws the frames.
SOLVING = 0.5


@dataclass(kw_only=True)
class Clouds(Inputs):
    given: list[Any]
    """The inputs in the form of their kind, as they now lie."""
    columns: Labels = None
    """The labels by which data frames are matched with the coordinates."""
    transforms: list[Floats] | None = None
    """How they were moved since they were read."""

    _LISTS: ClassVar[tuple[str, ...]] = ("names", "given", "origins")

    @cached_property
    def measures(self) -> list[Measure]:
        """As they are solved, but in their own units."""
        return self.given

    @property
    def as_solved(self) -> list[Measure]:
        return self.measures

    @property
    def clouds(self) -> list[Measure]:
        """The same without empty pixels."""
        return self.measures

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid that all inputs share, if there is one."""
        return ()

    @property
    def length(self) -> float:
        """The measures' unit of length, in the user's."""
        return 1.0

    @property
    def dimension(self) -> int:
        return int(self.measures[0].points.shape[1])

    @property
    def forms(self) -> Forms:
        return Forms(self.dimension)

    def chosen(self, part: slice) -> Self:
        return replace(self, **{name: getattr(self, name)[part] for name in self._LISTS})

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        return replace(self, given=list(map(moved, self.given, transforms)), transforms=transforms)

    def poses(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> list[Floats]:
        if penalty is None:
            return best_poses(self.clouds, kind, mirror, runtime, self.names)
        price = checks.penalty(penalty)
        return partial_poses(self.clouds, kind, mirror, price and price / self.length**2, runtime)

    def aligned(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> Self:
        transforms = self.poses(kind, mirror, penalty, runtime)
        inputs = self.moved(transforms, runtime.notes)
        runtime.notes.append("the cost and the gap are those of the aligned inputs")
        for name, transform in zip(self.names[1:], transforms[1:], strict=True):
            runtime.notes.append(f"{name}: {described(transform)}")
        return inputs

    def posed(self, k: int) -> Any:
        """Input k, if it is more than its measure."""
        return self.given[k] if self.gridded else None

    def without_pixels(self) -> "Clouds":
        """What a result keeps: their paths, and what its figure needs."""
        return self

    def as_clouds(self) -> "Clouds":
        """For a result that has only points."""
        return Clouds(
            names=self.names,
            given=self.clouds,
            origins=self.origins,
            reading=self.reading,
            manner=self.manner,
            reason=self.reason,
            transforms=self.transforms,
        )

    def request(self, request: Request) -> Request:
        """What `request` means to a solve that sees only the measures."""
        return request

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        solution = solve_measures(self.as_solved, weights, request, runtime)
        notes = (*solution.notes, *stranded_notes(solution, self.as_solved))
        return self.finished(Barycenter._of(solution, notes=notes))

    def finished(self, result: R) -> R:
        """In their manner. The atoms have colours if all the inputs do."""
        manner, tints = self.manner, [x.colors for x in self.measures if x.colors is not None]
        if len(tints) == len(self.measures) and len(result.masses):
            manner = manner._replace(colors=np.clip(result.blend(tints), 0, 1))
        return replace(result, _manner=manner)

    def recorded(self, result: Any, notes: list[str]) -> Any:
        return replace(
            result,
            notes=tuple(notes),
            transforms=self.transforms,
            _reading=self.reading,
            _given=self.without_pixels().shown,
        )

    def check(self, result: Any) -> None:
        """Raise `VerificationError` unless the result keeps its promises for them."""
        if isinstance(result, CoupledSolution):
            check_coupled(result, self.as_solved)
        else:
            (check_plan if result.penalty is None else check_partial)(result, self.as_solved)

    def require_of(self, result: Any) -> None:
        """Raise `VerificationError` unless they are those that the result was made of."""
        require_inputs(result, self.measures)

    def morph(
        self, weights: list[Floats], request: Request, executor: Any, runtime: Runtime
    ) -> Morph:
        """The plan of two inputs is the same at all weights, so their frames share a solve."""
        parts, shares = [slice(None)] * len(weights), weights
        if paired := all(np.ptp(np.flatnonzero(own)) < 2 for own in weights):
            parts = [slice(k, k + 2) for k in range(len(self.names) - 1)]
            shares = [HALVES] * len(parts)
        chosen, seconds = list(map(self.chosen, parts)), SOLVING * runtime.remaining / len(parts)
        limits = runtime.threads if executor is None else None, max(seconds, 0.0)
        tasks = [
            Task(part.as_solved, x, self.request(request), *limits)
            for part, x in zip(chosen, shares, strict=True)
        ]
        solutions = run_all(Task.solved, tasks, executor)
        results = [Barycenter._of(x, _manner=self.manner) for x in solutions]

        def draw(number: int, runtime: Runtime) -> Output:
            solve = (
                min(int(np.flatnonzero(weights[number])[0]), len(parts) - 1) if paired else number
            )
            own, shares = chosen[solve], weights[number][parts[solve]]
            if (
                shares.max() == 1
                and (end := own.output(int(shares.argmax()))).forms.mesh == own.forms.mesh
            ):
                return end
            return own.frame(results[solve]._faded(shares), shares, runtime)

        return Morph(draw, tuple(results))

    def output(self, k: int) -> Output:
        return Output(self.manner, lambda: self.measures[k])

    def frame(self, result: Solution, weights: Floats, runtime: Runtime) -> Output:
        """The plan of `result` at other weights."""
        return Output(self.manner, partial(coloured_atoms, result, self.measures, weights))

    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        return maps_of_clouds(result, self.measures, runtime, self.columns, self.transforms)


def coloured_atoms(
    result: Solution, measures: Sequence[Measure], weights: Floats | None = None
) -> Measure:
    """At other `weights` if given, and coloured if all the inputs are."""
    require_atoms(result)
    tuples, points = result.plan.indices, result.points
    if weights is not None:
        points = tuple_means([x.points for x in measures], weights, tuples)
    if len(tints := [x.colors for x in measures if x.colors is not None]) < len(measures):
        return Measure(points, result.masses)
    colors = tuple_means(tints, result.weights if weights is None else weights, tuples)
    return Measure(points, result.masses, colors=np.clip(colors, 0, 1))
