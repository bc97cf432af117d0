"""What a user asks of a solve."""

from typing import Literal, NamedTuple, TypeAlias

from ..._base import checks

Method: TypeAlias = Literal["auto", "dense", "factored"]
Atol: TypeAlias = float | Literal["auto"] | None
Penalty: TypeAlias = Atol
METHODS = ("auto", "dense", "factored")
DEFAULT_TOL = 1e-2


class Request(NamedTuple):
    """The options of a solve as the user gave them."""

    tol: float | None = None
    atol: Atol = None
    method: str = "auto"
    penalty: Penalty = None

    def in_lengths_of(self, factor: float) -> "Request":
        """For a solve whose unit of length is this many of the user's."""
        price = self.penalty is not None and checks.penalty(self.penalty)
        return self._replace(penalty=price / factor**2) if price else self
