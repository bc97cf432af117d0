"""What `average`, `morph` and `verify` ask of every kind of input."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._io.files import Source, file_of
from .._io.options import Reading
from .._maps.transport_map import TransportMap
from .._model.manner import Manner
from .._solvers.shared.request import Penalty, Request
from .outputs import Forms, Given, Output
from .result import Mean


class Origin(NamedTuple):
    """Where an input comes from."""

    number: int
    """Of its file among those that were given."""
    source: Source


class Morph(NamedTuple):
    draw: Callable[[int, Runtime], Output]
    """A frame, by its number."""
    results: tuple[Any, ...] = ()
    """The solves that prove something."""
    failure: str | None = None
    """Of a matching that proves nothing."""


@dataclass(kw_only=True)
class Inputs(ABC):
    """A kind overrides the steps that it has. The others are refused by name."""

    names: list[str]
    origins: list[Origin] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)
    manner: Manner = field(default_factory=Manner)
    reason: str = ""
    """Why they are matched as they are, if that was chosen."""

    gridded: ClassVar[bool] = False
    """Whether they are pictures or scans."""
    noun: ClassVar[str] = "inputs"

    @property
    @abstractmethod
    def forms(self) -> Forms: ...

    @abstractmethod
    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Mean:
        """Their mean, drawn."""

    @abstractmethod
    def output(self, k: int) -> Output:
        """Input k itself, as a mean would be written."""

    @abstractmethod
    def recorded(self, result: Any, notes: list[str]) -> Any:
        """The result of `average`, with what it keeps of them."""

    @abstractmethod
    def maps(self, result: Any, runtime: Runtime) -> list[TransportMap]:
        """From the inputs as they were read."""

    def shares(self, weights: ArrayLike | None) -> Floats:
        return checks.shares(weights, len(self.names), "weights", self.noun)

    def with_faces(self, faces: bool) -> Self:
        return replace(self, manner=self.manner._replace(faces=faces))

    @property
    def shown(self) -> Given:
        titles = [Path(name).name if Path(name).suffix else name for name in self.names]
        files = filter(None, (file_of(origin.source) for origin in self.origins))
        return Given(titles, self.output, list(files))

    def panels(self, result: Any, titles: Sequence[str], axes: Any = None) -> NDArray[Any]:
        """A figure of them beside their mean."""
        return np.asarray(result._panels(self.shown._replace(titles=titles), axes))

    def figure(self, result: Any) -> Any:
        """What `plot=` saves."""
        return self.panels(result, self.shown.titles)[0].figure

    def aligned(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> Self:
        """In the pose of the first."""
        raise InputError(f"`align=` does not apply to {self.noun}")

    def filled(self) -> Self:
        raise InputError("`solid=True` needs inputs that are all meshes with faces")

    def refined(self) -> Self:
        raise InputError(
            "`refine=True` is for a template: a first input with faces, without `solid=True`"
        )

    @property
    def frame_forms(self) -> Forms:
        """Those that every frame of a morph can take."""
        return self.forms

    def morph(
        self, weights: list[Floats], request: Request, executor: Any, runtime: Runtime
    ) -> Morph:
        """For a frame at each of these weights."""
        raise InputError(f"{self.noun} have no morph")

    def require_carriable(self, *, fields: bool) -> None:
        if fields and not self.gridded:
            raise InputError("`fields=` is for pictures and scans; `carried=` moves other inputs")

    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        """Write each file that was given, moved onto the mean; and each scan's field."""
        raise InputError(f"`carried=` does not apply to {self.noun}")
