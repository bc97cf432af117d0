"""What the command says: results on standard output, and all else on standard error."""

import re
import sys
from typing import TextIO

from .._api.progress import ProgressLine
from .flags import FLAGS

REFUTED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
# A message names an option as `name=` or `name=value`. A check begins with the name alone, and a
# shortfall ends with an atol that programs read.
_KEYWORD = re.compile(r"`([a-z_]+)=([^`]*)`|^([a-z_]+)()(?= must be | has shape )|(atol)=(\S+)$")
_ANSWERS = {"True": "yes", "False": "no"}


def with_flags(text: str) -> str:
    """A message of the library, with its keywords spelled as the command's flags."""

    def flag(found: re.Match[str]) -> str:
        name, value = (part for part in found.groups() if part is not None)
        if (spelled := f"--{name.replace('_', '-')}") not in FLAGS:
            return found[0]
        value = _ANSWERS.get(value, value) if name == "header" else value.removeprefix("True")
        return f"{spelled} {value.strip(chr(34))}".rstrip()

    return _KEYWORD.sub(flag, text)


class Console(ProgressLine):
    """Progress is shown on a terminal only."""

    def __init__(self, *, quiet: bool) -> None:
        super().__init__(shown=not quiet and sys.stderr.isatty())
        self.quiet = quiet
        self.said: set[str] = set()

    def _write(self, line: str, stream: TextIO) -> None:
        """Names come from users' files, so their control characters are spelled out."""
        self.clear()
        spelled = with_flags(line)
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in spelled)
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)

    def result(self, line: str, *, always: bool = False) -> None:
        if always or not self.quiet:
            self._write(line, sys.stdout)

    def remark(self, line: str) -> None:
        self.said.add(line)
        if not self.quiet:
            self._write(line, sys.stderr)

    def fail(self, line: str, status: int) -> int:
        self._write(f"barymot: {with_flags(line)}", sys.stderr)
        return status
