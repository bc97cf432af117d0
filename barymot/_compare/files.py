"""`compare` on the user's files, read as `average` or ``barymot histogram`` reads them."""

from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._api.call import Call
from .._api.destinations import Destinations
from .._api.loading import load_by_mass
from .._api.method import MatchOptions, request_of
from .._api.sources import sources_of
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._domains.histograms.inputs import Histograms
from .._domains.pictures.grids import reduced
from .._domains.pictures.inputs import Pictures
from .._io.options import Reading
from .._solvers.shared.request import Atol
from .comparison import Comparison, compare


def compare_files(
    inputs: list[str],
    weights: ArrayLike | None = None,
    *,
    cost: str | None = None,
    align: str | None = None,
    mirror: bool = False,
    grid: int | None = None,
    reg: float,
    tol: float | None = None,
    atol: Atol = None,
    quick: bool = False,
    plot: PathLike | None = None,
    threads: int | None = None,
    **reading: Any,
) -> tuple[Comparison, list[str]]:
    """With the notes on the reading. The path of the `plot` is only checked."""
    options, request = Reading().overridden(reading), request_of(tol, atol, quick, None)
    method = MatchOptions(request=request, match="mass", align=align, mirror=mirror)
    run = partial(compare, weights=weights, tol=tol, atol=request.atol, reg=reg, threads=threads)
    with Call(threads) as call:
        sources = sources_of(inputs, options, call.notes)
        Destinations(sources, (), plot=plot, others=[Path(cost)] if cost else [])
        if cost is not None:
            stray = {"align": align, "grid": grid}
            stray |= options.given("samples", "mass_column", "label", "solid")
            for name in (name for name, value in stray.items() if value is not None):
                raise InputError(f"`{name}=` does not apply to histograms")
            binned = Histograms.under_cost(sources, options, cost, call.notes)
            solve = partial(run, binned.counts, bins=binned.bins, ground_cost=binned.cost)
        else:
            given = method.posed(load_by_mass(sources, options, call.notes), call.runtime)
            solve = partial(run, given.clouds, grid=grid, images=False)
            if isinstance(given, Pictures) and not given.spacing:  # POT's pixels are square
                images = [reduced(picture, given.reduce).mass for picture in given.given]
                solve = partial(run, images, grid=grid, images=True)
    return solve(), call.notes
