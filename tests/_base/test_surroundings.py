"""Caches, containers and file names."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import barymot
from barymot._base.machine import cgroup_limits
from barymot._cli import main

CALLER = """from .compiling.jit import compiled
from .callee import answer

@compiled
def ask():
    return answer()
"""
CALLEE = "from .compiling.jit import compiled\n@compiled\ndef answer():\n    return {}\n"


def test_the_cache_follows_every_file_and_survives_damage(tmp_path):
    package = tmp_path / "barymot"
    shutil.copytree(Path(barymot.__file__).parent, package, ignore=shutil.ignore_patterns("*.nb?"))
    (package / "_base" / "caller.py").write_text(CALLER)

    def ask(answer, prelude=""):
        callee = CALLEE.format(answer)
        (package / "_base" / "callee.py").write_text(callee)
        code = f"{prelude}from barymot._base.caller import ask; print(ask())"
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-Bc", code], cwd=tmp_path, env=environment, check=True,
            capture_output=True, text=True,
        )  # fmt: skip
        assert int(done.stdout) == answer
        return "compiling" in done.stderr

    assert [ask(1), ask(1), ask(22)] == [True, False, True]
    for pattern, share in (("*.nbi", 0), ("*.nbi", 0.5), ("*.nbc", 0.5)):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        assert [ask(22), ask(22)] == [True, False]
    full_disk = "import os\ndef refuse(*_): raise OSError(28, 'full')\nos.replace = refuse\n"
    assert ask(333, full_disk)


@pytest.mark.parametrize(
    ("own", "files", "limits"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (math.inf, math.inf)),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/memory.max": "5000"}, (2, 5_000)),
        (
            "4:memory:/docker/x\n3:cpu,cpuacct:/docker/x",
            {
                "memory/memory.limit_in_bytes": "7000",
                "cpu/cpu.cfs_quota_us": "50000",
                "cpu/cpu.cfs_period_us": "100000",
            },
            (1, 7_000),
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}, (math.inf,) * 2),
    ],
)
def test_limits_of_control_groups(own, files, limits, tmp_path):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": own, **named}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limits(tmp_path) == limits


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.parametrize("figure", ["figure.png", "figure.svg", "figure.pdf"])
def test_a_file_name_that_is_not_utf8(here, figure):
    names = [os.fsdecode(b"caf\xe9.csv"), "b.csv"]
    for name in names:
        (here / name).write_text("x,y\n1,2\n3,5\n")
    assert main(["average", *names, "--plot", figure]) == 0
    assert (here / figure).stat().st_size > 1_000
