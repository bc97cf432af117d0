"""Block coordinate descent on a plan: each input in turn is matched with the mean of the others.

With the others fixed, a tuple costs a constant plus λ(1 − λ) |x − y|², where x is its point of the
input and y the others' mean. So each step is a transport between two sets, and lowers the cost.
"""

from collections.abc import Callable

from ..._base.types import Floats, Ints


def sweep_inputs(
    means: Floats,
    weights: Floats,
    members: Callable[[int], Floats],
    rematch: Callable[[int, Floats], Ints | None],
    *,
    glued: bool = True,
) -> Floats:
    """Returns the atoms' new `means`. `members(k)` is where each atom's part of input k now lies.

    `rematch(k, places)` matches input k with those places. If that splits or merges atoms, it
    returns for each new atom the old one that it comes from. Atoms that will not be `glued` into
    tuples stay whole, and an input then meets the atoms themselves.
    """
    for k, weight in enumerate(weights.tolist()):
        if glued and weight > 1 - 1e-9:
            continue
        others = means - weight * members(k)
        kept = rematch(k, others / (1 - weight) if glued else means)
        means = (others if kept is None else others[kept]) + weight * members(k)
    return means
