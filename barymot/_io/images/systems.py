"""Systems of coordinates, through pyproj, and units, through cf-units."""

import json
from functools import cache
from typing import Any

from ..._base.errors import InputError

# What begins the system of a curved grid, which has only its own coordinates.
CURVED = "the curved grid "


@cache
def crs_of(system: str) -> Any:
    """None if pyproj does not know it."""
    from pyproj import CRS, exceptions

    try:
        return CRS.from_cf(json.loads(system)) if system.startswith("{") else CRS(system)
    except (exceptions.CRSError, KeyError):
        return None


def require_one_system(systems: dict[str, str]) -> None:
    """Those that the named inputs state."""
    (name, first), *others = systems.items() or [("", "")]
    for other, system in others:
        if system == first:
            continue
        one, two = crs_of(first), crs_of(system)
        if not (one and two and one.equals(two, ignore_axis_order=True)):
            raise InputError(
                f"{name} lies in {_called(first)}, but {other} in {_called(system)}; reproject one "
                "to the other's system"
            )


def _called(system: str) -> str:
    import warnings

    if (crs := crs_of(system)) is None:
        return system[:200]
    with warnings.catch_warnings(action="ignore"):  # that such a line says less than WKT
        return ":".join(crs.to_authority(min_confidence=100) or [crs.to_proj4() or crs.name])


def conversion(own: str, wanted: str, what: str) -> tuple[float, float]:
    """The factor and the offset that turn a value in its `own` unit into the `wanted` one."""
    if not own or not wanted or own == wanted:
        return 1.0, 0.0
    from cf_units import Unit, suppress_errors

    try:
        with suppress_errors():
            zero, far = (Unit(own).convert(x, Unit(wanted)) for x in (0.0, 2.0**30))
    except ValueError:
        raise InputError(f"{what} is in {own!r}, which cannot be converted to {wanted!r}") from None
    return float(f"{(far - zero) / 2**30:.12g}"), zero
