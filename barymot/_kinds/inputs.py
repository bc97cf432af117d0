"""What the pipeline asks of every kind of input."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Penalty, Request
from .._io.reading import Options
from .._io.tables.cells_to_measures import Rows
from .._model.manner import Manner
from .outputs import CloudOutput, Forms


class Origin(NamedTuple):
    """Where an input comes from."""

    number: int
    """Of its file among those that were given."""
    path: Path
    rows: Rows | None = None


@dataclass(kw_only=True)
class Inputs(ABC):
    names: list[str]
    origins: list[Origin] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    manner: Manner = field(default_factory=Manner)

    gridded: ClassVar[bool] = False
    """Whether they are pictures or scans."""

    @property
    @abstractmethod
    def forms(self) -> Forms: ...

    @property
    def frame_forms(self) -> Forms:
        """Those that every frame of a morph can take."""
        return self.forms

    @property
    def titles(self) -> list[str]:
        return [Path(name).name if Path(name).suffix else name for name in self.names]

    def with_faces(self, faces: bool) -> Self:
        return replace(self, manner=self.manner._replace(faces=faces))

    @abstractmethod
    def aligned(self, kind: str, mirror: bool, penalty: Penalty, runtime: Runtime) -> Self:
        """In the pose of the first."""

    def filled(self) -> Self:
        raise InputError("`solid=True` needs inputs that are all meshes with faces")

    def refined(self) -> Self:
        raise InputError(
            "`refine=True` is for a template: a first input with faces, without `solid=True`"
        )

    @abstractmethod
    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Any:
        """Their mean, drawn."""

    @abstractmethod
    def recorded(self, result: Any, notes: list[str], reading: dict[str, Any]) -> Any:
        """The result, with what it keeps of them."""

    @abstractmethod
    def output(self, k: int) -> CloudOutput:
        """Input k itself, as a mean would be written."""

    @abstractmethod
    def morph(
        self, weights: list[Floats], request: Request, executor: Any, runtime: Runtime
    ) -> "Morph":
        """For a frame at each of these weights."""

    @abstractmethod
    def require_carriable(self, *, fields: bool) -> None: ...

    @abstractmethod
    def carry(self, result: Any, paths: list[Path], fields: list[Path], runtime: Runtime) -> None:
        """Write each file that was given, moved onto the mean; and each scan's field."""


class Morph(NamedTuple):
    draw: Callable[[int, Runtime], CloudOutput]
    """A frame, by its number."""
    results: tuple[Any, ...] = ()
    """The solves that prove something."""
