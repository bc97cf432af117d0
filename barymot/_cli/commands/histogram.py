"""barymot histogram"""

from argparse import Namespace

from ..._pipeline.histogram import histogram
from ..._pipeline.watch import watching
from ..console import Console
from ..reports import keywords, report


def run(arguments: Namespace, console: Console) -> int:
    with watching(console.remark) as watcher:
        result = histogram(**keywords(arguments))
    return report(result, watcher, console, as_json=arguments.json)
