"""barymot demo"""

from argparse import Namespace

from ..._pipeline.showing import demo
from ..._pipeline.watch import Watcher
from ..console import Console
from ..reports import report


def run(arguments: Namespace, console: Console) -> int:
    return report(demo(arguments.output), Watcher(written=[arguments.output]), console)
