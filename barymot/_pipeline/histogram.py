"""From files of histograms to their barycenter on the same bins."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._domains.histograms import solve_histograms
from .._io.images.write import write_figure
from .._kinds.histograms import Binned, has_own_bins, load_problem
from .._kinds.keywords import BINNED_READING
from .._kinds.outputs import BINNED_SUFFIXES
from .._model.result import CoupledBarycenter
from .call import Call
from .destinations import Destinations
from .writing import write


def histogram(**keywords: Any) -> CoupledBarycenter:
    """The keywords are the options of ``barymot histogram``."""
    call = Call(keywords, BINNED_READING)
    with call.running() as runtime:
        costs = [Path(call.cost)] if call.cost else []
        files = Destinations(call, BINNED_SUFFIXES, list(map(Path, call.inputs)), costs)
        blank = call.penalty is not None
        inputs, cost = load_problem(call.inputs, call.reading, call.cost, call.notes, blank=blank)
        if has_own_bins(cost):
            inputs = inputs.on_own_bins()
            call.notes.append(
                "the barycenter has one bin for each row of the cost matrix, in their order"
            )
        for path in files.outputs:
            inputs.forms.require(path, faces=False)
        with call.solving(hinting=False), runtime.part() as own:
            result = solve_histograms(
                inputs.counts, call.weights, inputs.bins, cost, call.penalty, call.request, own
            )
        manner = inputs.manner(result, costed=cost is not None)
        result = replace(result, notes=tuple(call.notes), _reading=call.reading, _manner=manner)
        files.open()
        for path in files.outputs:
            write(result, path)
        for path in files.figures:
            _save_figure(path, result, inputs)
    return result


def _save_figure(path: Path, result: CoupledBarycenter, inputs: Binned) -> None:
    from .. import plot

    titles = [Path(name).name if Path(name).suffix else name for name in inputs.names]
    axes = plot.barycenter(result, inputs.counts, titles=titles)
    if inputs.table is not None and inputs.table.axes and len(axes) == 1:
        axes[0].set_xlabel(inputs.table.axes[0], parse_math=False)
    write_figure(path, axes[0].figure)
