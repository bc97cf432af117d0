"""The library's progress, on one line of a terminal or a notebook."""

import logging
import sys
from typing import Any, Self

# Seconds between two updates of the line.
LINE_PAUSE = 0.1
# The same in a file, which keeps them all.
FILE_PAUSE = 5.0


class ProgressLine(logging.Handler):
    """While open, it hands the log's INFO records to tqdm."""

    def __init__(self, *, shown: bool = True) -> None:
        super().__init__()
        self._logger, self._shown = logging.getLogger("barymot"), shown
        self._bar: Any = None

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
        elif self._shown and record.levelno == logging.INFO:
            if self._bar is None:
                from tqdm import tqdm

                pause = (
                    LINE_PAUSE if sys.stderr.isatty() or "ipykernel" in sys.modules else FILE_PAUSE
                )
                style = {"bar_format": "{desc}", "leave": False, "dynamic_ncols": True}
                self._bar = tqdm(desc=record.getMessage(), mininterval=pause, miniters=1, **style)
            self._bar.set_description_str(record.getMessage(), refresh=False)
            self._bar.update()

    def remark(self, line: str) -> None:
        """With a handler in place, logging no longer prints warnings by itself."""
        if self._alone:
            print(line, file=sys.stderr)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
