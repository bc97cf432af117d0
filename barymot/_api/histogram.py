"""From files of histograms to their barycenter on the same bins."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._base.atomic import PathLike
from .._domains.histograms.inputs import Histograms
from .._domains.histograms.result import CoupledBarycenter
from .._domains.outputs import BINNED_SUFFIXES
from .._io.options import Reading
from .._solvers.shared.request import Atol
from .call import Call
from .destinations import Destinations
from .method import request_of
from .sources import sources_of


def histogram(
    inputs: list[str],
    weights: ArrayLike | None = None,
    *,
    cost: str | None = None,
    penalty: float | None = None,
    tol: float | None = None,
    atol: Atol = None,
    quick: bool = False,
    output: Sequence[PathLike] = (),
    plot: PathLike | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    **reading: Any,
) -> CoupledBarycenter:
    """The keywords are the options of ``barymot histogram``."""
    options, request = Reading().overridden(reading), request_of(tol, atol, quick, penalty)
    with Call(threads, time_limit) as call:
        sources, matrix = sources_of(inputs, options, call.notes), [Path(cost)] if cost else []
        files = Destinations(sources, BINNED_SUFFIXES, output=output, plot=plot, others=matrix)
        given = Histograms.under_cost(sources, options, cost, call.notes, blank=penalty is not None)
        for path in files.outputs:
            given.forms.require(path, faces=False)
        solve = partial(given.solve, weights, request)
        result: CoupledBarycenter = call.finish(given, solve, files, hinting=False)
    return result
