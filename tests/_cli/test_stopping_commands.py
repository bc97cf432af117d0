"""--quick, its hint, and Ctrl-C."""

import json
import logging
import re
import signal
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import barymot

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def images(here):
    rows, columns = np.indices((40, 40)) / 40
    arrays = [2 + np.sin(9 * rows + 0.3 * k) * np.cos(7 * columns - 0.2 * k) for k in range(4)]
    for k, array in enumerate(arrays):
        np.save(f"{k}.npy", array / array.sum())
    return [array / array.sum() for array in arrays]


@contextmanager
def ctrl_c(times):
    """Press Ctrl-C when the fourth level is done."""
    levels = []

    def press(record):
        levels.extend(re.findall("hubs$", record.getMessage()))
        if len(levels) == 4:
            levels.append("")
            for _ in range(times):
                signal.raise_signal(signal.SIGINT)
        return True

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    logging.getLogger("barymot").addFilter(press)
    try:
        yield
    finally:
        logging.getLogger("barymot").removeFilter(press)
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_quick_says_the_proof_in_pixels(cli, images):
    status, out, _ = cli("average 0.npy 1.npy 2.npy 3.npy --quick -o mean.npz")
    result = barymot.load("mean.npz")
    claimed = float(re.search(r"within (\S+) px² of optimal", out)[1])
    assert status == 0
    assert result.gap > 0.01
    assert result.cost - result.lower_bound <= claimed <= 0.25
    figures = json.loads(cli("average 0.npy 1.npy 2.npy 3.npy --atol 0.02 --json").out)
    assert figures["cost"] - figures["lower_bound"] <= 0.02
    assert cli("average 0.npy 1.npy --quick --atol 1").status == 2
    assert "0 or more" in cli("average 0.npy 1.npy --atol -1").err


def test_a_long_solve_that_is_good_enough_names_quick_once(cli, images, monkeypatch):
    monkeypatch.setattr("barymot._solvers.free.solve.LONG", 0.0)
    monkeypatch.setattr("barymot._solvers.free.strategies.schedule.LEAST_WAIT", 1e6)
    assert cli("average 0.npy 1.npy 2.npy 3.npy").err.count("--quick") == 1
    assert "--quick" not in cli("average 0.npy 1.npy 2.npy 3.npy --quick").err


@needs_signals
def test_ctrl_c_saves_the_best_result_and_replaces_nothing(cli, here, images):
    (here / "mean.npz").write_text("mine")
    (here / "mean-interrupted.npz").write_text("mine too")
    with ctrl_c(1):
        status, out, err = cli("average 0.npy 1.npy 2.npy 3.npy -o mean.npz --plot figure.png")
    result = barymot.load("mean-interrupted-2.npz")
    assert status == 130
    assert f"gap of {100 * result.gap:.3g}%, is in mean-interrupted-2.npz, figure.png" in err
    assert "wrote        mean-interrupted-2.npz" in out
    assert (here / "mean.npz").read_text() == "mine"
    assert (here / "mean-interrupted.npz").read_text() == "mine too"
    assert not result.converged
    assert result.cost - result.lower_bound < 1
    barymot.verify(result, images)


@needs_signals
@pytest.mark.parametrize(
    ("line", "saved"),
    [("average", "barymot-result.npz"), ("morph --grid 3 -o grid.png", "grid.png")],
)
def test_ctrl_c_saves_without_an_output_and_in_a_morph(cli, here, images, line, saved):
    with ctrl_c(1):
        status, _, err = cli(f"{line} 0.npy 1.npy 2.npy 3.npy")
    assert status == 130
    assert err.endswith(f"is in {saved}\n")
    assert (here / saved).exists()


@needs_signals
def test_a_second_ctrl_c_writes_nothing(cli, here, images):
    with ctrl_c(2):
        status, _, err = cli("average 0.npy 1.npy 2.npy 3.npy -o mean.png")
    assert (status, err) == (130, "barymot: interrupted\n")
    assert len(list(here.iterdir())) == 4
