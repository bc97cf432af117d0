"""Histograms whose totals or peaks differ: the median under a time limit, and the note."""

import numpy as np
import pytest

import barymot


@pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")
@pytest.mark.parametrize("weights", [[1, 1, 1], [5, 1, 2], [1, 1, 1, 1], [0, 1, 3]])
def test_with_no_time_a_penalty_does_as_well_as_the_median(weights):
    random = np.random.default_rng(0)
    fields = (random.normal(size=(40, 40)) + 0.5 * random.normal(size=(len(weights), 40, 40))).clip(
        0
    )
    found = barymot.histogram_barycenter(fields, weights, penalty=3, time_limit=1e-9)
    distances = np.tensordot(weights, np.abs(fields[:, None] - fields), 1) / sum(weights)
    assert found.cost <= 3 * distances.min(axis=0).sum() * (1 + 1e-9)
    barymot.verify(found, fields)


@pytest.mark.parametrize(
    ("heights", "shift", "penalty", "said"),
    [
        ((70, 90), 0.03, None, True),
        ((70, 90), 0.03, 1, False),
        ((100, 60), 0.03, None, False),
        ((100, 60), 2, None, False),
    ],
)
def test_mass_between_unequal_peaks_gets_a_note(heights, shift, penalty, said, caplog):
    axis = np.linspace(0, 10, 301)
    curves = [
        np.exp(-(((axis[:, None] - [2 + own, 7 + own]) / 0.1) ** 2)) @ peaks
        for own, peaks in ((0, (100, 60)), (shift, heights))
    ]
    barymot.histogram_barycenter(curves, bins=axis, penalty=penalty, atol="auto")
    assert ("where every input is empty" in caplog.text) == said
