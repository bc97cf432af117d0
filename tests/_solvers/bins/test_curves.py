"""Histograms on a line come out smooth where the tolerance allows, and else say why not."""

from pathlib import Path

import numpy as np
import ot
import pytest

import barymot
from barymot import histogram_barycenter

FAULTS = Path(__file__).parents[2] / "_io" / "faults"
BINS = np.arange(100.0)


def gaussian(mean, width, bins=BINS):
    values = np.exp(-(((bins - mean) / width) ** 2) / 2)
    return values / values.sum()


@pytest.mark.parametrize("order", [BINS, BINS[::-1], np.random.default_rng(0).permutation(BINS)])
def test_two_gaussians_give_the_gaussian_between_with_its_true_cost(order):
    rows = [gaussian(25, 5, order), gaussian(65, 10, order)]
    result = histogram_barycenter(rows, bins=order)
    assert np.abs(result.histogram - gaussian(45, 7.5, order)).sum() < 0.01
    assert result.converged and result.gap <= 0.01
    cost = np.mean([ot.emd2_1d(order, order, result.histogram, row) for row in rows])
    assert result.cost == pytest.approx(cost, rel=1e-9)
    barymot.verify(result, rows)
    exact = histogram_barycenter(rows, bins=order, tol=0)
    assert result.lower_bound <= exact.cost <= result.cost * (1 + 1e-12)
    assert exact.gap <= 1e-7


def test_a_histogram_averaged_with_itself_comes_back():
    row = np.random.default_rng(0).random(40) * (np.arange(40) % 7 > 1)
    found = histogram_barycenter([row, row, row], bins=np.arange(40) ** 1.5).histogram
    np.testing.assert_allclose(found, row / row.sum(), atol=1e-12)


def test_alike_curves_are_smooth_with_no_option():
    smooth = histogram_barycenter([gaussian(50, 10), gaussian(53, 12)], [0.7, 0.3]).histogram
    assert np.abs(smooth - gaussian(50.9, 10.6)).sum() < 0.01


def test_the_sawtooth_file_is_smooth(cli):
    assert cli(f"histogram {FAULTS}/sawtooth.csv -o mean.csv").status == 0
    places, found = np.loadtxt("mean.csv", delimiter=",", skiprows=1).T
    assert np.abs(found - gaussian(45, 7.5, places)).sum() < 0.02


def test_a_hole_in_the_axis_names_the_mend(cli):
    line = f"histogram {FAULTS}/axis_gap.csv -o mean.csv"
    run = cli(line)
    said = run.out + run.err
    count = said.split("--bins ")[1].split()[0].rstrip(",.;")
    assert "--bins" not in "".join(cli(f"{line} --bins {count} --quick")[1:])
    found = np.loadtxt("mean.csv", delimiter=",", skiprows=1)[:, 1]
    assert found.max() < 0.06 and (np.abs(np.diff(found, 2)) > 0.002).sum() < 12
