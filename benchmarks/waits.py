"""What a user waits for: each job from Python and as a whole process, beside a floor."""

import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from .jobs import JOBS, PRELUDE, Job, write_inputs

HEADER = (
    "| Job | Small: Python, s | Process, s | Floor, s | Large: Python, s | Process, s | Floor, s "
    "| Second core |\n|---|" + "--:|" * 7
)
# A process shorter than this many seconds is run three times, and the fastest counts.
SHORT = 1.5


def _program(job: Job, folder: Path) -> str:
    call = job.call
    if call.startswith("barymot "):
        call = f"from barymot._cli import main; assert main({call.split()[1:]}) == 0"
    return f"""
os.chdir({str(folder)!r}); F = files({job.kind!r}); {job.before}
start = time.perf_counter(); {call}; print("\\n", time.perf_counter() - start)
"""


def _run(arguments: list[str], folder: Path, source: str, cores: int | None = None) -> str:
    def confine() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    settings = {**os.environ, "PYTHONPATH": source}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=settings, check=True, text=True,
        capture_output=True, preexec_fn=confine if cores else None,
    ).stdout  # fmt: skip


def _process(arguments: list[str], folder: Path, source: str) -> float:
    times = list[float]()
    while not times or (len(times) < 3 and times[0] < SHORT):
        start = time.perf_counter()
        _run(arguments, folder, source)
        times.append(time.perf_counter() - start)
    return min(times)


def _line(job: Job, small: Path, large: Path, source: str) -> list[float]:
    def inside(folders: list[Path], cores: int | None = None) -> list[float]:
        program = "import time" + PRELUDE + "".join(_program(job, x) for x in folders)
        said = _run(["-c", program], small, source, cores)
        return list(map(float, re.findall(r"(?m)^ ([\d.e-]+)$", said)))

    def whole(folder: Path) -> list[float]:
        own = ["-c", "import time" + PRELUDE + _program(job, folder)]
        floor = PRELUDE.replace(", barymot", "") + f"F = files({job.kind!r})\n{job.floor}"
        command = ["-m", *job.call.split()] if job.call.startswith("barymot ") else own
        return [_process(x, folder, source) for x in (command, ["-c", floor])]

    _, little, much = inside([small, small, large])
    return [little, *whole(small), much, *whole(large), inside([small, large], 1)[1] / much]


def lines(only: re.Pattern[str], source: str | None) -> Iterator[str]:
    """`source` is the folder of another barymot than this one."""
    yield HEADER
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        source = source or str(Path(__file__).parents[1])
        _run(["-m", "barymot", "compile"], Path(small), source)
        logging.disable()
        for folder in (small, large):
            write_inputs(Path(folder), folder == large)
        for name, job in JOBS.items():
            if only.search("Waits") or only.search(f"Waits: {name}"):
                try:
                    cells = [f"{x:.2f}" for x in _line(job, Path(small), Path(large), source)]
                except subprocess.CalledProcessError as error:
                    cells = [f"failed: {error.stderr.strip().splitlines()[-1]}"]
                yield f"| {name} | {' | '.join(cells)} |"
