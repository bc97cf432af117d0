"""barymot compare"""

import json
from argparse import Namespace

from ..._pipeline.showing import compare_files
from ..console import Console
from ..reports import keywords, status, tell

_KEYS = ("method", "cost", "seconds", "status", "detail", "excess", "n_points")


def run(arguments: Namespace, console: Console) -> int:
    found, notes = compare_files(**keywords(arguments))
    tell([*notes, *repr(found).splitlines()], console, aside=arguments.json)
    if arguments.json:
        rows = [{key: getattr(row, key) for key in _KEYS} for row in found]
        console.result(json.dumps(rows), always=True)
    return status([found.result], console)
