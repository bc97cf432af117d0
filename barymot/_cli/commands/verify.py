"""barymot verify"""

from argparse import Namespace

from ... import VerificationError, load, verify
from ..._pipeline.summary import verified
from ..console import REFUTED, Console
from ..reports import keywords


def run(arguments: Namespace, console: Console) -> int:
    result = load(arguments.result)
    try:
        verify(**{**keywords(arguments), "result": result})
    except VerificationError as error:
        return console.fail(f"{arguments.result} does not hold: {error}", REFUTED)
    console.result(verified(result))
    return 0
