"""Decode image files to upright arrays of levels, at their full depth."""

import logging
import threading

from ..files import Source, decoding, held_by
from ..formats import codec, format_of
from .raster import Choice, Raster

# The libraries of some formats are not safe in threads.
_ONE_AT_A_TIME = threading.Lock()


def decode(path: Source, choice: Choice, notes: list[str]) -> Raster:
    if isinstance(held := held_by(path), Raster):
        return held
    for library in ("imagecodecs", "tifffile"):  # their complaints come back as our errors
        if not logging.getLogger(library).handlers:
            logging.getLogger(library).addHandler(logging.NullHandler())
    reader = codec(path)
    with _ONE_AT_A_TIME, decoding(path, format_of(path).name):
        raster: Raster = reader.read(path, choice, notes)
    return raster
