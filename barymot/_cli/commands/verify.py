"""barymot verify"""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError, VerificationError
from ..._io import results
from ..._io.files import decoding
from ..._io.tables.layout.layouts import Expected
from ..._model.result import (
    READING_RULES,
    CoupledBarycenter,
    ImageBarycenter,
    Result,
    ScanBarycenter,
)
from ..._verify import verify
from ..binned import BINNED_OPTIONS, has_own_bins, load_binned
from ..console import REFUTED, Console
from ..inputs import READING_OPTIONS, load

READ_ANEW = (
    ". It was saved by release {}, which misread some files: if these are its inputs, they may now "
    "be read differently, and need a new solve"
)
# The release that had each of the earlier rules of reading.
RELEASES = {1: "0.1.0", 2: "0.2.0"}


def run(arguments: Namespace, console: Console) -> int:
    stored = results.stored_arrays(arguments.result)
    result = results.from_arrays(stored, arguments.result)
    with decoding(Path(arguments.result), "as a barymot result"):
        reading = json.loads(str(stored["reading"])) if "reading" in stored else _reading(result)
        if arguments.full_size:
            reading.pop("reduce", None)
        for name in (*READING_OPTIONS, *BINNED_OPTIONS):
            if getattr(arguments, name, None) is None:
                setattr(arguments, name, reading.get(name))
    rules = int(stored.get("reading_rules", 1))
    anew = READ_ANEW.format(RELEASES.get(rules)) * (rules < READING_RULES)
    if isinstance(result, CoupledBarycenter) and result.shape is not None:
        return _of_histograms(result, arguments, anew, console)
    shrunk = "full_size" in reading and "atol" not in stored and not arguments.full_size
    try:
        inputs = load(arguments, shrunk=shrunk)
    except InputError as error:
        raise InputError(f"{error}{anew}") from None
    try:
        compact = isinstance(result, CoupledBarycenter)
        if inputs.pictures and not (compact or isinstance(result, ImageBarycenter)):
            raise VerificationError("the result is of points, but the inputs are images")
        if isinstance(result, ImageBarycenter) and not np.allclose(
            result.spacing or 1, inputs.spacing or 1
        ):
            raise VerificationError("its pixels have other sides than those of the inputs")
        if isinstance(result, ImageBarycenter) and result.reduce != inputs.reduce:
            raise VerificationError(f"it was reduced by {result.reduce:g}, not {inputs.reduce:g}")
        if len(transforms := stored.get("transforms", np.empty(0))):
            if len(transforms) != len(inputs.names) or len(transforms[0]) != inputs.dimension + 1:
                raise VerificationError("its transforms are not for these inputs")
            inputs.move(list(transforms))
        verify(result, inputs.clouds if compact else inputs.arrays)
    except VerificationError as error:
        return console.fail(f"{arguments.result} does not hold: {error}{anew}", REFUTED)
    return _verified(result, ", for the aligned inputs" if inputs.transforms else "", console)


def _reading(result: Result) -> dict[str, Any]:
    """The options that a result from Python implies."""
    if isinstance(result, ScanBarycenter):
        reduce = result.reduce if len(set(result.blocks)) == 1 else "auto"
        return {**result.reading._asdict(), "label": result.reading.labels, "reduce": reduce}
    if isinstance(result, ImageBarycenter) and isinstance(result.reduce, int):
        return {"full_size": True} if result.reduce == 1 else {"reduce": result.reduce}
    return {}


def _of_histograms(
    result: CoupledBarycenter, arguments: Namespace, anew: str, console: Console
) -> int:
    size, costed = len(result.potentials[0]), not isinstance(result.ground_cost, str)
    arguments.penalty = result.penalty
    try:
        inputs = load_binned(
            arguments,
            Expected(size=size, names=arguments.bin_names, costed=costed),
            [],
            resampled=not anew,
        )
    except InputError as error:
        raise InputError(f"{error}{anew}") from None
    try:
        verify(result, inputs.counts)
        bins = None if has_own_bins(result.ground_cost) else inputs.bins
        if bins is not None and not np.array_equal(bins, result.points):
            raise VerificationError("its bins lie elsewhere than those of the inputs")
    except VerificationError as error:
        return console.fail(f"{arguments.result} does not hold: {error}{anew}", REFUTED)
    return _verified(result, ", under the ground cost saved in it", console)


def _verified(result: Result, condition: str, console: Console) -> int:
    console.result(
        f"verified{condition}: the plan is feasible and costs {result.cost:.9g}, and no plan costs "
        f"less than {result.lower_bound:.9g}"
    )
    return 0
