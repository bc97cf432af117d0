"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

import numpy as np
import pytest
from references import entropic, marginals

from barymot._mot.dense_kernel import DenseKernel


@pytest.mark.parametrize("shape", [(9, 6), (3, 7, 5), (4, 2, 5, 3), (2, 3, 1, 4, 2)])
def test_dense_kernel(shape, runtime):
    random = np.random.default_rng(1)
    cost, potentials = random.random(shape), random.normal(size=sum(shape))
    masses = [random.dirichlet(np.ones(n)) for n in shape]
    kernel = DenseKernel(cost, 0.2, runtime)
    kernel.move_to(np.zeros(sum(shape)))
    kernel.move_to(potentials)
    expected = entropic(cost, 0.2, potentials)
    np.testing.assert_allclose(kernel.marginals(), np.concatenate(marginals(expected)))
    for k in range(len(shape)):
        kernel.move_to(moved := potentials.copy())
        kernel.minimise(np.array([k]), np.concatenate(masses), moved)
        np.testing.assert_allclose(marginals(entropic(cost, 0.2, moved))[k], masses[k])
