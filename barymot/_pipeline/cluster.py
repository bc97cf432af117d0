"""The Dask cluster that `scheduler` names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._base.errors import InputError

CONNECT_SECONDS = 10


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("`scheduler=` needs Dask; install the extra barymot[dask]") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client
