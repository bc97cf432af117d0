"""Any cost tensor: AAM at falling γ, and column generation for the last digits."""

from .._base.devices import fetched
from .._mot.annealing import Annealer
from .._mot.kernel import Solver
from .._mot.rounding import corner_plan, round_sparse
from .._mot.solve import Record
from .._mot.tensors import cheapest_tuples, feasible_potentials
from .shared.columns import Pool

# Below this ε, or after this many iterations, column generation finishes sooner than cooling.
SMALLEST_EPS = 3e-5
PATIENCE = 5_000


def solve_tuned(record: Record, eps: float, solver: Solver) -> None:
    """Lower γ until the rounded plan is proven within `eps`.

    The paper's γ and marginal error suit the worst case. Here both start at the size of ε, and
    whichever caused more of the measured gap is lowered.
    """
    annealer = Annealer(record.tensor, record.masses, solver, record.runtime)
    goal = max(eps, SMALLEST_EPS)
    gamma, error = min(goal / 4, annealer.gamma), goal / record.tensor.ndim
    while True:
        reached = annealer.cool(gamma, error, PATIENCE - annealer.iterations)
        record.iterations = annealer.iterations
        rounding = record.offer(annealer.plan(), annealer.potentials)
        gap = record.cost - record.bound
        if gap <= eps:
            return None
        if gap <= goal or not reached:
            return _finish(record, eps, annealer)
        shrink = min(0.7, 0.8 * goal / gap)
        error *= shrink
        if rounding < gap / 2:
            gamma *= shrink


def _finish(record: Record, eps: float, annealer: Annealer) -> None:
    cost, masses, runtime = record.tensor, record.masses, record.runtime
    plan = round_sparse(annealer.heaviest(4 * sum(cost.shape)), masses, corner_plan)
    potentials = feasible_potentials(cost, annealer.potentials, runtime)
    pool = Pool(masses, lambda tuples: fetched(cost[tuple(tuples.T)]), plan, potentials, runtime)
    while record.cost - record.bound > eps and pool.optimise():
        record.offer_sparse(pool.vertex(plan), pool.potentials)
        if not pool.add(cheapest_tuples(cost, pool.potentials, runtime)[0]) and not pool.held_back:
            return
