"""Arrays of unusual types, executors that go away, signals, and options that do not apply."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import trimesh

import barymot
from barymot import analysis
from barymot._api.watch import watching
from barymot._base.remote import Remote, Shared
from barymot._solvers import distances as wasserstein

CLOUDS = np.random.default_rng(0).integers(0, 200, (2, 20, 3)).astype(float)


@pytest.mark.parametrize("kind", ["longdouble", "float16", "bfloat16", "PointCloud"])
def test_unusual_arrays_are_taken(kind):
    if kind == "PointCloud":
        given = list(map(trimesh.PointCloud, CLOUDS))
    else:
        dtype = pytest.importorskip("ml_dtypes").bfloat16 if kind == "bfloat16" else kind
        given = list(CLOUDS.astype(dtype))
        picture = np.arange(64.0).reshape(8, 8)
        found = barymot.average([picture.astype(dtype)] * 2).picture
        np.testing.assert_allclose(found, picture, atol=0.01)
    for solve in (barymot.barycenter, barymot.average):
        assert (result := solve(given)).cost == barymot.barycenter(CLOUDS).cost
    if kind != "PointCloud":
        assert barymot.differentiable(result, given)[1] == pytest.approx(result.cost)


def test_gradients_in_half_precision_and_under_torch_func():
    torch = pytest.importorskip("torch")
    result, halves = barymot.barycenter(10 * CLOUDS), torch.tensor(10 * CLOUDS).half()
    assert float(barymot.differentiable(result, halves)[1]) == pytest.approx(result.cost, rel=1e-5)
    slopes = torch.func.grad(lambda x: barymot.differentiable(result, x)[1])(halves.double())
    assert slopes.abs().sum() > 0
    with pytest.raises(barymot.InputError, match="differentiable"):
        torch.func.grad(lambda x: barymot.barycenter(x).cost * x.sum())(halves.double())


def test_there_are_no_gradients_under_a_penalty():
    with pytest.raises(barymot.InputError, match="penalty"):
        barymot.differentiable(barymot.barycenter(CLOUDS, penalty=500), CLOUDS)


def test_a_pool_that_is_shut_down_does_not_hang_its_solve():
    pool, free = ThreadPoolExecutor(1), threading.Event()
    pool.submit(free.wait)
    with pytest.warns(UserWarning, match="executor failed"):
        found = Remote(pool).run(
            max, Shared(0), [1, 2], lambda: pool.shutdown(False, cancel_futures=True)
        )
    free.set()
    assert found == {}


def test_a_problem_refuses_an_option_of_another_kind():
    with pytest.warns(UserWarning, match="spacing does not apply"):
        (result,) = barymot.solve_batch([{"inputs": CLOUDS, "spacing": [1, 2, 3]}])
    assert isinstance(result, barymot.InputError)


def test_distances_that_are_unproven_are_warned_of(monkeypatch):
    short = replace(barymot.barycenter(CLOUDS), converged=False, gap=0.2)
    monkeypatch.setattr(wasserstein.Task, "solved", lambda _: short)
    with pytest.warns(barymot.ConvergenceWarning, match=r"0\.2"):
        analysis.pairwise_distances(CLOUDS)


def test_ctrl_c_keeps_what_the_linear_program_has_found(monkeypatch, here):
    from barymot._solvers.free.strategies.exact import TupleProgram

    seen, add_columns = [], TupleProgram.add_columns

    def interrupted(program):
        seen.append((program.value, program.bracket.cost))
        watcher.stopping = program.value < program.bracket.cost * (1 - 1e-7)
        return add_columns(program)

    monkeypatch.setattr(TupleProgram, "add_columns", interrupted)
    with watching(lambda _: None) as watcher:
        result = barymot.average(np.random.default_rng(0).normal(size=(4, 80, 2)).tolist(), tol=0)
    assert result.stopped == "interrupted" and result.history[-1].cost < result.history[-2].cost


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGTERM to catch")
def test_sigterm_leaves_no_partial_file(here):
    program = (
        "import os, signal, sys; from barymot._cli import main\n"
        "os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)\n"
        "main('average a.csv a.csv -o mean.csv'.split())"
    )
    (here / "a.csv").write_text("x\n1\n2\n")
    assert subprocess.run([sys.executable, "-c", program]).returncode == 143
    assert [path.name for path in here.iterdir()] == ["a.csv"]


def test_a_figure_says_how_many_inputs_it_shows():
    inputs = [[[k, 0], [k, 1]] for k in range(22)]
    assert "20 of 22" in barymot.plot.barycenter(barymot.barycenter(inputs), inputs)[-1].get_title()


def test_few_rows_in_many_dimensions_are_mapped_within_their_span():
    inputs = np.random.default_rng(0).normal(size=(2, 20, 2_000)) + np.array([0, 1])[:, None, None]
    onto = barymot.transport_maps(result := barymot.barycenter(inputs), inputs)[0]
    np.testing.assert_allclose(
        onto(inputs[0]).mean(axis=0), result.masses @ result.points, atol=0.05
    )
    np.testing.assert_allclose(onto.inverse(onto(inputs[0])), inputs[0], atol=0.01)


def test_tables_of_counts_are_no_pictures():
    counts = np.random.default_rng(0).poisson([[[1]], [[3]], [[3]]], (3, 60, 6))
    expected = analysis.coordinates(counts[2], counts[:2], images=False)
    np.testing.assert_array_equal(analysis.coordinates(counts[2], counts[:2]), expected)


def test_a_small_start_gives_the_points_asked_for():
    start = barymot.Measure(CLOUDS[0, :3])
    assert len(barymot.compact_barycenter(CLOUDS, 9, uniform=False, init=start).points) == 9
