"""The loops of the usual jobs, in the order in which `crew` compiles them.

The largest come first, and then those that the caller needs last, so that no one waits for long.
"""

_LARGEST = ("_transport.glue._glue", "_barycentric.bounds.search._explore")
_DRAWING = (
    "_maps.carrying._carry", "_maps.local_fits._fit", "_maps.local_fits._evaluate",
    "_maps.local_fits._collect", "_maps.local_fits._spread", "_maps.local_fits._gather",
)  # fmt: skip
_SIMPLEX = ("_transport.simplex._sweeps", "_transport.nearest._descend")
_LEVELS = (
    "_barycentric.reporting._deviate", "_mot.settling._serve",
    "_barycentric.bounds.levelling._measure_room", "_model.plan._fill",
    "_solving.modes._interpolate", "_base.envelope._substitute",
    "_solving.modes._restrict", "_base.envelope._factor", "_solving.modes._connect",
    "_solving.modes._locate", "_barycentric.hubs.flows._condition", "_barycentric.hubs.flows._need",
    "_barycentric.hubs.flows._pull", "_solving.kernel._sweep",
)  # fmt: skip

CLOUDS = (*_LARGEST, *_SIMPLEX, *_LEVELS)
PICTURES = (*_LARGEST, *_DRAWING, *_LEVELS, *_SIMPLEX)
