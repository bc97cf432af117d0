"""Halve the first run's wait: a second process compiles the loops that a solve needs last.

Numba compiles on one core. The process only fills its cache, and nothing waits for it.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from .._barycentric.bounds.search import Goal, branch_and_bound
from .._barycentric.problem import Problem
from .._barycentric.reporting import Solution, reported
from .._base.compiling.jit import fills_cache
from .._base.geometry import padded
from .._base.runtime import Runtime
from .._base.types import Floats
from .._drawing.rasters import draw
from .._model.grid import gridded_images
from .._model.measure import pixel_measures
from .._transport.costs import Squared
from .._transport.glue import HALVES, couple
from .._transport.optimal import transport


def compile_ahead(runtime: Runtime) -> None:
    """Start the process if loops are being compiled, and a second core is ours to use."""
    worker = multiprocessing.parent_process() is not None
    embedded = getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith(
        "python"
    )
    if fills_cache() and runtime.threads > 1 and not (worker or embedded):
        _start()


@cache
def _start() -> None:
    command = [sys.executable, "-P", "-c", f"import {__name__} as m; m.run_last_loops()"]
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    nothing = subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(
            command, stdin=nothing, stdout=nothing, stderr=nothing,
            env={**os.environ, "PYTHONPATH": paths},
        )  # fmt: skip
        atexit.register(process.wait)
        atexit.register(process.kill)


def run_last_loops() -> None:
    points, masses = padded(np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])), np.full(4, 0.25)
    problem = Problem([points, points], [masses, masses], HALVES, 2)
    with Runtime(1) as runtime:
        plan = couple(problem.masses, problem.points, HALVES, runtime)
        branch_and_bound(problem, np.zeros(problem.size), Goal(0.0), runtime)
        images: list[Floats] = [np.ones((2, 2))] * 2
        proof = Solution(plan, [masses, masses], 0.0, True)
        result = reported(pixel_measures(images), HALVES, proof, 0.0)
        draw(result, gridded_images(images, 1, None), runtime)
        transport(Squared(points, points), (masses, masses), None, runtime, slack=0.0, rounds=1)
