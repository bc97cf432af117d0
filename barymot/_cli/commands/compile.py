"""barymot compile"""

import logging
from argparse import Namespace
from os.path import commonpath

from ... import InputError
from ..._base.compiling.jit import require_jit
from ..._base.compiling.jit_cache import cache_folder
from ..._base.compiling.signatures import listed
from ..console import Console


def run(_: Namespace, console: Console) -> int:
    require_jit()
    loops = list(listed())
    if None in (folders := {cache_folder(loop) for loop, _ in loops}):
        raise InputError(
            "compiled loops cannot be kept: set NUMBA_CACHE_DIR to a folder that can be written"
        )
    for number, (loop, types) in enumerate(loops, 1):
        logging.getLogger("barymot").info("loop %d of %d", number, len(loops))
        loop.compile(types)
    console.result(f"compiled     {len(loops)} loops")
    console.result(f"kept under   {commonpath(list(filter(None, folders)))}")
    return 0
