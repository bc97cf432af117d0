"""Decode image files to upright arrays of levels, at their full depth."""

import logging
from pathlib import Path

from ..files import decoding
from ..formats import codec, format_of
from .raster import Choice, Raster


def decode(path: Path, choice: Choice, notes: list[str]) -> Raster:
    if isinstance(held := getattr(path, "value", None), Raster):
        return held
    for library in ("imagecodecs", "tifffile"):  # their complaints come back as our errors
        if not logging.getLogger(library).handlers:
            logging.getLogger(library).addHandler(logging.NullHandler())
    reader = codec(path)
    with decoding(path, format_of(path).name):
        raster: Raster = reader.read(path, choice, notes)
    return raster
