"""Batches in this process, on standard executors and on a Dask cluster of this machine."""

import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest
from references import disc

import barymot
from barymot import analysis, datasets

PROBLEMS = [datasets.surfaces(3, points=300, seed=seed) for seed in range(10)]


def assert_equal(results, expected):
    for result, other in zip(results, expected, strict=True):
        assert (result.cost, result.lower_bound) == (other.cost, other.lower_bound)
        np.testing.assert_array_equal(result.points, other.points)


@pytest.mark.parametrize(
    "make", [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, get_context("spawn"))]
)
def test_one_failure_is_reported_and_loses_nothing(make):
    problems = [PROBLEMS[0], [[[0, np.nan]]], {"images": datasets.ellipses(2, size=16)}]
    with make() as executor, pytest.warns(UserWarning, match="problem 1 failed: input 0 has NaN"):
        first, failed, last = barymot.solve_batch(problems, executor=executor, tol=0.02)
    assert isinstance(failed, barymot.InputError)
    assert_equal([first], [barymot.barycenter(PROBLEMS[0], tol=0.02)])
    assert last.image.shape == (16, 16)


def test_dask_gives_the_same_results(client, cli):
    assert_equal(
        barymot.solve_batch(PROBLEMS[:3], executor=client), barymot.solve_batch(PROBLEMS[:3])
    )
    np.testing.assert_array_equal(
        analysis.pairwise_distances(PROBLEMS[0], executor=client),
        analysis.pairwise_distances(PROBLEMS[0]),
    )
    for radius in range(2, 6):
        np.save(f"{radius}.npy", disc(radius, 16))
    cli("morph 2.npy 3.npy 4.npy 5.npy --grid 3 -o here.png")
    cli(f"morph 2.npy 3.npy 4.npy 5.npy --grid 3 -o far.png --scheduler {client.scheduler.address}")
    assert Path("here.png").read_bytes() == Path("far.png").read_bytes()


def test_dask_survives_a_worker_that_is_stopped_midway(client):
    scheduler, unfinished = client.cluster.scheduler, []

    def stop_one():
        for _ in range(20_000):
            if any(step.finish == "memory" for step in list(scheduler.transition_log)):
                break
            time.sleep(0.01)
        loads = {address: len(state.processing) for address, state in scheduler.workers.items()}
        nanny = max(client.cluster.workers.values(), key=lambda n: loads[n.worker_address])
        unfinished.append(loads[nanny.worker_address])
        psutil.Process(nanny.pid).kill()

    (stopper := threading.Thread(target=stop_one)).start()
    results = barymot.solve_batch(PROBLEMS, executor=client)
    stopper.join()
    assert unfinished[0] > 0
    assert_equal(results, barymot.solve_batch(PROBLEMS))
