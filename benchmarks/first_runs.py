"""What a new user waits for: whole processes with an empty cache."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

DEMO = "from barymot._cli import main; main(['demo'])"
CLOUDS = "import barymot, numpy; barymot.barycenter(numpy.random.default_rng(0).normal(size={}))"
PROGRAMS = {
    "`barymot demo`": DEMO,
    "`barycenter`, 5 × 30 in 3-D": CLOUDS.format((5, 30, 3)),
    "`barycenter`, 3 × 200 in 2-D": CLOUDS.format((3, 200, 2)),
    "`atlas`, 4 × 128²": "import barymot; barymot.atlas(barymot.datasets.silhouettes(size=128))",
}


def _seconds(program: str, source: str | Path) -> list[float]:
    """Of a first run and of a second."""
    times = []
    with tempfile.TemporaryDirectory() as empty:
        settings = {**os.environ, "NUMBA_CACHE_DIR": empty, "PYTHONPATH": str(source)}
        for _ in range(2):
            start = time.perf_counter()
            command = [sys.executable, "-c", program]
            subprocess.run(command, cwd=empty, env=settings, capture_output=True, check=True)
            times.append(time.perf_counter() - start)
    return times


def lines() -> Iterator[str]:
    yield "| Case | First run, s | Second run, s |\n|---|--:|--:|"
    for case, program in PROGRAMS.items():
        first, second = _seconds(program, Path(__file__).parents[1])
        yield f"| {case} | {first:.3g} | {second:.2g} |"
