"""Numba's cache of machine code, keyed on the whole package and harmless when it fails.

Numba looks only at a loop's own file, though other files' loops and constants are compiled into it.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


@cache
def _package_stamp() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob(f"*{Path(__file__).suffix}")):  # or bytecode
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _PackageCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any, awaited: Callable[[Any, Any], bool]) -> None:
        super().__init__(function)
        self._awaited = partial(awaited, function)
        self._cache_file._source_stamp = _package_stamp()

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        if found is None and self._awaited(signature):
            return self._load(signature, context)
        return found

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import all that it needs to compile, which takes 0.2 s.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:  # a full disk, or a damaged index that cannot be replaced
            with suppress(OSError):  # the index is written first, and may name an older loop's code
                Path(self._cache_file._index_path).unlink()


def attach_cache(loop: Any, awaited: Callable[[Any, Any], bool]) -> None:
    """A missing loop is looked for again if it has been `awaited`."""
    # Numba refuses if neither the install nor the user's cache folder can be written.
    with suppress(RuntimeError, OSError, AttributeError):
        loop._cache = _PackageCache(loop.py_func, awaited)


def cache_folder(loop: Any) -> str | None:
    own = getattr(loop, "_cache", None)
    return own.cache_path if isinstance(own, _PackageCache) else None
