"""A solve leaves the program around it as it was. Each test runs a program of its own."""

import os
import subprocess
import sys
from textwrap import dedent

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="it sends itself a signal")

THREADS = """
import threading, numpy as np, threadpoolctl, barymot
def counts():
    return {x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"}
"""


def run(code, **environment):
    """A process that was started in the background would ignore Ctrl-C."""
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + code
    done = subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, **environment}, capture_output=True,
        text=True, check=False, timeout=200,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_blas_keeps_its_threads_and_the_host_its_limits():
    run(
        THREADS
        + dedent("""
        from concurrent.futures import ThreadPoolExecutor
        before, random = counts(), np.random.default_rng(0)
        problems = [list(random.random((3, n, 1))) for n in (30, 1_500)]
        barymot.solve_batch(problems)  # as the first use of SciPy
        import scipy.linalg
        assert counts() == before

        def limited():
            with threadpoolctl.threadpool_limits(3, "blas"):
                assert counts() == {3}
                barymot.barycenter([[0], [1]])
                assert counts() == {3}

        with ThreadPoolExecutor(2) as pool:
            barymot.solve_batch(problems * 4, executor=pool)
            assert counts() == before
            barymot.barycenter([[0], [1]])
            pool.submit(limited).result()
        limited()
        assert counts() == before
        """)
    )


@posix
def test_ctrl_c_calls_the_solves_of_a_batch_off():
    run(
        THREADS
        + dedent("""
        import os, signal
        from barymot._base.runtime import CalledOff
        from barymot._solvers.free import solve as clouds
        ends, first, before = threading.Semaphore(0), threading.Lock(), counts()

        def endless(bracket, *_, **__):
            if first.acquire(blocking=False):
                os.kill(os.getpid(), signal.SIGINT)
            try:
                while True:
                    bracket.runtime.check()
            except (CalledOff, KeyboardInterrupt):
                ends.release()
                raise

        clouds.solve = endless
        try:
            barymot.solve_batch([[[0, 1], [2, 5]]] * 2)
        except KeyboardInterrupt:
            assert ends.acquire(timeout=60)
        else:
            raise AssertionError
        """)
    )


@posix
def test_ctrl_c_while_numba_sets_itself_up_spoils_nothing(tmp_path):
    code = """
        import os, signal, numpy as np
        from numba.core.typing.context import BaseContext
        from barymot._base.groups import sum_by
        install = BaseContext.install_registry

        def interrupted(self, registry):
            BaseContext.install_registry = install
            os.kill(os.getpid(), signal.SIGINT)
            install(self, registry)
            print("finished")

        BaseContext.install_registry = interrupted
        try:
            sum_by(np.arange(2), np.ones(2), 2)
        except KeyboardInterrupt:
            print("interrupted", sum_by(np.arange(2), np.ones(2), 2))
    """
    output = run(dedent(code), NUMBA_CACHE_DIR=str(tmp_path))
    assert output.split() == ["finished", "interrupted", "[1.", "1.]"]


@posix
def test_ctrl_c_inside_a_compiled_loop_is_a_keyboard_interrupt():
    code = """
        import ctypes, signal, numba, numpy as np
        from barymot._base.runtime import Runtime
        press = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))
        loop = numba.njit(lambda number: (press(number), np.zeros(1)))
        try:
            with Runtime():
                loop(int(signal.SIGINT))
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run(dedent(code)).split() == ["interrupted"]


def test_a_thread_may_outlive_the_main_one():
    code = """
        import threading, barymot

        def work():
            threading.main_thread().join()
            lines = [range(0, 3_000, 2), range(1, 3_000, 2)]
            print(barymot.barycenter(lines).cost, barymot.solve_batch([lines] * 2)[1].cost)

        threading.Thread(target=work).start()
    """
    assert list(map(float, run(dedent(code)).split())) == pytest.approx([0.25, 0.25])


def test_disabled_compilation_is_named():
    code = """
        import barymot
        try:
            barymot.barycenter(barymot.datasets.surfaces(3, points=60))
        except barymot.InputError as error:
            print(error)
    """
    assert "NUMBA_DISABLE_JIT" in run(dedent(code), NUMBA_DISABLE_JIT="1")


@posix
def test_the_memory_is_known_without_sysconf():
    code = """
        import os, psutil
        from barymot._base.machine import cgroup_limits, memory_size
        real = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        del os.sysconf
        assert abs(memory_size() / min(real, cgroup_limits()[1]) - 1) < 0.01
    """
    run(dedent(code))


def test_compile_fills_the_cache_for_later_runs(tmp_path):
    """With a short table. The fixture in conftest.py checks that the real one is complete."""
    code = """
        import json, logging, sys, numpy as np
        from barymot._base.compiling import signatures
        from barymot._base.groups import sum_by
        from barymot._cli import main
        rows = [["barymot._base.groups._add_rows", "int64 1 C", "float64 2 C", "float64 2 C"]]
        signatures.TABLE = signatures.Path(os.environ["NUMBA_CACHE_DIR"]) / "table.json"
        signatures.TABLE.write_text(json.dumps(rows))
        logging.basicConfig(stream=sys.stdout)
    """
    start, cache = "import os\n" + dedent(code), str(tmp_path)
    assert cache in run(start + "assert main(['compile']) == 0", NUMBA_CACHE_DIR=cache)
    assert run(start + "sum_by(np.arange(2), np.ones(2), 2)", NUMBA_CACHE_DIR=cache) == ""
