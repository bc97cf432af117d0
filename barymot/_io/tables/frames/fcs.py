"""Flow cytometry's files, through FlowIO. Gains and logarithmic amplifiers are undone."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import flowio

from ...files import MAX_PIXELS, require_at_most
from ..frame import Frame


def read(path: Path, wanted: Sequence[Any] | None, notes: list[str]) -> Frame:
    """A channel goes by its detector's name, or by its stain's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="flowio")
        head = flowio.FlowData(str(path), only_text=True)
        require_at_most(path, head.event_count * head.channel_count, MAX_PIXELS, "values")
        data = flowio.FlowData(str(path))
    if len(values := data.as_array()) != data.event_count:
        raise EOFError("events are missing")
    if {"spill", "spillover"} & set(data.text):
        notes.append(f"{path} has a spillover matrix, which was not applied")
    axes = [i for i in range(data.channel_count) if i != data.time_index]
    return Frame(list(data.pnn_labels), list(values.T), axes, list(data.pns_labels))
