"""The short way through Numba, the processes that help it, and others' private parts."""

import itertools
import os
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest

from barymot._base.compiling import jit, routes, signatures
from barymot._base.compiling.jit_cache import cache_folder
from barymot._base.groups import _lower


def mixed(table, rows, counts, flags):
    """Every form that the short pipeline lowers by itself."""
    out = np.empty((len(rows), 4), np.float64)
    plain = np.empty(len(rows))
    for n in range(len(rows)):
        row, count = rows[n], counts[-1 - n]
        out[n, 0] = min(table[row, -1], table[count, n - 2], 0.5)
        out[-1 - n, 1] = max(row, count) + max(flags[n], flags[n - 1])
        out[np.uint64(n), 2] = max(table[n, 0], table[n, 1]) - min(np.float32(0.1), row)
        plain[n], flags[n], counts[n] = table[:, 1][row], row > 0, 2.9 * count // 3
        out[n, 3] = plain[n] + table.T[1, row]
    return out


def test_the_short_pipeline_computes_what_numbas_does():
    short, usual = jit.compiled(mixed), numba.njit(mixed, error_model="numpy")
    random = np.random.default_rng(0)
    for _ in range(100):
        table = random.choice([np.nan, -np.inf, -0.0, 0.3, 0.7, 2.0], (5, 3))
        rows, counts = random.integers(-5, 5, 4), random.integers(0, 5, 4, np.uint32)
        ours = [table, rows, counts, random.random(4) < 0.5]
        theirs = [x.copy() for x in ours]
        np.testing.assert_array_equal(short(*ours), usual(*theirs))
        np.testing.assert_equal(ours, theirs)


def counted(values, start, stop, step):
    """Ranges of every form, and arrays that are kept, replaced and returned."""
    seen, kept = np.zeros((3, 40), np.int64), values
    for n in range(start, stop, step):
        seen[0, n + 20] += 1 + int(values[0] * n)
        if n % 3 == 0:
            continue
        values = np.zeros(2)
        values[0] = n / 2
    for n in range(start, stop):
        for other in range(n):
            seen[1, other] += n**2 >> 1
    for n in range(np.uint64(abs(start)), np.uint64(abs(stop))):
        seen[2, int(n)] += 1
    return seen, values, kept


def test_the_short_pipeline_counts_as_python_does_and_frees_its_arrays():
    short, values = jit.compiled(counted), np.array([-1.7, 0.0])
    references = sys.getrefcount(values)
    for start, stop, step in itertools.product((-7, 0, 4, 9), (-7, -1, 4, 10), (-3, -1, 1, 4)):
        np.testing.assert_equal(
            short(values, start, stop, step), counted(values, start, stop, step)
        )
    assert sys.getrefcount(values) == references
    tracemalloc.start()
    for _ in range(1_000):
        short(values, 0, 10, 1)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 10_000


@pytest.fixture
def whole_table(request):
    if request.config.getoption("record_signatures"):
        pytest.skip("the table of signatures is being written")


@pytest.mark.usefixtures("whole_table")
def test_a_route_names_only_loops_that_exist():
    for route in (routes.CLOUDS, routes.PICTURES):
        assert len(list(signatures.plainest(route))) == len(set(route))


HELPED = """
import time
import numpy as np
from barymot._base import groups
from barymot._base.compiling import crew

crew.expect(("_base.groups._lower", "_base.groups._counting_sort"), 2)
groups.label_rows(np.zeros((1, 1), int))
while len(list(crew._claims.iterdir())) < 3 and crew._helpers[0].poll() is None:
    time.sleep(0.01)
print(groups.group(np.array([1, 0]), 2)[0], sum(groups._counting_sort.stats.cache_hits.values()))
"""


@pytest.mark.usefixtures("whole_table")
def test_a_loop_that_a_helper_has_claimed_is_waited_for_and_nothing_is_left(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(scratch)}
    done = subprocess.run(
        [sys.executable, "-c", HELPED], env=settings, check=True, capture_output=True, text=True
    )
    assert done.stdout == "[1 0] 1\n"
    assert not list(scratch.iterdir())


def test_numbas_cache_still_has_the_private_parts_that_we_use():
    assert cache_folder(_lower), "jit_cache.py cannot attach its cache to this release of Numba"
    names = vars(type(_lower._cache).__base__(_lower.py_func)._cache_file)
    assert {"_source_stamp", "_index_path"} <= set(names), "jit_cache.py relies on these"


def test_scikit_learn_still_has_the_private_part_that_we_use():
    from sklearn.utils import validation

    assert hasattr(validation, "_check_feature_names_in"), "BarycenterTransport imports this"
