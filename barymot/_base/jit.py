"""The one way that loops are compiled.

Compiled loops release the GIL and are spread over plain Python threads (see `_runtime`). Numba's
own thread pools are avoided: one aborts after a fork and another under concurrent calls, and both
happen when a user hands us an executor.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when the cache does not have one of our loops."""

    given = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("barymot."):
            self.given = True
            logging.getLogger("barymot").warning(
                "barymot is compiling its loops for this machine; later runs skip this"
            )

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _compile(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic, which the certificate's error analysis assumes."""
    return _compile(function)


def vectorised(function: F) -> F:
    """Compile with sums free to be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: F) -> F:
    """Compile a short helper into its callers, where a call would cost more than its work."""
    return _compile(function, forceinline=True, _nrt=False)


@compiled
def grown(buffer: NDArray[Any], needed: int) -> NDArray[Any]:
    """Return a copy of a 1-D buffer with room for twice `needed` items."""
    larger = np.empty(2 * needed, buffer.dtype)
    for i in range(len(buffer)):
        larger[i] = buffer[i]
    return larger
