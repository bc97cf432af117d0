"""The penalty that "auto" stands for, and what to say if a penalty is too low or is missing."""

import numpy as np

from ...._base.geometry import SPACE, squared_norms
from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...._model.measure import Measure
from ...._model.solution import EMPTY, Solution
from ...shared.makeup import evened, is_filled, shared_clusters, strays_of
from ...shared.tolerance import neighbour_distance
from .blockwise import Balanced

# Mass may move this share of the inputs' radius.
RADII = 0.25
# It may also move this many times the usual way from a point to the next, or to another input.
WAYS = 2.0
# Inputs, and points of each, from which those are judged.
INPUTS, POINTS = 8, 200
# Inputs are complete only if their totals agree to this share, and under this share of a curve or
# a surface is far from the next.
EVEN, LACKING = 0.01, 0.02
# Complete inputs get this many times the price that keeps a sample of them whole.
ROOM = 1.5
# A point has no say in that if it lies this many times as far out as 95% of its input.
FAR = 4.0
# An input of which more than this share is dropped gets a note.
MOST_DROPPED = 0.9
# Without a penalty, an atom is stranded if its members lie this many times as far from it as those
# of most atoms do, and no input has a point within this share of that.
OUTLYING, EMPTY_SHARE = 4.0, 0.3
# A note is given if this share of the mass is.
STRANDED = 0.01
# It must also be the mass of so many points, as the tails of any small sample strand a few.
FEWEST = 10
# A point with less than this share of the mass of the heaviest counts as none there.
FAINT = 0.01


def automatic_penalty(
    measures: list[Measure], weights: Floats, balanced: Balanced, runtime: Runtime
) -> float:
    """One that keeps all which has a counterpart."""
    near = _price_of_neighbours(measures, weights)
    used, random = np.flatnonzero(weights), np.random.default_rng(0)
    totals = np.array([measures[k]._total for k in used])
    if len(used) < 2 or np.ptp(totals) > EVEN * totals.max():
        return near
    samples = [_drawn(measures[k], random) for k in used[:: -(-len(used) // INPUTS)]]
    samples = [x[~strays_of(x, FAR)] for x in samples]
    if not _are_complete(samples):
        return near
    # Nothing is dropped at the sum of the balanced solve's highest potentials.
    with runtime.unlimited():
        few = [Measure(x[: 2 * POINTS]) for x in samples]
        whole = balanced(few, np.full(len(few), 1 / len(few)), runtime.part(1.0))
    return max(near, ROOM * sum(float(f.max()) for f in whole.potentials))


def _drawn(measure: Measure, random: np.random.Generator) -> Floats:
    marks = (np.arange(count := min(len(measure), 5 * POINTS)) + random.random()) / count
    return random.permutation(measure.points[np.searchsorted(np.cumsum(measure.masses), marks)])


def _are_complete(samples: list[Floats]) -> bool:
    """Whether they hold the same clusters, and no curve or surface lacks a part of another."""
    from scipy.spatial import KDTree

    if min(map(len, samples)) < 2 or shared_clusters(samples) is None:
        return False
    if samples[0].shape[1] > SPACE or all(map(is_filled, samples)):
        return True
    trees = list(map(KDTree, evened(samples)))
    radius = np.median(squared_norms(trees[0].data)) ** 0.5
    reach = max(RADII / 2 * radius, 3 * np.median(trees[0].query(trees[0].data, [2])[0]))
    return all(
        np.mean(a.query(b.data)[0] > reach) < LACKING
        for a, b in zip(trees, [*trees[1:], trees[0]], strict=True)
    )


def _price_of_neighbours(measures: list[Measure], weights: Floats) -> float:
    """These lengths are medians, so that stray points have no say."""
    from scipy.spatial import KDTree

    used = np.flatnonzero(weights)
    chosen = [measures[k] for k in used[:: -(-len(used) // INPUTS)]]
    marks = (np.arange(POINTS) + np.random.default_rng(0).random(POINTS)) / POINTS
    samples = [
        x.points[np.searchsorted(np.cumsum(x.masses), marks * x.masses.sum())] for x in chosen
    ]
    radius = np.median([squared_norms(x - np.median(x, axis=0)) for x in samples]) ** 0.5
    ways = []
    for k, x in enumerate(chosen):
        tree = KDTree(x.points[x.masses > 0], balanced_tree=False, compact_nodes=False)
        ways += [tree.query(own)[0] for other, own in enumerate(samples) if other != k]
    way = np.median(ways) if ways else 0.0
    step = neighbour_distance([(x.points, x.masses) for x in chosen])
    return float(max(RADII * radius, WAYS * way, WAYS * step) ** 2 / 2) or 1.0


def penalty_notes(result: Solution, measures: list[Measure]) -> list[str]:
    if not len(result.masses):
        ended = result.stopped in ("time", "interrupted")
        return ["the barycenter is empty, as the solve was cut short" if ended else EMPTY]
    shares = np.array(
        [left.sum() / x._total for left, x in zip(result.dropped, measures, strict=True)]
    )
    notes = [
        f"{shares[k]:.0%} of input {k} was dropped; to keep it, align it or raise `penalty=`"
        for k in np.flatnonzero((shares > MOST_DROPPED) & (result.weights > 0))
    ]
    members = zip(measures, result.plan.indices.T, strict=True)
    still = all(
        ((rows < 0) | (x.points[rows] == result.points).all(axis=1)).all() for x, rows in members
    )
    if still and result.converged and result.cost > (1 + 1e-9) * result.translation:
        notes.append("no mass moves at this `penalty=`, so the barycenter is the pointwise median")
    return notes


def stranded_notes(result: Solution, measures: list[Measure]) -> list[str]:
    """Of a solve without a penalty, in which a small part of the mass has had to go far."""
    if result.penalty or len(result.masses) < POINTS / 4 or result.points.shape[1] > SPACE:
        return []
    count = min(5 * POINTS, 2 * len(result.masses))
    marks = (np.arange(count) + 0.5) / count
    atoms = np.searchsorted(np.cumsum(result.masses), marks)
    places, spreads = result.points[atoms], np.zeros(len(atoms))
    for weight, x, rows in zip(result.weights, measures, result.plan.indices[atoms].T, strict=True):
        spreads += weight * squared_norms(x.points[rows] - places)
    if not len(far := np.flatnonzero(spreads > OUTLYING**2 * np.median(spreads))):
        return []
    radius = np.median(squared_norms(places - np.median(places, axis=0)))
    far = far[spreads[far] > EMPTY_SHARE**2 * radius]
    grain = min(x.masses @ x.masses for x, w in zip(measures, result.weights, strict=True) if w)
    enough = max(STRANDED, FEWEST * float(grain)) * len(atoms)
    for x in measures:
        if len(far) < enough:
            return []
        from scipy.spatial import KDTree

        tree = KDTree(x.points[x.masses > FAINT * x.masses.max()], balanced_tree=False)
        far = far[tree.query(places[far])[0] ** 2 > EMPTY_SHARE**2 * spreads[far]]
    note = (
        f"{len(far) / len(atoms):.0%} of the barycenter lies far from every input, as their parts "
        "hold unequal masses; with `penalty=`, the surplus is dropped and not moved"
    )
    return [note] * (len(far) >= enough)
