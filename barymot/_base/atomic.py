"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from .errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def atomically(path: PathLike) -> Iterator[BinaryIO]:
    """Write to a file that takes the place of `path` only once it is whole."""
    with atomically_named(path) as temporary, temporary.open("xb") as file:
        yield file


@contextmanager
def atomically_named(path: PathLike) -> Iterator[Path]:
    """For a library that writes by name. Any files that it puts beside `path` move in first."""
    target = Path(path).resolve()
    folder = temporary_beside(target)
    try:
        folder.mkdir()
        try:
            yield (temporary := folder / Path(path).name)
        finally:
            for own in folder.iterdir():
                _require_room(own)
        for other in set(folder.iterdir()) - {temporary}:
            other.replace(Path(path).with_name(other.name))
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _require_room(path: Path) -> None:
    """Libraries hide or reword a write that ran out of room.

    After one, a further block fails too.
    """
    with path.open("ab") as file:
        size = file.tell()
        file.write(bytes(4096))
        file.flush()
        file.truncate(size)
        os.fsync(file.fileno())


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".barymot-{secrets.token_hex(6)}.part")


def save_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"cannot write {path}: a result's name must end in .npz")
    with atomically(path) as file:
        np.savez_compressed(file, **arrays)


def save_array(path: PathLike, array: Any) -> None:
    with atomically(path) as file:
        np.save(file, array)


def save_bytes(path: PathLike, data: Any) -> None:
    with atomically(path) as file:
        file.write(data)
