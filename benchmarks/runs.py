"""What is timed. Each function sets a run up, and returns the call to time."""

import contextlib
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import barymot
from barymot._base.runtime import Runtime
from barymot._mot.aam import aam
from barymot._mot.annealing import Annealer
from barymot._mot.dense_kernel import DenseKernel

from . import data

Call = Callable[[], Any]
# The entropic solves' γ, for costs of about 0.1, and the L1 error of all marginals together.
GAMMA, ERROR = 1e-3, 1e-3


def ours(name: str, folder: Path | None, **options: Any) -> Call:
    if name.startswith("shapes"):
        images = data.shapes(int(name.partition("-")[2]), folder)
        return lambda: barymot.image_barycenter(images, **options)
    measures = data.clouds(name, folder)
    return lambda: barymot.barycenter(measures, **options)


def free_support(name: str, folder: Path | None, full: bool = False) -> Call:
    """With as many points as the largest input or, if `full`, as an optimum may need."""
    import ot

    measures = data.clouds(name, folder)
    count = sum(map(len, measures)) - len(measures) + 1 if full else max(map(len, measures))
    points, masses = [x.points for x in measures], [x.masses for x in measures]

    def call() -> barymot.Measure:
        with contextlib.redirect_stdout(io.StringIO()):
            found = ot.solve_bary_sample(points, count, a_list=masses)
        return barymot.Measure(found.X, found.b)

    return call


def debiased(name: str, folder: Path | None) -> Call:
    from ot.bregman import convolutional_barycenter2d_debiased as solve

    images = np.array([x / x.sum() for x in data.shapes(int(name.partition("-")[2]), folder)])
    return lambda: barymot.Measure.from_image(solve(images, 4e-3))


def all_marginals(name: str, _: Path | None) -> Call:
    cost = barymot.cost_tensor(data.tensor_clouds(name))
    kernel, potentials = DenseKernel(cost, 0.05, Runtime().__enter__()), np.zeros(sum(cost.shape))
    return lambda: (kernel.move_to(potentials), kernel.marginals())


def one_pass(name: str, _: Path | None) -> Call:
    tensor = np.exp(-barymot.cost_tensor(data.tensor_clouds(name)) / 0.05)
    matrix, vector = tensor.reshape(-1, tensor.shape[-1]), np.ones(tensor.shape[-1])
    return lambda: matrix @ vector


def entropic(name: str, _: Path | None) -> Call:
    points = data.tensor_clouds(name)
    masses = [np.full(len(x), 1 / len(x)) for x in points]

    def call() -> None:
        with Runtime() as runtime:
            annealer = Annealer(barymot.cost_tensor(points), masses, aam, runtime)
            if not annealer.cool(GAMMA, ERROR / len(points), 10_000):
                raise RuntimeError("AAM did not converge")

    return call


def ott_sinkhorn(name: str, _: Path | None) -> Call:
    import jax

    jax.config.update("jax_enable_x64", True)
    from ott.experimental.mmsinkhorn import MMSinkhorn

    points = tuple(map(jax.numpy.asarray, data.tensor_clouds(name)))
    # Its cost is the sum over pairs, which is m² times the barycentric one.
    solve = jax.jit(lambda x: MMSinkhorn(threshold=ERROR)(x, epsilon=GAMMA * len(x) ** 2).errors)
    compiled = solve.lower(points).compile()

    def call() -> None:
        errors = np.asarray(compiled(points))
        if not errors[errors >= 0][-1] < ERROR:
            raise RuntimeError("MMSinkhorn did not converge")

    return call


def mot(name: str, _: Path | None, method: Any) -> Call:
    """Twenty random problems in the paper's setting, at the ε that `name` gives."""
    random = np.random.default_rng(0)
    problems = [(random.random((15,) * 4), random.random((4, 15))) for _ in range(20)]
    return lambda: [barymot.solve_mot(*problem, float(name), method=method) for problem in problems]
