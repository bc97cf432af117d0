"""What all files share: limits, telling formats apart, and checking paths."""

import os
import re
import tempfile
import threading
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.atomic import PathLike, temporary_beside
from .._base.errors import InputError, TooLargeError
from .formats import FORMATS, OTHERS, READABLE, SCANS, WRITTEN, require_extra, suffix_of

# Limits on one input. They lie above real use, and below what would exhaust a laptop's memory.
MAX_BYTES = 2**30
MAX_PIXELS = 100_000_000
MAX_POINTS = 10_000_000
_PRINTING = threading.Lock()


if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Python 3.11 has no other way to extend it


@dataclass(frozen=True, eq=False)
class InMemory:
    """An input that is no file of its own."""

    value: Any
    name: str
    suffix: str
    """Of the format by whose rules it is read."""
    file: Path | None = None
    """The file that it came from, which no output may replace."""

    def __str__(self) -> str:
        return self.name


Source: TypeAlias = Path | InMemory


def file_of(source: Source) -> Path | None:
    return source.file if isinstance(source, InMemory) else source


def held_by(source: Source) -> Any:
    """None for a file."""
    return source.value if isinstance(source, InMemory) else None


class Series(_Path):
    """A folder of DICOM slices. Readers take it for one file."""

    @property
    def suffix(self) -> str:
        return ".dcm"


def is_dicom(path: Path) -> bool:
    if not path.is_file() or path.name.upper() == "DICOMDIR":
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def as_path(name: PathLike) -> Path:
    """DICOM is known by its content, as its files seldom have a suffix."""
    if isinstance(name, Series):
        return name
    path = Path(name)
    with suppress(OSError):
        files = path.iterdir() if path.is_dir() else [path] * (suffix_of(path) not in READABLE)
        if any(is_dicom(x) for x in files if suffix_of(x) not in WRITTEN):
            return Series(path)
    return path


def file_name(path: Source, suffixes: Collection[str] = WRITTEN, other: str = "") -> str:
    """For the files that are made of an input. They have its format, if that is among these."""
    if isinstance(path, InMemory) and path.file and path.name == str(path.file):
        path = path.file
    name, suffix = path.resolve().name if isinstance(path, Series) else path.name, suffix_of(path)
    if isinstance(path, InMemory):
        name = name.replace(" ", "_") + suffix
    if suffix in suffixes or suffix not in READABLE:
        return name
    stem = name[: -len(suffix)] if name.lower().endswith(suffix) else name
    return stem + (other or (".nii.gz" if suffix in SCANS else ".csv"))


def tagged(path: Path, tag: str) -> Path:
    """With `tag` before its suffix."""
    cut = len(path.name) - len(suffix_of(path))
    return path.with_name(path.name[:cut] + tag + path.name[cut:])


def check_source(source: Source | PathLike, suffixes: Collection[str]) -> Source:
    return source if isinstance(source, InMemory) else check_input(source, suffixes)


def check_input(path: PathLike, suffixes: Collection[str]) -> Path:
    """Refuse a file that is missing, empty, too large, or not what its name says."""
    path = as_path(path)
    try:
        if isinstance(path, Series) and path.suffix in suffixes:
            require_extra(path)
            return path
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
        size = path.stat().st_size
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if size == 0:
        raise InputError(f"{path} is empty")
    suffix = suffix_of(path)
    if suffix not in suffixes:
        raise InputError(
            f"{path} is not of a type that can be read here; save it as one of {' '.join(suffixes)}"
        )
    if suffix != ".npz":
        require_at_most(path, size, MAX_BYTES, "bytes")
    held = [own for own in (*OTHERS, *FORMATS) if head.startswith(own.heads)]
    if held and not any(suffix in own.suffixes for own in held):
        names = [own.suffixes[0] for own in held if own.suffixes[0] in suffixes]
        mend = f"rename it to {' or '.join(names)}" if names else "convert it"
        name = "HDF5" if head.startswith(b"\x89HDF") else held[0].name
        raise InputError(f"{path} holds {name} data, whatever its name says; {mend}")
    for own in (*OTHERS, *FORMATS):
        if suffix in own.suffixes and own.heads and not held:
            raise InputError(f"{path} is named {suffix}, but does not hold {own.name} data")
    require_extra(path)
    return path


def require_at_most(path: Source, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise TooLargeError(f"{path} has {count:,} {unit}, over the limit of {limit:,}; reduce it")


@contextmanager
def decoding(path: Source, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file into one clear error."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise TooLargeError(f"{path} declares more than fits in memory; reduce it") from None
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is cut short or is not valid {kind} ({detail})") from error


@contextmanager
def quietly(*, strict: bool) -> Iterator[None]:
    """Hold back what a C library prints on standard error. If `strict`, raise an error in it."""
    with _PRINTING, tempfile.TemporaryFile() as caught:
        saved = os.dup(2)
        os.dup2(caught.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        caught.seek(0)
        said = re.sub(r"\x1b\[\d+m", "", caught.read().decode(errors="replace"))
    if strict and (found := re.search(r"(?im)(ERR\||error|fail|not read completely).*", said)):
        raise ValueError(found[0])


def check_output(path: PathLike, suffixes: Collection[str], taken: Iterable[PathLike]) -> Path:
    """Refuse, before any work, a path that cannot be written or that is one of `taken`."""
    path = Path(path)
    if suffix_of(path) not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in one of {' '.join(suffixes)}")
    require_extra(path)
    try:
        for other in map(Path, taken):
            both = path.exists() and other.exists()
            paired = {suffix_of(path), suffix_of(other)} == {".hdr", ".img"}
            other = other.with_suffix(path.suffix) if paired else other
            if path.resolve() == other.resolve() or (both and path.samefile(other)):
                raise InputError(f"cannot write {path}: it is also an input or another output")
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a plain file")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        (trial := temporary_beside(path.resolve())).touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def check_outputs_in(
    folder: PathLike | None, names: list[str], taken: Iterable[PathLike]
) -> list[Path]:
    """`check_output` for files of these names in a folder, if any, which need not exist yet."""
    if folder is None:
        return []
    path, taken, paths = Path(folder), list(taken), []
    if twice := [name for name, count in Counter(map(str.casefold, names)).items() if count > 1]:
        raise InputError(f"cannot write into {path}: two inputs are named {twice[0]}; rename one")
    if path.resolve() in (Path(other).resolve() for other in taken):
        raise InputError(f"cannot write into {path}: it is also an input or another output")
    try:
        if missing := not path.is_dir():
            path.mkdir()
    except OSError as error:
        cause = "it is not a folder" if os.path.lexists(path) else error.strerror
        raise InputError(f"cannot write into {path}: {cause}") from None
    try:
        for name in names:
            paths.append(check_output(path / name, [suffix_of(Path(name))], taken))
    finally:
        if missing:
            path.rmdir()
    return paths


def open_array(path: Source) -> NDArray[Any]:
    """Map a .npy file without reading it, so that its size can be checked first."""
    with decoding(path, "NumPy data without pickles"):
        array: NDArray[Any] = (
            path.value if isinstance(path, InMemory) else np.load(path, "r", allow_pickle=False)
        )
    if array.dtype.kind not in "biuf" or array.size == 0:
        raise InputError(f"{path} holds no real numbers: its type is {array.dtype}, {array.shape}")
    return array
