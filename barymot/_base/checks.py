"""Every check of the user's arrays and options. Each error names the input and the cause."""

import math
import numbers
import sys
from collections.abc import Callable, Collection
from decimal import ROUND_CEILING, Context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .types import Floats

# Coordinates above this have squares, or sums of squares, that overflow.
LARGEST_COORDINATE = 1e150
# Until one of these is imported, no list can hold its arrays.
LIBRARIES = frozenset(("torch", "jax", "cupy"))
T = TypeVar("T")
_HIDDEN = (
    "a solve needs values, which {} hide; solve outside, and call barymot.differentiable inside"
)


def _is_masked(values: Any) -> bool:
    """Also inside lists, whose masks NumPy drops in silence."""
    level = [values]
    while level:
        kinds = set(map(type, level))
        maskable = tuple(kind for kind in kinds if _may_mask(kind))
        if maskable and any(
            np.ma.is_masked(np.asanyarray(x)) for x in level if type(x) in maskable
        ):
            return True
        if not any(issubclass(kind, list | tuple) for kind in kinds):
            break
        level = [x for item in level if isinstance(item, list | tuple) for x in item]
    return False


def _may_mask(kind: type) -> bool:
    plain = kind is np.ndarray or issubclass(kind, np.generic)
    return hasattr(kind, "__array__") and not plain


def on_host(values: Any) -> Any:
    """Arrays of torch, JAX or CuPy, also inside lists, as NumPy's: no gradient, and no device."""
    if isinstance(values, list | tuple):
        nested = not LIBRARIES.isdisjoint(sys.modules) and set(map(type, values)) - {int, float}
        return list(map(on_host, values)) if nested else values
    if hasattr(values, "detach") and hasattr(values, "cpu"):
        tensor = values.detach().cpu().to_dense()
        try:
            return (tensor.double() if tensor.is_floating_point() else tensor).numpy(force=True)
        except RuntimeError:
            raise InputError(_HIDDEN.format("torch.func's transforms")) from None
    if (jax := sys.modules.get("jax")) and isinstance(values, getattr(jax, "Array", ())):
        try:
            array = np.asarray(
                jax.lax.stop_gradient(values) if hasattr(values, "_trace") else values
            )
        except jax.errors.TracerArrayConversionError:
            raise InputError(_HIDDEN.format("jax.jit and jax.vmap")) from None
        return array.astype(np.float64) if array.dtype.kind == "V" else array
    if type(values).__name__ == "PointCloud":  # of trimesh
        return np.asarray(values.vertices)
    if isinstance(values, np.ndarray) and values.dtype.name in ("bfloat16", "float128"):
        return values.astype(np.float64)
    return values.get() if type(values).__module__.startswith("cupy") else values


def real_array(
    values: ArrayLike, name: str, *, copy: bool = True, infinite: bool = False
) -> Floats:
    """Convert to a C-ordered float64 array of finite numbers, or also of +∞ if `infinite`."""
    values = on_host(values)
    try:
        raw = np.asanyarray(values.toarray() if hasattr(values, "toarray") else values)
        masked = _is_masked(values if isinstance(values, list | tuple) else raw)
        if raw.dtype.kind not in "biufO":
            raise TypeError(f"its type is {raw.dtype}")
        with np.errstate(over="ignore"):
            array = (np.array if copy else np.asarray)(raw, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of real numbers: {error}") from None
    if masked:
        raise InputError(f"{name} has masked entries; fill or drop them")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    if not (math.isfinite(array.min()) and math.isfinite(array.max())):
        allowed = np.isfinite(array) | (infinite & (array == np.inf))
        if allowed.all():
            return array
        flat = int(allowed.argmin())
        place = [int(i) for i in np.unravel_index(flat, array.shape)]
        what = (
            "NaN"
            if np.isnan(array.flat[flat])
            else "minus " * bool(array.flat[flat] < 0) + "infinity"
        )
        raise InputError(f"{name} has {what} at index {place}; remove or replace it")
    return array


def points_array(values: ArrayLike, name: str) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64:
        usual = values.ndim == 2 and values.size
        if usual and np.abs(values).max() <= LARGEST_COORDINATE:  # false for a NaN too
            return values.copy()
    points = real_array(values, name)
    if points.ndim not in (1, 2):
        raise InputError(
            f"{name} has shape {points.shape}, but points need shape (n, d), or (n,) on a line"
        )
    if (largest := float(np.abs(points).max())) > LARGEST_COORDINATE:
        raise InputError(
            f"{name} has a coordinate of size {largest:.3g}, whose square overflows; "
            "scale the points down"
        )
    return points.reshape(len(points), -1)


def non_negative(array: Floats, name: str) -> Floats:
    if (lowest := array.min()) < 0:
        place = [int(i) for i in np.unravel_index(int(array.argmin()), array.shape)]
        raise InputError(f"{name} has the negative value {lowest:g} at index {place}")
    return array


def normalised(array: Floats, name: str) -> Floats:
    """Scale non-negative numbers to sum to 1. Those that already do are left as they are."""
    if (largest := non_negative(array, name).max()) == 0:
        raise InputError(f"{name} is all zero; at least one value must be positive")
    if largest <= 1 and abs(array.sum() - 1) <= 1e-15:
        return array
    array = np.ldexp(array, -math.frexp(largest)[1])
    return np.asarray(array / array.sum())


def shares(values: ArrayLike | None, count: int, name: str, of: str) -> Floats:
    """Masses or weights: `count` numbers that sum to 1, equal if not given."""
    if values is None:
        return np.full(count, 1 / count)
    array = real_array(values, name)
    if array.shape != (count,):
        raise InputError(
            f"{name} has shape {array.shape}, but there are {count} {of}; give one number for each"
        )
    return normalised(array, name)


def listed(inputs: Any, name: str) -> list[Any]:
    """What `align` returns stands for its measures."""
    try:
        if isinstance(inputs, str | bytes | dict):
            raise TypeError
        items = list(getattr(inputs, "measures", inputs) if isinstance(inputs, tuple) else inputs)
    except TypeError:
        raise InputError(f"{name} must be a list, not a {type(inputs).__name__}") from None
    if not items:
        raise InputError(f"{name} is empty; give at least one")
    return items


def number(value: Any, name: str, *, positive: bool = False) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not (value > 0 if positive else value >= 0):
        kind = "above 0" if positive else "of 0 or more"
        raise InputError(f"{name} must be a number {kind}, not {value!r}")
    return float(value)


def finite(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def spacing(sides: ArrayLike | None, dimension: int) -> tuple[float, ...] | None:
    """A pixel's sides, with the shortest as the unit; None if they are equal."""
    if sides is None:
        return None
    array = real_array(sides, "spacing")
    if array.shape != (dimension,) or array.min() <= 0:
        raise InputError(
            f"spacing must be {dimension} positive numbers, one an axis, not {sides!r}"
        )
    return None if np.ptp(array) <= 1e-6 * array.min() else tuple((array / array.min()).tolist())


def rounded_up(value: float) -> str:
    """Two digits that are never below `value`, for a claim of the form "at most"."""
    return f"{float(Context(2, ROUND_CEILING).create_decimal(repr(float(value)))):g}"


def whole(value: Any, name: str, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")
    return int(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def or_auto(check: Callable[[Any, str], T], value: Any, name: str) -> T | None:
    """None stands for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    try:
        return check(value, name)
    except InputError as error:
        raise InputError(str(error).replace(" must be ", ' must be "auto" or ', 1)) from None


def price(value: Any, name: str) -> float:
    if (
        not isinstance(value, numbers.Real)
        or isinstance(value, bool)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def penalty(value: Any) -> float | None:
    return or_auto(price, value, "`penalty=`")
