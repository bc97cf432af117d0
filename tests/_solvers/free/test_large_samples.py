"""Samples above three dimensions that are solved in blocks, here and on executors."""

import logging
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import ot
import psutil
import pytest
import references
from test_many_dimensions import seeded

import barymot
from barymot import Measure, VerificationError, barycenter, compact_barycenter, verify
from barymot._base import remote
from barymot._base.runtime import WATCH
from barymot._solvers.free import blocks, driver
from barymot._solvers.free.strategies import blockwise
from barymot._solvers.transport import duals
from barymot._verify import bound as second_check


def skewed(sizes, dimension=6, seed=0):
    random = np.random.default_rng(seed)
    turns = np.eye(dimension) + 0.2 * random.normal(size=(len(sizes), dimension, dimension))
    return [random.gamma(2 + k, size=(n, dimension)) @ turns[k] for k, n in enumerate(sizes)]


UNEQUAL = skewed((2200, 1700, 900))


@pytest.fixture(scope="module")
def solved():
    return barycenter(UNEQUAL)


@pytest.fixture
def only_kept_pairs(monkeypatch):
    def refuse(_):
        raise VerificationError("the kept pairs do not prove the bound")

    monkeypatch.setattr(second_check, "_check_groups", refuse)


def assert_same(result, other):
    assert (result.cost, result.lower_bound) == (other.cost, other.lower_bound)
    np.testing.assert_array_equal(result.plan.indices, other.plan.indices)
    np.testing.assert_array_equal(result.masses, other.masses)


@pytest.mark.parametrize("seed", range(36))
def test_blocks_bracket_the_lp(seed, monkeypatch):
    for name in ("TINY_TUPLES", "DENSE_ENTRIES", "UNBLOCKED_POINTS"):
        monkeypatch.setattr(driver, name, 0)
    monkeypatch.setattr(blocks, "BLOCK", 4)
    monkeypatch.setattr(blockwise, "BOUND_WORK", 100)
    inputs, weights = seeded(seed)
    found, best = barycenter(inputs, weights), references.optimum(inputs, weights / weights.sum())
    assert found.translation < found.lower_bound <= best * (1 + 1e-9)
    assert best * (1 - 1e-9) <= found.cost <= 1.1 * best
    verify(found, inputs)


@pytest.mark.parametrize("kind", ["skewed", "heavy tails", "clusters", "ties", "masses"])
@pytest.mark.parametrize("sizes", [(1100, 900), (700, 5)])
def test_pair_potentials_are_feasible_and_near_pots_optimum(kind, sizes, runtime):
    random = np.random.default_rng(len(kind))
    points, centres = skewed(sizes), 8 * random.normal(size=(6, 6))
    if kind == "heavy tails":
        points = [np.exp(random.normal(size=x.shape)) for x in points]
    if kind == "clusters":
        points = [
            x + centres[random.choice(6, len(x), p=random.dirichlet([2] * 6))] for x in points
        ]
    masses = [random.random(n) ** 3 if kind == "masses" else np.ones(n) for n in sizes]
    if kind == "ties":
        rounded = (np.unique(np.rint(x / 3), axis=0, return_counts=True) for x in points)
        points, masses = zip(*rounded, strict=True)
    (x, y), (p, q) = [x - x.mean(axis=0) for x in points], [p / p.sum() for p in masses]
    (i, first), (j, second) = duals.ordered(x, p, runtime), duals.ordered(y, q, runtime)
    rounds = duals.schedule([(first, second)], 6, np.inf, 3)
    f, g = duals.pair_potentials(first, second, rounds, runtime)
    costs = ((x[i, None] - y[j]) ** 2).sum(axis=2)
    assert (f[:, None] + g <= costs).all()
    proven = (f @ p[i] + g @ q[j]) / ot.emd2(p[i], q[j], costs, numItermax=10**8)
    assert proven >= (0.95 if kind == "clusters" else 0.97)  # mass that jumps is hard to price


@pytest.mark.parametrize("spread", [0.01, 0.5])
def test_clusters_of_slightly_different_masses_get_the_bound_of_their_pairs(spread):
    random = np.random.default_rng(0)
    centres = 10 * random.normal(size=(8, 6))
    clouds = centres[random.integers(8, size=(3, 2_000))] + random.normal(0, spread, (3, 2_000, 6))
    result = barycenter(clouds)
    assert result.gap < 0.25
    verify(result, clouds)


@pytest.mark.parametrize("skew", [0.5, 2])
def test_large_clouds_get_the_bound_of_a_whole_search(skew, runtime, monkeypatch):
    random = np.random.default_rng(1)
    inputs = [(random.normal(size=(16_000, 6)), random.lognormal(0, skew, 16_000)) for _ in "xy"]

    def bound():
        x, y = (duals.ordered(points, p / p.sum(), runtime)[1] for points, p in inputs)
        f, g = duals.pair_potentials(x, y, duals.schedule([(x, y)], 6, np.inf, 3), runtime)
        return f @ x.masses + g @ y.masses

    found = bound()
    monkeypatch.setattr(duals, "search_cells", lambda *_: None)
    assert found > 0.99 * bound()


def test_two_large_inputs_come_near_pots_optimum(monkeypatch):
    monkeypatch.setattr(driver, "DENSE_ENTRIES", 0)
    x, y = skewed((2100, 1300))
    found, best = barycenter([x, y]), ot.emd2([], [], ot.dist(x, y), numItermax=10**8) / 4
    assert found.lower_bound <= best <= found.cost
    assert found.gap < 0.015


def test_blocks_come_near_the_whole_plan_in_cost_and_bound(solved, monkeypatch):
    monkeypatch.setattr(driver, "UNBLOCKED_POINTS", 10**6)
    whole = barycenter(UNEQUAL)
    assert solved.converged
    assert solved.cost - solved.translation <= 1.025 * (whole.cost - whole.translation)
    assert solved.gap <= whole.gap + 0.03
    assert len(solved.points) <= 2 * sum(map(len, UNEQUAL))


def test_a_tol_buys_more(solved):
    assert barycenter(UNEQUAL, tol=0.97 * solved.gap).converged


def test_the_result_does_not_depend_on_threads(solved):
    assert_same(barycenter(UNEQUAL, threads=1), solved)


def test_duplicates_light_rows_and_idle_inputs_are_verified_by_the_kept_pairs(only_kept_pairs):
    random = np.random.default_rng(0)
    points = skewed((1800, 50, 1600, 1700))
    points[0] = points[0][random.integers(0, 1800, 6000)]
    masses = random.random(1600) * (random.random(1600) > 0.01)
    masses[:3], points[2][0] = 1e-17, 1e3
    inputs = [*points[:2], Measure(points[2], masses), points[3]]
    found = barycenter([*inputs], [1, 0, 2, 3])
    assert found.gap < 0.1
    verify(found, inputs)


def test_saved_and_compact_results_keep_the_pairs(solved, only_kept_pairs, tmp_path):
    solved.save(tmp_path / "result.npz")
    verify(barymot.load(tmp_path / "result.npz"), UNEQUAL)
    verify(pickle.loads(pickle.dumps(solved)), UNEQUAL)
    compact = compact_barycenter(UNEQUAL, 2000)
    assert compact.cost - compact.translation < 1.06 * (solved.cost - solved.translation)
    verify(compact, UNEQUAL)


@pytest.mark.parametrize("change", [0, 1, 1e9, 1e18, 1e299, np.inf, np.nan, "noise", "short"])
def test_no_change_to_the_pairs_passes_a_raised_bound(change, solved, only_kept_pairs):
    pairs = solved._pairs
    noise = np.random.default_rng(0).normal(size=len(pairs))
    pairs = pairs[1:] if change == "short" else pairs + (noise if change == "noise" else change)
    rise = 0.6 * (solved.cost - solved.lower_bound)
    raised = replace(
        solved, _pairs=pairs, lower_bound=solved.lower_bound + rise, gap=0.4 * solved.gap,
        potentials=(solved.potentials[0] + rise, *solved.potentials[1:]),
    )  # fmt: skip
    with pytest.raises(VerificationError, match="do not prove"):
        verify(raised, UNEQUAL)


@pytest.mark.parametrize("news", ["sweep 1 ", "sweep 9 ", "fitting the masses, sweep 2"])
def test_ctrl_c_at_any_stage_gives_a_true_result(news, solved, caplog):
    class Watch(logging.Handler):
        stopping = False

        def emit(self, record):
            self.stopping |= news in record.getMessage()

    caplog.set_level(logging.INFO, "barymot")
    logging.getLogger("barymot").addHandler(watch := Watch())
    token = WATCH.set(watch)
    try:
        with pytest.warns(barymot.ConvergenceWarning):
            found = barycenter(UNEQUAL)
    finally:
        WATCH.reset(token)
        logging.getLogger("barymot").removeHandler(watch)
    assert solved.cost < found.cost < solved.cost + 0.3 * (solved.cost - solved.translation)
    verify(found, UNEQUAL)


@pytest.mark.parametrize(
    "sizes", [(87, 87, 87), (84, 84, 84, 84), (300, 20, 20), (1000, 700), (9000, 3), (2600, 4, 4)]
)
def test_up_to_fifty_million_tuples_are_exact_by_default(sizes):
    inputs = skewed(sizes, 5)
    found = barycenter(inputs)
    assert found.gap <= 1e-7
    if len(sizes) == 2:
        assert found.cost == pytest.approx(ot.emd2([], [], ot.dist(*inputs), numItermax=10**8) / 4)
    verify(found, inputs)


class Counting:
    """An executor that notes which tasks carry the inputs, and fails from some task on."""

    def __init__(self, inner, failing=np.inf):
        self.inner, self.failing, self.laden = inner, failing, []

    def submit(self, function, *arguments):
        self.laden.append(isinstance(arguments[-1], remote.Shared))
        if len(self.laden) > self.failing:
            return self.inner.submit(int, "no number")
        return self.inner.submit(function, *arguments)


def test_a_process_pool_gives_the_same_result_and_gets_the_inputs_once(solved):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_same(barycenter(UNEQUAL, executor=(counting := Counting(pool))), solved)
    assert sum(counting.laden) == 1
    assert len(counting.laden) > 30


def test_what_fails_on_an_executor_is_done_here(solved):
    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning, match="executor failed") as told:
        assert_same(barycenter(UNEQUAL, executor=Counting(pool, failing=10)), solved)
    assert len(told) == 1


def test_a_problem_that_does_not_split_is_solved_here():
    barycenter(skewed((30, 30, 30)), executor=(counting := Counting(None)))
    assert not counting.laden
    with pytest.raises(barymot.InputError, match="executor must be"):
        barycenter(UNEQUAL, executor="tcp://127.0.0.1:8786")


def test_dask_gives_the_same_result_though_a_worker_is_killed(client, cli, solved):
    scheduler, killed = client.cluster.scheduler, []

    def kill_one():
        for _ in range(20_000):
            done = sum(step.finish == "memory" for step in list(scheduler.transition_log))
            busy = [address for address, own in list(scheduler.workers.items()) if own.processing]
            if done > 10 and busy:
                nanny = next(n for n in client.cluster.workers.values() if n.worker_address in busy)
                return killed.append(psutil.Process(nanny.pid).kill())
            time.sleep(0.005)
        return None

    (killer := threading.Thread(target=kill_one)).start()
    found = barycenter(UNEQUAL, executor=client)
    assert killed
    killer.join()
    assert_same(found, solved)
    assert not any(name.startswith("barymot") for name in scheduler.worker_plugins)

    for name, x in zip("abc", UNEQUAL, strict=True):
        np.savetxt(f"{name}.csv", x, delimiter=",", header="u,v,w,p,q,r", comments="")
    before = scheduler.n_tasks
    assert cli(f"average a.csv b.csv c.csv -o far.npz --scheduler {scheduler.address}").status == 0
    assert scheduler.n_tasks > before
    assert_same(barymot.load("far.npz"), solved)


@pytest.mark.parametrize("size", [7, 1000])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_blocks_hold_every_atom_once(size, count):
    found = blocks.cut(np.zeros((size, 5)), count, np.random.default_rng(0))
    assert sorted(np.concatenate(found)) == list(range(size))
    assert len(found) == count
    assert np.ptp(list(map(len, found))) <= 1
