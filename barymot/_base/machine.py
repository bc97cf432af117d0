"""The cores and the memory that this process may use, in a container too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, cgroup_limits()[0]))


@cache
def memory_size() -> int:
    import psutil

    return int(min(psutil.virtual_memory().total, cgroup_limits()[1]))


@cache
def cgroup_limits(root: Path = Path("/")) -> tuple[float, float]:
    """The least CPU quota, in whole cores, and memory limit of this process's control groups."""
    cores = memory = math.inf
    for folder in _groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                memory = min(memory, int((folder / name).read_text()))
    return cores, memory


def _groups(root: Path) -> Iterator[Path]:
    """The folders of its groups and their parents. A container may see its own as the top one."""
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in ["0::/", "0:cpu,memory:/", *lines]:
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for name in {"", "cpu", "memory"} & set(controllers.split(",")):
            yield from (root / "sys/fs/cgroup" / name / group for group in (own, *own.parents))
