"""What the command says: results on standard output, and all else on standard error."""

import logging
import sys
from typing import Self, TextIO

REFUTED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


class Console(logging.Handler):
    """While open, it shows the library's log: progress on one line, and on a terminal only."""

    def __init__(self, *, quiet: bool) -> None:
        super().__init__()
        self.quiet, self._live = quiet, not quiet and sys.stderr.isatty()
        self._logger = logging.getLogger("barymot")

    def __enter__(self) -> Self:
        self._level = self._logger.level
        self._logger.setLevel(logging.INFO)
        self._logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._progress("")
        self._logger.removeHandler(self)
        self._logger.setLevel(self._level)

    def emit(self, record: logging.LogRecord) -> None:
        (self.remark if record.levelno > logging.INFO else self._progress)(record.getMessage())

    def _progress(self, text: str) -> None:
        if self._live:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)

    def _write(self, line: str, stream: TextIO) -> None:
        """Names come from users' files, so their control characters are spelled out."""
        self._progress("")
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)

    def result(self, line: str, *, always: bool = False) -> None:
        if always or not self.quiet:
            self._write(line, sys.stdout)

    def remark(self, line: str) -> None:
        if not self.quiet:
            self._write(line, sys.stderr)

    def fail(self, line: str, status: int) -> int:
        self._write(f"barymot: {line}", sys.stderr)
        return status
