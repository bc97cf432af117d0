"""compare and score."""

import numpy as np
import ot
import pytest
from references import all_tuples, optimum, random_problem

import barymot
from barymot import Measure, datasets
from barymot._compare import peers
from barymot._compare import score as _score


def test_on_ellipses_no_method_beats_the_bound_or_barymot():
    found = barymot.compare(datasets.ellipses(4, size=24))
    done = [row for row in found if row.status == "ok"]
    assert [row.method for row in found if row.status != "ok"] == ["POT exact LP"]
    assert all(row.cost >= found.result.lower_bound and row.excess >= 0 for row in done)
    assert min(done, key=lambda row: row.cost).method == "barymot"
    assert "skipped: it would hold" in repr(found)


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_clouds_get_a_grid_and_two_get_a_cross_check(dimension):
    measures, weights = random_problem(4, 2, dimension)
    found = barymot.compare(measures, weights, tol=0, grid=6, reg=0.02)
    assert found.cross_check == pytest.approx(found.rows[0].cost)
    skipped = {1: 1, 2: 0, 3: 1, 5: 4}[dimension]
    assert sorted(row.status for row in found) == ["ok"] * (6 - skipped) + ["skipped"] * skipped
    assert all(row.cost >= found.result.lower_bound for row in found if row.status == "ok")


def test_a_peer_that_fails_is_shown(monkeypatch):
    monkeypatch.setitem(
        peers.PEERS, "POT Bregman", lambda task: task.grid().output(np.array([np.nan]))
    )
    assert "failed: it returned no finite" in repr(barymot.compare([[0, 1], [2, 5]], grid=8))


@pytest.mark.parametrize("seed", range(3))
def test_pots_lp_on_all_tuple_means_is_the_exact_result(seed):
    random = np.random.default_rng(seed)
    measures = [Measure(random.random((n, 2)), random.random(n)) for n in (3, 4, 3)]
    weights, tuples = np.array([0.2, 0.3, 0.5]), all_tuples((3, 4, 3))
    means = sum(w * x.points[rows] for w, x, rows in zip(weights, measures, tuples.T, strict=True))
    support = np.concatenate([*(x.points for x in measures), means])
    columns = np.zeros((len(support), 3))
    for k, start in enumerate((0, 3, 7)):
        columns[start : start + len(measures[k]), k] = measures[k].masses
    masses = np.maximum(ot.lp.barycenter(columns, ot.dist(support), weights), 0)
    theirs = barymot.score(Measure(support, masses), measures, weights, tol=0)
    assert theirs.cost == pytest.approx(barymot.barycenter(measures, weights, tol=0).cost, rel=1e-7)
    assert theirs.gap <= 1e-7


@pytest.mark.parametrize("dense_pair", [0, 10**6])
def test_score(dense_pair, monkeypatch):
    monkeypatch.setattr(_score, "DENSE_PAIR", dense_pair)
    measures, weights = random_problem(5)
    candidate = np.random.default_rng(0).random((7, 2))
    found = barymot.score(candidate, measures, weights)
    costs = [ot.emd2(ot.unif(7), x.masses, ot.dist(candidate, x.points)) for x in measures]
    assert found.cost == pytest.approx(weights @ costs)
    assert found.lower_bound <= optimum(measures, weights) <= found.cost


def test_score_takes_images():
    images = datasets.ellipses(3, size=20)
    ours = barymot.image_barycenter(images)
    assert (
        barymot.score(ours, images).gap <= 0.01 < barymot.score(np.mean(images, axis=0), images).gap
    )
