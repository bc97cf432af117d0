"""What a script's user is told of a call that has succeeded."""

import logging
from collections.abc import Iterable


def log_notes(notes: Iterable[str], label: str = "labels") -> None:
    """`label` is what the caller names the regions of a label map."""
    for note in notes:
        logging.getLogger("barymot").warning("%s", note.replace("`label=`", f"`{label}=`"))
