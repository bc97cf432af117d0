"""barymot morph"""

from argparse import Namespace

from ... import morph
from ..._pipeline.summary import morph_lines
from ..._pipeline.watch import watching
from ..console import Console
from ..reports import keywords, status, tell


def run(arguments: Namespace, console: Console) -> int:
    with watching(console.remark) as watcher:
        frames = morph(**keywords(arguments))
    first, *others = watcher.written
    where = f"{first} to {others[-1]}" if others else str(first)
    tell([*frames.notes, *morph_lines(frames.results), f"wrote        {where}"], console)
    return status(frames.results, console, where if watcher.stopping else None)
