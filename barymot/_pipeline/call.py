"""One call of `average` or `morph`: its keywords, its limits, and the steps that both take."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from .._base import checks
from .._base.errors import ConvergenceWarning, InputError
from .._base.runtime import Runtime
from .._domains.clouds import Request, shortfall
from .._io.reading import log_notes
from .._kinds.aligning import POSES
from .._kinds.edges.inputs import load_edges
from .._kinds.inputs import Inputs
from .._kinds.keywords import READING, options_of, reading_of
from .._kinds.loading import load
from .._kinds.sources import items_of, named, paths_of
from .._model.result import Result
from .cluster import cluster
from .progress import ProgressLine
from .watch import current_watcher

# The share of the time that is left after reading which aligning may take.
ALIGNING = 0.3
MATCHES = ("mass", "edges")
_OF_POINTS = (
    "points",
    "solid",
    "refine",
    "samples",
    "columns",
    "group_by",
    "mass_column",
    "mass_columns",
    "standardize",
)
_OF_MASS = ("tol", "atol", "quick", "penalty", "mass", "background")

Kind = TypeVar("Kind", bound=Inputs)


class Call:
    """Its keywords are its attributes. One that the function does not have is None."""

    def __init__(self, keywords: dict[str, Any], reading: tuple[str, ...] = READING) -> None:
        self._keywords, self.watcher = keywords, current_watcher()
        self.notes: list[str] = []
        self.reading = reading_of(keywords, reading)
        if self.quick and self.atol is not None:
            raise InputError('`quick=True` is `atol="auto"`; give one of the two')
        self.request = Request(self.tol, "auto" if self.quick else self.atol, penalty=self.penalty)
        if self.align is not None and self.standardize:
            raise InputError(
                "`align=` would mix the columns that `standardize=True` scales; give one"
            )
        if self.align is not None:
            checks.choice(self.align, "align", POSES)
        elif self.mirror:
            raise InputError('`mirror=True` is for `align=`; give `align="rigid"` too')
        if self.scheduler is not None and self.executor is not None:
            raise InputError("`scheduler=` and `executor=` both say where to solve; give one")
        self.by_edges = checks.choice(self.match or "mass", "match", MATCHES) == "edges"
        self._require_own_keywords()

    def __getattr__(self, name: str) -> Any:
        return self._keywords.get(name)

    @contextmanager
    def running(self) -> Iterator[Runtime]:
        """The limits of time and threads hold for all that is done inside."""
        with ExitStack() as stack:
            if self.progress and self.watcher.tell is None:
                stack.enter_context(ProgressLine())
            runtime = stack.enter_context(Runtime(*checks.limits(self.threads, self.time_limit)))
            runtime.notes = self.notes
            yield runtime

    def _require_own_keywords(self) -> None:
        """Of the way of matching that is asked for."""
        given = [name for name, x in self._keywords.items() if x is not None and x is not False]
        if not self.by_edges:
            if self.labels or self.stiffness not in (None, 1):
                name = "labels" if self.labels else "stiffness"
                mend = "; `label=` picks regions" * bool(self.labels)
                raise InputError(f'`{name}=` is for `match="edges"`{mend}')
        elif stray := [name for name in given if name in _OF_POINTS]:
            raise InputError(f'`{stray[0]}=` is for points and meshes, and not for `match="edges"`')
        elif idle := [f"`{name}=`" for name in given if name in _OF_MASS]:
            self.notes.append(f"matching by edges has no use for {' or '.join(idle)}")

    def paths(self) -> list[Path]:
        grouped = self.group_by is not None or self.mass_columns is not None
        items = items_of(self.inputs, grouped=grouped, membered=self.members is not None)
        return (named if self.by_edges else paths_of)(items, options_of(self.reading), self.notes)

    def read(self, paths: list[Path]) -> Any:
        logging.getLogger("barymot").info("reading %d inputs", len(paths))
        inputs: Inputs
        if self.by_edges:
            stiffness = 1.0 if self.stiffness is None else self.stiffness
            inputs = load_edges(
                paths, self.reading, self.notes, labels=bool(self.labels), stiffness=stiffness
            )
        else:
            inputs = load(paths, self.reading, self.notes)
        if len(inputs.names) == 1:
            self.notes.append(
                "there is one input, which is its own mean; if it holds several, `members=` names "
                "their axis, and `group_by=` their column"
            )
        return inputs.with_faces(bool(self.mesh))

    def posed(self, inputs: Kind, runtime: Runtime) -> Kind:
        """Aligned, filled and refined, as the keywords ask."""
        if self.align:
            with runtime.part(ALIGNING) as own:
                inputs = inputs.aligned(self.align, bool(self.mirror), self.penalty, own)
            self.notes += own.notes
        inputs = inputs.filled() if self.solid else inputs
        return inputs.refined() if self.refine else inputs

    @contextmanager
    def solving(self, *, stoppable: bool = True, hinting: bool = True) -> Iterator[Any]:
        """Gives the executor, if any."""
        hinting &= self.request.atol != "auto"
        with (
            cluster(self.scheduler) as client,
            self.watcher.solving(hinting=hinting, stoppable=stoppable),
        ):
            yield self.executor if client is None else client

    def report(self, results: Iterable[Any] = (), said: Iterable[str] = ()) -> None:
        """To a script. What has been `said` in a warning is not logged again."""
        if self.watcher.tell is not None:
            return
        known = set(said)
        log_notes((note for note in self.notes if note not in known), "label")
        if short := [
            result for result in results if isinstance(result, Result) and not result.converged
        ]:
            worst = max(short, key=lambda result: result.gap)
            warnings.warn(shortfall(worst), ConvergenceWarning, stacklevel=3)
