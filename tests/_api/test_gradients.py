"""Gradients against finite differences of the exact solve, in each library that is installed."""

from typing import NamedTuple

import numpy as np
import ot
import pytest

import barymot
from barymot import InputError, Measure, barycenter, compact_barycenter, differentiable


class Problem(NamedTuple):
    points: list
    weights: np.ndarray
    masses: list

    @property
    def inputs(self):
        return list(map(Measure, self.points, self.masses))

    def moved(self, direction, step):
        return Problem(
            [x + step * dx for x, dx in zip(self.points, direction.points, strict=True)],
            self.weights + step * direction.weights,
            [p + step * dp for p, dp in zip(self.masses, direction.masses, strict=True)],
        )


def seeded(seed, dimension, sizes=(9, 12, 7)):
    random = np.random.default_rng(seed)
    points = [random.normal(size=(n, dimension)) + k for k, n in enumerate(sizes)]
    return Problem(points, random.random(len(sizes)) + 0.3, [random.random(n) + 0.3 for n in sizes])


def directions(problem):
    """One for the points, one for the weights and one for the masses."""
    full = seeded(99, problem.points[0].shape[1], list(map(len, problem.points)))
    zero = full.moved(full, -1)
    return [zero._replace(**{name: getattr(full, name)}) for name in Problem._fields]


def along(gradient, direction):
    pairs = zip(gradient, direction, strict=True)
    return sum(
        np.vdot(np.asarray(a), b) for own, other in pairs for a, b in zip(own, other, strict=True)
    )


@pytest.fixture(params=["torch", "jax", "jax.jit"])
def gradient(request):
    """Of a function of a `Problem`."""
    library = pytest.importorskip(request.param.split(".")[0])
    if request.param != "torch":
        before = library.config.jax_enable_x64
        library.config.update("jax_enable_x64", True)
        wrap = library.jit if request.param == "jax.jit" else lambda f: f
        yield lambda f, x: wrap(library.grad(f))(library.tree.map(library.numpy.asarray, x))
        library.config.update("jax_enable_x64", before)
        return

    def of(function, problem):
        points, (weights,), masses = (
            [library.tensor(x, requires_grad=True) for x in own]
            for own in (problem.points, [problem.weights], problem.masses)
        )
        function(Problem(points, weights, masses)).backward()
        points, (weights,), masses = (
            [library.zeros_like(x) if x.grad is None else x.grad for x in own]
            for own in (points, [weights], masses)
        )
        return Problem(points, weights, masses)

    yield of


@pytest.mark.parametrize("dimension", [1, 2, 6])
def test_gradients_are_those_of_the_exact_solve(dimension, gradient):
    problem = seeded(dimension, dimension)

    def solved(own):
        return barycenter(own.inputs, own.weights, tol=0)

    result = solved(problem)
    found = gradient(lambda own: differentiable(result, *own)[1], problem)
    for direction in directions(problem):
        after, before = (solved(problem.moved(direction, step)).cost for step in (1e-5, -1e-5))
        assert along(found, direction) == pytest.approx((after - before) / 2e-5, abs=1e-5)

    shares = result.masses.tolist()
    found = gradient(
        lambda own: sum(
            p * (x**3).sum() for p, x in zip(shares, differentiable(result, *own)[0], strict=True)
        ),
        problem,
    )
    for direction in directions(problem)[:2]:
        after, before = (solved(problem.moved(direction, step)) for step in (1e-6, -1e-6))
        after, before = (own.masses @ (own.points**3).sum(axis=1) for own in (after, before))
        assert along(found, direction) == pytest.approx((after - before) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("dimension", [2, 6])
def test_gradients_of_a_compact_cost_are_pots(dimension, gradient, tmp_path):
    problem = seeded(dimension, dimension, (30, 25, 8))
    compact_barycenter(problem.inputs, 5, problem.weights).save(tmp_path / "few.npz")
    result = barymot.load(tmp_path / "few.npz")

    def cost(own):
        costs = [
            ot.emd2(result.masses, x.masses, ot.dist(result.points, x.points)) for x in own.inputs
        ]
        return own.weights @ costs / own.weights.sum()

    found = gradient(lambda own: differentiable(result, *own)[1], problem)
    for direction in directions(problem):
        after, before = (cost(problem.moved(direction, step)) for step in (1e-6, -1e-6))
        assert along(found, direction) == pytest.approx((after - before) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("uniform", [None, True, False])
def test_the_values_are_the_results(uniform):
    problem = seeded(0, 3, (40, 3, 25))
    problem.masses[0][:3] = 0
    result = barycenter(problem.inputs, problem.weights)
    if uniform is not None:
        result = compact_barycenter(problem.inputs, 7, problem.weights, uniform=uniform)
    for points, cost in (differentiable(result, *problem), differentiable(result, problem.inputs)):
        np.testing.assert_allclose(points, result.points, atol=1e-12)
        assert cost == pytest.approx(result.cost)


def test_mass_on_an_empty_row_costs_a_little_more_than_a_solve_says():
    problem = seeded(3, 2)
    problem.masses[1][4] = 0
    result = barycenter(problem.inputs, problem.weights, tol=0)
    problem.masses[1][4] = 1e-4
    change = barycenter(problem.inputs, problem.weights, tol=0).cost - result.cost
    assert change - 1e-8 <= differentiable(result, *problem)[1] - result.cost <= change + 1e-5


def test_the_dtype_and_the_device_are_the_callers():
    torch, problem = pytest.importorskip("torch"), seeded(0, 2)
    for result in (barycenter(problem.points), compact_barycenter(problem.points, 4)):
        first = torch.empty(problem.points[0].shape, dtype=torch.float32, device="meta")
        for found in differentiable(result, [first, *problem.points[1:]], masses=problem.masses):
            assert (found.dtype, found.device.type) == (torch.float32, "meta")


def test_every_solver_takes_tensors_with_gradients_from_any_device():
    torch, random = pytest.importorskip("torch"), np.random.default_rng(0)

    class Elsewhere(torch.Tensor):
        def numpy(self, **_):
            raise TypeError("it is on another device")

        def cpu(self):
            return self.as_subclass(torch.Tensor)

    def tensor(x):
        return torch.tensor(x, requires_grad=True).as_subclass(Elsewhere)

    x, w, cost = random.random((3, 6, 5)), np.array([1.0, 2, 3]), random.random((5, 5))
    meshes = [(size * np.eye(3), np.array([[0, 1, 2]])) for size in (1.0, 3.0)]
    for call in (
        lambda t: barycenter(t(x), t(w)).cost,
        lambda t: barycenter([Measure(t(own), t(own[:, 0])) for own in x], list(t(w))).cost,
        lambda t: barycenter([list(t(own)) for own in x]).cost,
        lambda t: compact_barycenter(t(x), 2, init=t(x[0, :2])).cost,
        lambda t: barymot.image_barycenter(t(x), t(w)).cost,
        lambda t: barymot.histogram_barycenter(t(x[0]), ground_cost=t(cost)).cost,
        lambda t: barymot.histogram_barycenter(list(t(x[0])), bins=t(cost[0])).cost,
        lambda t: barymot.mesh_barycenter([(t(v), torch.tensor(f)) for v, f in meshes]).cost,
        lambda t: barymot.solve_mot(cost, t(x[0, :2]), 1e-3).cost,
        lambda t: barymot.solve_batch([t(x), {"images": t(x)}])[1].cost,
        lambda t: barymot.score(t(x[0]), t(x)).cost,
        lambda t: barymot.transport_maps(barycenter(x), t(x))[0](t(x[1])).sum(),
        lambda t: barymot.analysis.coordinates(t(x[0] + x[1]), t(x)).tolist(),
    ):
        assert call(tensor) == call(np.array)
    assert barycenter(torch.tensor([[1.0], [3.0]], dtype=torch.bfloat16)).cost == 1


def test_a_solve_runs_under_jax_grad_and_says_why_not_under_jit():
    jax = pytest.importorskip("jax")

    def cost(x):
        return differentiable(barycenter([x, [0, 1]]), [x, [0, 1]])[1]

    np.testing.assert_allclose(jax.grad(cost)(jax.numpy.array([5.0, 2.0])), [1, 0.5])
    with pytest.raises(InputError, match="solve outside"):
        jax.jit(cost)(jax.numpy.array([5.0, 2.0]))


def test_other_inputs_and_results_are_refused():
    result = barycenter(inputs := [[0, 1], [2, 3, 4]])
    for cause, arguments in {
        "is of 2 inputs": (result, inputs[:1]),
        r"input 0 has shape \(3, 1\)": (result, inputs[::-1]),
        "weights has shape": (result, inputs, [1]),
        "masses 1 has shape": (result, inputs, None, [None, [1, 1]]),
        "must come from barycenter": (barymot.histogram_barycenter([[1, 0], [0, 1]]), inputs),
    }.items():
        with pytest.raises(InputError, match=cause):
            differentiable(*arguments)
