"""One call of `average`, `morph` or a command: its limits, its notes and its last steps."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Self

from .._base.devices import device_named
from .._base.errors import ConvergenceWarning, InputError
from .._base.notes import log_notes
from .._base.runtime import Runtime
from .._domains.inputs import Inputs
from .._domains.result import Mean
from .._io.formats import suffix_of
from .._io.images.write import write_figure
from .destinations import Destinations, write_values
from .progress import ProgressLine
from .watch import current_watcher

# Seconds that a Dask scheduler has to answer.
CONNECT_SECONDS = 10


class Call(ExitStack):
    """The limits of time and threads hold for all that is done inside its `with` block."""

    def __init__(
        self,
        threads: int | None,
        time_limit: float | None = None,
        *,
        executor: Any = None,
        scheduler: str | None = None,
        device: Any = None,
        progress: bool = False,
    ) -> None:
        super().__init__()
        places = {"scheduler": scheduler, "executor": executor, "device": device}
        if len(given := [name for name, place in places.items() if place is not None]) > 1:
            raise InputError(f"`{given[0]}=` and `{given[1]}=` both say where to solve; give one")
        self._executor, self._scheduler, self._progress = executor, scheduler, progress
        self.watcher = current_watcher()
        self.runtime = Runtime.checked(threads, time_limit, device=device_named(device))
        self.notes = self.runtime.notes
        self.said: list[str] = []
        """The notes that have been given as warnings."""

    def __enter__(self) -> Self:
        if self._progress and self.watcher.tell is None:
            self.enter_context(ProgressLine())
        self.enter_context(self.runtime)
        return self

    @contextmanager
    def solving(self, *, hinting: bool, stoppable: bool = True) -> Iterator[Any]:
        """Gives the executor, if any."""
        with (
            _cluster(self._scheduler) as client,
            self.watcher.solving(hinting=hinting, stoppable=stoppable),
        ):
            yield self._executor if client is None else client

    def finish(
        self,
        inputs: Inputs,
        solve: Callable[[Runtime], Mean],
        files: Destinations,
        *,
        hinting: bool,
    ) -> Any:
        """Solve, and write all that was asked for, the saved result first.

        A slow proof may be `hinting` at `quick`.
        """
        with self.solving(hinting=hinting) as executor, self.runtime.part(1.0, executor) as part:
            result = solve(part)
        self.said += part.notes
        self.notes += result.notes
        files.open(self.watcher)
        result = replace(inputs.recorded(result, self.notes), _reason=inputs.reason)
        for path in sorted(files.outputs, key=lambda x: suffix_of(x) != ".npz"):
            result.write(path)
        if files.carried or files.fields:
            with self.runtime.unlimited():
                inputs.carry(result, files.carried, files.fields, self.runtime)
        if files.jacobians:
            for path, own in zip(files.jacobians, inputs.maps(result, self.runtime), strict=True):
                write_values(path, own.jacobian())
        for path in files.figures:
            write_figure(path, inputs.figure(result))
        return result

    def report(self, failure: str | None) -> None:
        """To a script. The command reports by itself."""
        if self.watcher.tell is not None:
            return
        log_notes((note for note in self.notes if note not in self.said), "label")
        if failure:
            warnings.warn(failure, ConvergenceWarning, stacklevel=3)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("`scheduler=` needs Dask; install the extra barymot[dask]") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client
