"""Processes that compile beside the caller, since Numba compiles on one core.

They start when a loop is missing from the cache, and only fill that cache. Whoever is about to
compile a loop first claims it with a file, so that none is compiled twice.
"""

import atexit
import hashlib
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

# Processes beside the caller, at most. Each takes a second to start.
MOST_HELPERS = 3
# Seconds after which the caller compiles a claimed loop itself.
PATIENCE = 30.0

_expected: dict[str, None] = {}
_handed: set[str] = set()
_own: set[str] = set()
_helpers: list[subprocess.Popen[bytes]] = []
_claims: Path | None = None
_count = 0


def expect(loops: tuple[str, ...], threads: int) -> None:
    """These loops are about to run."""
    global _count
    _count = min(threads - 1, MOST_HELPERS)
    _expected.update(dict.fromkeys(loops))


def wait_for(loop: Any, types: Any) -> bool:
    """Claim a loop that is not in the cache, or else wait for it. Returns whether it may be now."""
    if _count and (loops := [name for name in _expected if name not in _handed]):
        _handed.update(loops)
        with suppress(OSError):
            _start(loops)
    if not _helpers or _claims is None or (key := key_of(loop, types)) in _own:
        return False
    if claim(path := _claims / key):
        _own.add(key)
        return False
    end = time.monotonic() + PATIENCE
    with suppress(OSError):
        while not path.stat().st_size and time.monotonic() < end:
            if all(helper.poll() is not None for helper in _helpers):
                break
            time.sleep(0.02)
    return True


def key_of(function: Any, types: Any) -> str:
    name = f"{function.__module__}.{function.__name__}{tuple(types)}"
    return hashlib.sha256(name.encode()).hexdigest()


def claim(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


def _start(loops: list[str]) -> None:
    global _claims
    embedded = not Path(sys.executable or "").name.startswith("python")
    if embedded or getattr(sys, "frozen", False) or multiprocessing.parent_process():
        return
    if _claims is None:
        _claims = Path(tempfile.mkdtemp(prefix="barymot-"))
        atexit.register(shutil.rmtree, _claims, ignore_errors=True)
    program = f"import {__package__}.signatures as s; s.serve()"
    command = [sys.executable, "-P", "-c", program, str(_claims), *loops]
    paths = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    nothing = subprocess.DEVNULL
    for _ in range(_count):
        helper = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=nothing, stderr=nothing,
            env={**os.environ, "PYTHONPATH": paths},
        )  # fmt: skip
        _helpers.append(helper)
        atexit.register(helper.communicate)
        atexit.register(helper.kill)
