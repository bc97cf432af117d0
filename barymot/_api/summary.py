"""What there is to say of results, as lines of text and as figures."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any, cast

import numpy as np

from .._domains.atlases.result import Atlas
from .._domains.result import Barycenter, Mean, Result
from .._model.solution import met_only_atol, shortfall, within

NO_PROOF = "proof        none: matching by edges proves nothing"


@singledispatch
def figures(result: Any) -> dict[str, Any]:
    found = {
        name: getattr(result, name) for name in ("match", "cost", "lower_bound", "gap", "converged")
    }
    found.update(n_points=int(np.count_nonzero(result.masses)), seconds=result.seconds)
    if isinstance(result, Barycenter) and result.penalty:
        found.update(penalty=result.penalty, dropped=_dropped_shares(result))
    if result.transforms:
        found["transforms"] = [transform.tolist() for transform in result.transforms]
    return found


@figures.register
def _figures_of_atlas(atlas: Atlas) -> dict[str, Any]:
    found = {"match": atlas.match, "spread": atlas.spread, "misfits": atlas.misfits.tolist()}
    found.update(fits=None if atlas.fits is None else atlas.fits.tolist(), seconds=atlas.seconds)
    if atlas.transforms:
        found["transforms"] = [transform.tolist() for transform in atlas.transforms]
    return found


@singledispatch
def lines(result: Any) -> list[str]:
    costs = [f"cost         {result.cost:.9g}", f"lower bound  {result.lower_bound:.9g}"]
    return [
        *_proof([result], costs),
        *_penalty([result]),
        *way(result.match, result._reason),
        f"points       {np.count_nonzero(result.masses):,}",
        f"time         {result.seconds:.2f} s",
        f"stopped by   {result.stopped}",
    ]


@lines.register
def _lines_of_atlas(atlas: Atlas) -> list[str]:
    fits = (
        []
        if atlas.fits is None
        else [f"fits         {atlas.fits.min():.2f} to {atlas.fits.max():.2f}, of 1"]
    )
    return [
        *way(atlas.match, atlas._reason),
        *fits,
        "spread       {:.4g} before the matching, {:.4g} after".format(*atlas.spread),
        NO_PROOF,
        f"time         {atlas.seconds:.2f} s",
    ]


def way(match: str, reason: str) -> list[str]:
    return [f"matched by   {match}, as {reason}"] if reason else []


def morph_lines(results: Sequence[Result]) -> list[str]:
    if not results:
        return [NO_PROOF]
    return _proof(results, [f"solves       {len(results)}"], " at most") + _penalty(results)


def _dropped_shares(result: Barycenter) -> list[float]:
    return [float(x.sum() / result._given_masses(k).sum()) for k, x in enumerate(result.dropped)]


def _penalty(results: Sequence[Result]) -> list[str]:
    if not isinstance(first := results[0], Barycenter) or not first.penalty:
        return []
    penalty, unit = max(getattr(x, "penalty", 0) for x in results), first._manner.unit.rstrip("²")
    shares = ", ".join(f"{share:.1%}" for share in _dropped_shares(first))
    if results[1:]:
        shares = f"at most {max(max(_dropped_shares(cast(Barycenter, x))) for x in results):.1%}"
    reach = (
        f"penalty      {penalty:.4g}: no mass moves further than {(2 * penalty) ** 0.5:.3g}{unit}"
    )
    return [reach, f"dropped      {shares} of the inputs"]


def _proof(results: Sequence[Result], above: list[str], most: str = "") -> list[str]:
    """If `atol` ended a solve, its proof comes first, as the gap then says little."""
    gap = f"proven gap   {100 * max(result.gap for result in results):.3g}%{most}"
    proof = f"proof        {within(results, results[0]._manner.unit)}"
    return [proof, *above, gap] if any(map(met_only_atol, results)) else [*above, gap, proof]


def best_so_far(results: Sequence[Result]) -> str:
    if not (gaps := [result.gap for result in results if isinstance(result, Result)]):
        return "the result so far"
    return f"the best result so far, with a proven gap of {100 * max(gaps):.3g}%,"


def failure(results: Sequence[Mean]) -> str | None:
    for cause in (x._failure for x in results if isinstance(x, Atlas) and x._failure):
        return cause
    short = [result for result in results if isinstance(result, Result) and not result.converged]
    return shortfall(max(short, key=lambda result: result.gap)) if short else None


def verified(result: Result) -> str:
    condition = ", for the aligned inputs" * bool(result.transforms)
    condition += ", under the ground cost saved in it" * result._binned
    return (
        f"verified{condition}: the plan is feasible and costs {result.cost:.9g}, and no plan costs "
        f"less than {result.lower_bound:.9g}"
    )
