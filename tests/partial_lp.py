"""Random small problems under a penalty, and their optimum by an LP over all tuples.

python tests/partial_lp.py SEED COUNT
"""

import sys
import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import barymot

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def pick(random, *options):
    return options[random.integers(len(options))]


def some_masses(random, n):
    masses = pick(
        random, np.ones(n), random.random(n), random.random(n) ** 6, random.integers(0, 4, n) * 1.0
    )
    return masses + (masses.sum() == 0)


def problem(seed, most=4_000):
    """With unequal totals and weights, ties, inputs that do not overlap, and far points."""
    random = np.random.default_rng(seed)
    count, d, style = random.integers(2, 6), random.integers(1, 7), random.integers(6)
    size, scale = max(int(most ** (1 / count)) - 1, 1), pick(random, 1, 1, 1e-6, 1e5)
    base, offset, equal = random.normal(size=(size, d)), pick(random, 0, 0, 1e5), random.random()
    points, masses = [], []
    for k in range(count):
        z = random.normal(size=(n := random.integers(size // 2 + 1, size + 1), d))
        strays = z * np.where(random.random((n, 1)) < 0.2, 1e6, 1)
        x = [
            z,
            np.round(z),
            base[:n] + 0.1 * z,
            z + 9 * k,
            strays,
            base[random.integers(n, size=n)],
        ]
        points.append(scale * (x[style] + offset))
        own = some_masses(random, n)
        masses.append(own / own.sum() * 3 if equal < 0.3 else own * random.uniform(0.3, 3))
    weights = pick(random, np.ones(count), some_masses(random, count))
    weights = np.where(weights > 1e-9 * weights.max(), weights, 0)
    penalty = scale**2 * d * pick(random, 1e-3, 0.125, 0.25, 1, 3 * random.random(), 10, 1e4)
    return points, masses, weights / weights.sum(), float(penalty)


def optimum(points, masses, weights, penalty):
    """Two figures between which it lies."""
    tuples = np.indices([len(x) + 1 for x in points]).reshape(len(points), -1).T[1:] - 1
    shares = (tuples >= 0) * weights
    tuples, shares = (x[shares.any(axis=1)] for x in (tuples, shares))
    members = np.stack([x[rows] for x, rows in zip(points, tuples.T, strict=True)], axis=1)
    squares = ((members[:, :, None] - members[:, None]) ** 2).sum(axis=3)
    held = shares.sum(axis=1)
    spread = np.einsum("tk,tl,tkl->t", shares, shares, squares) / (2 * held)
    savings = 2 * held - 1 - spread / penalty  # beside dropping the members
    starts, given = np.cumsum([0, *map(len, points)]), np.concatenate(masses)
    everything = weights @ [p.sum() for p in masses]
    tuples, savings = tuples[savings > 0], savings[savings > 0]
    if not len(tuples):
        return penalty * everything, penalty * everything
    columns, inputs = np.nonzero(tuples >= 0)
    where = starts[inputs] + tuples[columns, inputs], columns
    table = sparse.csr_array((np.ones(len(columns)), where), (len(given), len(tuples)))
    found = linprog(-1e3 * savings, A_ub=table, b_ub=1e3 * given, options=TIGHT)
    amounts, prices = found.x.clip(0) / 1e3, -found.ineqlin.marginals.clip(max=0) / 1e3
    most = prices @ given + (savings - table.T @ prices).max(initial=0) * given.sum()
    least = savings @ amounts - (table @ amounts - given).clip(0).sum()
    return penalty * (everything - most), penalty * (everything - least)


def check(seed, most=4_000):
    points, masses, weights, penalty = own = problem(seed, most)
    inputs, tol = list(map(barymot.Measure, points, masses)), (0, 0, 0.01)[seed % 3]
    result = barymot.barycenter(inputs, weights, penalty=penalty, tol=tol)
    low, high = optimum(*own)
    slack = 1e-9 * high + 1e-13 * penalty * sum(p.sum() for p in masses)
    assert result.lower_bound <= high + slack, "false bound"
    assert result.cost >= low - slack, "false cost"
    assert result.converged, f"gap {result.gap}"
    assert result.cost <= high + max(tol, 1e-7) * result.cost + slack, "not within tol"
    barymot.verify(result, inputs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", barymot.ConvergenceWarning)
    first, count, *most = map(int, sys.argv[1:])
    failures = 0
    for seed in range(first, first + count):
        try:
            check(seed, *most)
        except Exception as error:
            failures += 1
            print(seed, repr(error), flush=True)
    print(f"{failures} of {count} failed")
    sys.exit(failures > 0)
