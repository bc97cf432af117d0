"""The problem as the solver sees it: positive masses of total 1, on bins in a neighbourly order."""

from dataclasses import dataclass

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..shared.marginals import Marginals
from ..transport.costs import Costs, WithDummy
from ..transport.glue import Coupling


@dataclass(frozen=True, eq=False)
class Binned(Marginals):
    """With a penalty, the last hub and each input's last point are the dummy bin."""

    ground: Costs
    """Between all bins: the barycenter's by the inputs'."""
    hubs: Ints
    supports: list[Ints]
    """The bins of each input's points, in rising order."""
    masses: list[Floats]
    weights: Floats
    homes: Ints
    """For each of the inputs' bins, the hub at the same place, or else the cheapest."""

    @property
    def has_dummy(self) -> bool:
        return isinstance(self.ground, WithDummy)

    @property
    def work(self) -> float:
        """Of a search over all inputs, in the units of `Runtime.map`."""
        return self.size * len(self.hubs) / 2_000

    def costs(self, k: int) -> Costs:
        """Between the hubs and the points of input k."""
        return self.ground.part(self.hubs, self.supports[k])

    def cost(self, couplings: list[Coupling]) -> float:
        """Couplings join bins, not the numbers of hubs and points."""
        terms = zip(self.weights, couplings, strict=True)
        return float(sum(w * (self.ground.of(c.groups, c.points) @ c.masses) for w, c in terms))

    def hub_potentials(self, potentials: Floats, runtime: Runtime) -> Floats:
        """g_k(y) = min_i λ_k M[y, i] − f_k[i], a row for each input."""
        blocks = self.split(potentials)

        def row(k: int) -> Floats:
            weight = self.weights[k]
            return np.asarray(weight * self.costs(k).least(blocks[k] / weight, runtime))

        return np.array(runtime.map(row, range(self.count), self.work))

    def point_potentials(self, at_hubs: Floats, runtime: Runtime) -> Floats:
        """f_k[i] = min_y λ_k M[y, i] − g_k(y), end to end."""

        def block(k: int) -> Floats:
            weight = self.weights[k]
            return np.asarray(weight * self.costs(k).flipped().least(at_hubs[k] / weight, runtime))

        return np.concatenate(runtime.map(block, range(self.count), self.work))
