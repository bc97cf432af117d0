"""The library's progress, on one line of a terminal or a notebook. Nothing heavy is imported."""

import logging
import shutil
import sys
import time
from typing import Self

# Seconds between two updates of the line.
LINE_PAUSE = 0.1
# Seconds between two lines in a file, which keeps them all.
FILE_PAUSE = 5.0


class ProgressLine(logging.Handler):
    """While open, it shows the log's INFO records on standard error, each over the last."""

    def __init__(self, *, shown: bool = True) -> None:
        super().__init__()
        self._logger, self._shown = logging.getLogger("barymot"), shown
        self._live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._width, self._due = 0, 0.0

    def __enter__(self) -> Self:
        self._level, self._alone = self._logger.level, not self._logger.hasHandlers()
        self._logger.setLevel(min(logging.INFO, self._logger.getEffectiveLevel()))
        self._logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
        self._logger.removeHandler(self)
        self._logger.setLevel(self._level)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            self.clear()
            self.remark(record.getMessage())
        elif self._shown and record.levelno == logging.INFO and time.monotonic() >= self._due:
            self._due = time.monotonic() + (LINE_PAUSE if self._live else FILE_PAUSE)
            self._show(record.getMessage())

    def remark(self, line: str) -> None:
        """With a handler in place, logging no longer prints warnings by itself."""
        if self._alone:
            print(line, file=sys.stderr)

    def _show(self, text: str) -> None:
        if self._live:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
