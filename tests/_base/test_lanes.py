"""Compiled vector operations against their NumPy bodies, and the loops built beside them."""

import threading

import numba
import numpy as np
import pytest

from barymot._base.compiling import lanes
from barymot._base.compiling.turns import new_turns, next_turn
from barymot._base.envelope import Envelope


def every_operation(given, out, halves):
    a, b = lanes.load(given, 0), lanes.load_from(given, 19)
    lanes.store(halves, 0, a)
    results = (
        (2 - a) * b / (1 + b * b) + 3, lanes.load(halves, 0), lanes.exp2(9 * a),
        lanes.lesser(a, b), lanes.greater(a, 0.25), lanes.if_below(a, b, 1.0, a),
        lanes.exponent(a * a), lanes.mantissa(a * a), lanes.spread(lanes.lane_sum(a)),
        lanes.spread(lanes.lane_min(a)), lanes.spread(lanes.lane_max(a)),
    )  # fmt: skip
    for row in range(len(results)):
        lanes.store(out, row, results[row])


def test_compiled_lanes_compute_what_numpy_does():
    given = np.random.default_rng(0).normal(size=48).astype("f4")
    found, expected = np.zeros((2, 11, 16), "f4")
    every_operation(given, expected, np.zeros(16, "u2"))
    numba.njit(every_operation)(given, found, np.zeros(16, "u2"))
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    np.testing.assert_allclose(found[1], given[:16], rtol=2**-8)


def test_each_turn_is_taken_once_and_after_the_round_before_it():
    turns, done = new_turns(), []

    def work():
        turn = -1
        while (turn := next_turn(turns, turn >= 0, 3, 300, 1_000)) >= 0:
            done.append(turn)

    threads = [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(done) == list(range(300))
    assert [turn // 3 for turn in done] == [turn // 3 for turn in range(300)]


def test_the_envelope_solves_a_sparse_system():
    random = np.random.default_rng(0)
    below = np.tril(random.normal(size=(40, 40)) * (random.random((40, 40)) < 0.1), -1)
    matrix = below + below.T + 9 * np.eye(40)
    loads = random.normal(size=(3, 40))
    expected = np.linalg.solve(matrix, loads.T).T
    Envelope(np.diag(matrix), *np.nonzero(below), below[below != 0]).solve(loads)
    np.testing.assert_allclose(loads, expected, atol=1e-12)


@pytest.mark.parametrize("kind", [np.float32, np.uint32, np.uint16])
@pytest.mark.parametrize("shape", [(1,), (3, 16), (5, 7, 16), (100_000, 16)])
def test_an_aligned_array_starts_on_a_cache_line(shape, kind):
    array = lanes.aligned(shape, 7, kind)
    assert array.ctypes.data % 64 == 0
    np.testing.assert_array_equal(array, np.full(shape, 7, kind), strict=True)
