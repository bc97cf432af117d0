"""Arrays of NumPy or of torch, for the code that is written once for both."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, TooLargeError

Array: TypeAlias = Any
"""NumPy's, or torch's on any device."""


def is_tensor(values: object) -> bool:
    return "torch" in sys.modules and isinstance(values, sys.modules["torch"].Tensor)


def library(array: Array) -> Any:
    return sys.modules["torch"] if is_tensor(array) else np


def like(values: NDArray[Any], model: Array) -> Array:
    """With the type of `model`, and where that lies."""
    if is_tensor(model):
        return library(model).tensor(
            np.ascontiguousarray(values), dtype=model.dtype, device=model.device
        )
    return np.asarray(values, model.dtype)


def fetched(array: Array) -> NDArray[Any]:
    """The one way from a device to the host."""
    return np.asarray(array.cpu().numpy() if is_tensor(array) else array)


def placed(values: NDArray[Any], device: Any) -> Array:
    """On a device that `device_named` gave."""
    return values if device is None else sys.modules["torch"].as_tensor(values, device=device)


def device_named(name: Any) -> Any:
    """A torch device that can hold values; or None, for the compiled loops."""
    if name is None:
        return None
    try:
        import torch
    except ImportError:
        raise InputError("`device=` needs torch; install the extra barymot[torch]") from None
    try:
        return torch.ones(1, device=name).cpu().new_empty(0, device=name).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        cause = str(error).splitlines()[0].split(". ")[0]
        raise InputError(f"torch cannot use the device {name!r} here: {cause}") from None


@contextmanager
def working_on(device: Any, threads: int) -> Iterator[None]:
    """Torch keeps to the `threads`, and a full device is an error of ours."""
    if device is None:
        yield
        return
    torch = sys.modules["torch"]
    before = torch.get_num_threads()
    torch.set_num_threads(min(threads, before))
    try:
        yield
    except RuntimeError as error:
        if not any(words in str(error) for words in ("out of memory", "can't allocate memory")):
            raise
        raise TooLargeError(
            f"the device {device} has run out of memory; use smaller inputs, or work without it"
        ) from None
    finally:
        torch.set_num_threads(before)


def inner(first: Array, second: Array) -> float:
    return float(first.ravel() @ second.ravel())


def device_of(values: Any) -> Any:
    return values.device if is_tensor(values) else None


def as_doubles(tensor: Array) -> Array | None:
    """Where it lies. None if it holds no real numbers that can be read."""
    if tensor.is_complex() or tensor.is_meta:
        return None
    try:
        return tensor.detach().to_dense().double().contiguous()
    except TypeError:
        raise InputError(
            f"a proof needs float64, which {tensor.device} lacks; give `.cpu()`"
        ) from None
