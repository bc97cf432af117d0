"""What is timed. Each function sets a run up, and returns the call to time."""

import contextlib
import io
from collections.abc import Callable
from importlib import import_module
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
    for tol in (1e-2, 1e-4):  # a long run is timed once, so its loops must be compiled by then
        barymot.image_barycenter(barymot.datasets.ellipses(4, size=40), tol=tol)
    if images := data.images(name, folder):
        return lambda: barymot.image_barycenter(images, **options)
    measures = data.clouds(name, folder)
    if measures[0].points.shape[1] > 3:
        for few in ("samples-4x90x5", "sizes-1600,200,200-5-random"):
            barymot.barycenter(data.clouds(few, None))
    return lambda: barymot.barycenter(measures, **options)


def in_a_loop(name: str, _: Path | None) -> Call:
    """Returns the result with the widest gap."""
    problems = data.tiny_problems(name)
    return lambda: max(map(barymot.barycenter, problems), key=lambda result: result.gap)


def in_a_batch(name: str, _: Path | None) -> Call:
    problems = data.tiny_problems(name)
    return lambda: max(barymot.solve_batch(problems), key=lambda result: result.gap)


def pot_in_a_loop(name: str, _: Path | None) -> Call:
    import ot

    def call() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            for points in problems:
                ot.solve_bary_sample(points, len(points[0]))

    problems = data.tiny_problems(name)
    return call


def on_dask(name: str, folder: Path | None) -> Call:
    from distributed import Client, LocalCluster

    place = {"host": "127.0.0.1", "dashboard_address": None}
    client = Client(LocalCluster(n_workers=2, threads_per_worker=1, **place))
    barymot.barycenter(data.clouds("skewed-5x3000x10", None), executor=client)
    measures = data.clouds(name, folder)
    return lambda: barymot.barycenter(measures, executor=client)


def without_pairs(name: str, folder: Path | None) -> Call:
    """The solve of large samples with no work for the pairs' bound."""
    import_module("barymot._solvers.free.strategies.blockwise").BOUND_WORK = 0
    return ours(name, folder)


def check(name: str, folder: Path | None) -> Call:
    measures = data.clouds(name, folder)
    result = barymot.barycenter(measures)
    return lambda: barymot.verify(result, measures)


def restart(name: str, folder: Path | None, count: int, fresh: bool) -> Call:
    """The inputs have moved by 1% of their spread since the earlier result."""
    inputs, random = [x.points for x in data.clouds(name, folder)], np.random.default_rng(1)
    earlier = barymot.compact_barycenter(inputs, count)
    moved = [x + 0.01 * x.std(axis=0) * random.normal(size=x.shape) for x in inputs]
    return lambda: barymot.compact_barycenter(moved, count, init=None if fresh else earlier)


def transformer(name: str, folder: Path | None, rows: int = 0) -> Call:
    """The fit or, if there are `rows`, the transform of so many new ones."""
    inputs, random = [x.points for x in data.clouds(name, folder)], np.random.default_rng(1)
    table = np.vstack([np.insert(x, 0, k, axis=1) for k, x in enumerate(inputs)])
    fitted, new = barymot.analysis.BarycenterTransport().fit(table), random.choice(table, rows)
    new[:, 1:] += random.normal(0, 0.3, new[:, 1:].shape)
    return lambda: fitted.transform(new) if rows else fitted.fit(table)


def bsp_fixed_point(name: str, folder: Path | None) -> Call:
    """From the first input, four times: match each input with the points, and take the means."""
    from ot.bsp import compute_bspot_bijection

    inputs = [x.points for x in data.clouds(name, folder)]

    def call() -> barymot.Measure:
        points = inputs[0]
        for _ in range(4):
            points = np.mean([x[compute_bspot_bijection(points, x)[1]] for x in inputs], axis=0)
        return barymot.Measure(points)

    return call


def compact(name: str, folder: Path | None) -> Call:
    measures = data.clouds(name, folder)
    barymot.compact_barycenter(data.clouds("samples-4x90x5", None), 90)
    return lambda: barymot.compact_barycenter(measures, len(measures[0]))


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

    images = np.array([x / x.sum() for x in data.images(name, folder)])
    return lambda: solve(images, 4e-3)


def plain_mean(name: str, folder: Path | None) -> Call:
    images = np.array(data.images(name, folder))
    return lambda: images.mean(axis=0)


def geomloss(name: str, folder: Path | None) -> Call:
    """With its defaults, but for the iterations that only serve gradients."""
    import torch
    from geomloss import ImagesBarycenter

    images = torch.tensor(np.array([data.images(name, folder)]), dtype=torch.float32)
    weights = torch.full(images.shape[:2], 1 / images.shape[1])
    few = images[..., :8, :8].contiguous() + 1
    ImagesBarycenter(few / few.sum((2, 3), keepdim=True), weights)  # which compiles its kernels
    return lambda: ImagesBarycenter(images, weights, backward_iterations=0)[0, 0].numpy()


def warp(name: str, folder: Path | None, reduce: int, kind: Any) -> Call:
    images = data.images(name, folder)
    result = barymot.image_barycenter(images, atol="auto", reduce=reduce)
    maps = barymot.transport_maps(result, images)
    return lambda: [own.warp(image, kind) for own, image in zip(maps, images, strict=True)]


def cubic(name: str, folder: Path | None) -> Call:
    """Resample each input at places that are given."""
    from scipy.ndimage import map_coordinates

    images = data.images(name, folder)
    places = 0.98 * np.indices(images[0].shape) + 0.3
    return lambda: [map_coordinates(image, places, order=3) for image in images]


def histogram(name: str, folder: Path | None, **options: Any) -> Call:
    for cost in (None, "euclidean"):  # a long run is timed once
        barymot.histogram_barycenter(barymot.datasets.silhouettes(size=40), ground_cost=cost)
    rows, matrix = data.histograms(name, folder)
    return lambda: barymot.histogram_barycenter(rows, ground_cost=matrix, **options)


def bregman(name: str, folder: Path | None) -> Call:
    from ot.bregman import barycenter

    rows, matrix = data.histograms(name, folder)
    columns, scaled = rows.T.copy(), matrix / matrix.max()
    return lambda: barycenter(columns, scaled, 1e-3, warn=False)


def exact_lp(name: str, folder: Path | None) -> Call:
    from ot.lp import barycenter

    rows, matrix = data.histograms(name, folder)
    return lambda: barycenter(rows.T, matrix)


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
