"""What the command says: results on standard output, and all else on standard error."""

import re
import sys
from collections.abc import Collection
from typing import TextIO

from .._api.progress import ProgressLine

REFUTED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
# A message names an option as `name=` or `name=value`. A check begins with the name alone, and a
# shortfall ends with an atol that programs read.
_KEYWORD = re.compile(r"`([a-z_]+)=([^`]*)`|^([a-z_]+)()(?= must be | has shape )|(atol)=(\S+)$")
_ANSWERS = {"True": "yes", "False": "no"}


def with_flags(text: str, options: Collection[str]) -> str:
    """A message of the library, with its keywords spelled as the command's `options`."""

    def flag(found: re.Match[str]) -> str:
        name, value = (part for part in found.groups() if part is not None)
        if name not in options:
            return found[0]
        value = _ANSWERS.get(value, value) if name == "header" else value.removeprefix("True")
        return f"--{name.replace('_', '-')} {value.strip(chr(34))}".rstrip()

    return _KEYWORD.sub(flag, text)


class Console(ProgressLine):
    """Progress is shown on a terminal only."""

    def __init__(self, options: Collection[str], *, quiet: bool) -> None:
        super().__init__(shown=not quiet and sys.stderr.isatty())
        self.quiet, self._options = quiet, options
        self.said: set[str] = set()

    def _write(self, line: str, stream: TextIO) -> None:
        """Names come from users' files, so their control characters are spelled out."""
        self.clear()
        spelled = with_flags(line, self._options)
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
        self._write(f"barymot: {with_flags(line, self._options)}", sys.stderr)
        return status
