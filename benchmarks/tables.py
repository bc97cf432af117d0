"""The time to read a clean CSV, beside pandas'."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import barymot

ROWS = 200_000


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def lines() -> Iterator[str]:
    random = np.random.default_rng(0)
    points = pd.DataFrame(random.normal(size=(ROWS, 3)), columns=list("xyz"))
    cells = pd.DataFrame(random.normal(size=(ROWS, 7)).round(5)).add_prefix("marker ")
    cases = {
        "3 columns, all digits": (points, barymot.read),
        "3 columns, 4 decimals": (points.round(4), barymot.read),
        "7 columns and groups": (
            cells.assign(site=random.choice(["north", "south", "east"], ROWS)),
            partial(barymot.read_groups, group_by="site"),
        ),
    }
    yield "| Case | Ours, s | pandas, s | Ratio |\n|---|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        for case, (frame, read) in cases.items():
            frame.to_csv(path := Path(folder, "table.csv"), index=False)
            turns = [[_seconds(partial(x, path)) for x in (read, pd.read_csv)] for _ in range(7)]
            ours, theirs = np.median(turns, axis=0)
            yield (
                f"| CSV of {ROWS:,} rows: {case} | {ours:.2g} | {theirs:.2g} | "
                f"{ours / theirs:.2f} |"
            )
