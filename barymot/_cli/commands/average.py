"""barymot average"""

from argparse import Namespace

from ... import average
from ..._pipeline.watch import watching
from ..console import Console
from ..reports import keywords, report


def run(arguments: Namespace, console: Console) -> int:
    with watching(console.remark) as watcher:
        result = average(**keywords(arguments))
    return report(result, watcher, console, as_json=arguments.json)
