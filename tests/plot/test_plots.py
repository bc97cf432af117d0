"""Plots draw the result's own data, on the axes that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import barymot
from barymot import datasets, plot

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("dimension", [1, 2, 3, 5, "images"])
def test_every_plot_in_every_dimension(dimension):
    if dimension == "images":
        result = barymot.image_barycenter(inputs := datasets.ellipses(3, size=16))
    else:
        result = barymot.barycenter(inputs := np.random.default_rng(0).random((3, 12, dimension)))
    axes = [*plot.barycenter(result, inputs), plot.plan(result, inputs), plot.convergence(result)]
    assert [ax.name for ax in axes[:5]] == ["3d" if dimension == 3 else "rectilinear"] * 5
    for ax in axes:
        assert ax.has_data()
        ax.figure.canvas.draw()
    assert [line.get_ydata()[-1] for line in axes[-1].lines] == [result.cost, result.lower_bound]


def test_given_axes_are_used():
    inputs = [[[0, 0]], [[2, 4]]]
    result, axes = barymot.barycenter(inputs), plt.subplots(1, 3)[1]
    assert list(plot.barycenter(result, inputs, axes)) == list(axes)
    assert axes[2].collections[0].get_offsets().tolist() == [[1, 2]]
    with pytest.raises(barymot.InputError, match="3 axes are needed"):
        plot.barycenter(result, inputs, axes[:2])


def test_a_volume_shows_three_slices():
    shell = np.pad(np.zeros((3, 5, 7)), 2, constant_values=1)
    axes = plot.barycenter(barymot.image_barycenter([shell] * 2), [shell] * 2)
    for ax in axes:
        planes = [image.get_array() for image in ax.images]
        assert [plane.shape for plane in planes] == [(9, 11), (7, 11), (7, 9)]
        assert all(plane[3, 4] == 0 < plane[0, 0] for plane in planes)


def test_samples_above_three_dimensions_show_their_principal_axes():
    inputs = np.random.default_rng(0).normal(size=(2, 40, 6)) * [0.01, 0.01, 0.01, 1, 0.01, 9]
    result = barymot.barycenter(inputs)
    shown = plot.barycenter(result, inputs)[-1].collections[0].get_offsets()
    np.testing.assert_allclose(shown.std(axis=0), result.points.std(axis=0)[[5, 3]], rtol=0.1)
