"""What `settled` promises, in plain NumPy."""

import numpy as np
import pytest

from barymot._mot.rounding import corner_plan
from barymot._solvers.transport.settling import settled


@pytest.mark.parametrize("seed", range(30))
def test_points_that_a_plan_left_out_join_it(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 60, 2 + seed % 4)
    masses = [np.append(1, 10 ** random.uniform(-(10 + 9 * seed), 0, n)) for n in sizes]
    masses = [p / p.sum() for p in masses]
    start = corner_plan([np.where(p > 1e-13, p, 0) / p[p > 1e-13].sum() for p in masses])
    plan = settled(start, masses, lambda k, rows, among: random.choice(among, sum(map(len, rows))))
    assert len(plan) <= 2 * (sizes + 1).sum() and plan.masses.min() > 0
    for rows, p in zip(plan.indices.T, masses, strict=True):
        np.testing.assert_allclose(np.bincount(rows, plan.masses, len(p)), p, rtol=1e-9)
