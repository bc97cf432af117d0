"""The loops of the usual jobs, in the order in which `crew` compiles them.

The largest come first, and then those that the caller needs last, so that no one waits for long.
"""

_LARGEST = ("_solvers.transport.glue._glue", "_solvers.free.bounds.search._explore")
_DRAWING = (
    "_maps.carrying._carry",
    "_maps.local_fits._fit",
    "_maps.local_fits._evaluate",
    "_maps.local_fits._collect",
    "_maps.local_fits._spread",
    "_maps.local_fits._gather",
)
_SIMPLEX = ("_solvers.transport.simplex._sweeps", "_solvers.transport.nearest._descend")
_LEVELS = (
    "_solvers.free.reporting._deviate",
    "_solvers.transport.settling._serve",
    "_solvers.free.bounds.levelling._measure_room",
    "_model.plan._fill",
    "_solvers.shared.modes._interpolate",
    "_base.envelope._substitute",
    "_solvers.shared.modes._restrict",
    "_base.envelope._factor",
    "_solvers.shared.modes._connect",
    "_solvers.shared.modes._locate",
    "_solvers.free.hubs.flows._condition",
    "_solvers.free.hubs.flows._need",
    "_solvers.free.hubs.flows._pull",
    "_solvers.shared.kernel._sweep",
)

CLOUDS = (*_LARGEST, *_SIMPLEX, *_LEVELS)
PICTURES = (*_LARGEST, *_DRAWING, *_LEVELS, *_SIMPLEX)
