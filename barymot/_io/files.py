"""What all files share: limits, telling formats apart, and checking paths."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.atomic import PathLike, temporary_beside
from .._base.errors import InputError, TooLargeError

# Limits on one input. They lie above real use, and below what would exhaust a laptop's memory.
MAX_BYTES = 2**30
MAX_PIXELS = 100_000_000
MAX_POINTS = 10_000_000

IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff")
MESHES = (".ply", ".obj", ".stl", ".off")
SCANS = (".nii", ".nii.gz", ".nrrd")
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".xlsx")

# How a format's files begin, and the suffixes that it goes by.
_SIGNATURES = (
    ("PNG", (b"\x89PNG",), (".png",)),
    ("JPEG", (b"\xff\xd8\xff",), (".jpg", ".jpeg")),
    ("TIFF", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tif", ".tiff")),
    ("NumPy", (b"\x93NUMPY",), (".npy",)),
    ("PLY", (b"ply\n", b"ply\r", b"\xef\xbb\xbfply"), (".ply",)),
    ("ZIP", (b"PK\x03\x04",), (".xlsx", ".npz")),
    ("old or encrypted Excel", (b"\xd0\xcf\x11\xe0",), (".xls",)),
    ("NRRD", (b"NRRD000",), (".nrrd",)),
    ("GIF", (b"GIF87a", b"GIF89a"), (".gif",)),
)


if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Python 3.11 has no other way to extend it


class Held(_Path):
    """The name of an input that is held in memory. Readers take it for a file of its `suffix`."""

    value: Any
    _suffix: str

    @classmethod
    def of(cls, value: Any, name: str, suffix: str) -> "Held":
        path = cls(name)
        path.value, path._suffix = value, suffix
        return path

    @property
    def suffix(self) -> str:
        return self._suffix


def file_name(path: Path) -> str:
    """For the files that are made of an input."""
    return path.name.replace(" ", "_") + path.suffix if isinstance(path, Held) else path.name


def suffix_of(path: Path) -> str:
    """In lower case, and with both parts of .nii.gz."""
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def tagged(path: Path, tag: str) -> Path:
    """With `tag` before its suffix."""
    cut = len(path.name) - len(suffix_of(path))
    return path.with_name(path.name[:cut] + tag + path.name[cut:])


def check_input(path: PathLike, suffixes: Collection[str]) -> Path:
    """Refuse a file that is missing, empty, too large, or not what its name says."""
    if isinstance(path, Held):
        return path
    path = Path(path)
    try:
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
        raise InputError(f"{path} is not of a type that can be read here: {' '.join(suffixes)}")
    if suffix != ".npz":
        require_at_most(path, size, MAX_BYTES, "bytes")
    for name, heads, own in _SIGNATURES:
        if head.startswith(heads) and suffix not in own:
            mend = f"rename it to {own[0]}" if own[0] in suffixes else "convert it"
            raise InputError(f"{path} holds {name} data, whatever its name says; {mend}")
    for name, heads, own in _SIGNATURES:
        if suffix in own and not head.startswith(heads):
            raise InputError(f"{path} is named {suffix}, but does not hold {name} data")
    return path


def require_at_most(path: Path, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise TooLargeError(f"{path} has {count:,} {unit}, over the limit of {limit:,}; reduce it")


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file into one clear error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is cut short or is not valid {kind} ({detail})") from error


def check_output(path: PathLike, suffixes: Collection[str], taken: Iterable[PathLike]) -> Path:
    """Refuse, before any work, a path that cannot be written or that is one of `taken`."""
    path = Path(path)
    if suffix_of(path) not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in one of {' '.join(suffixes)}")
    try:
        for other in map(Path, taken):
            both = path.exists() and other.exists()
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


def open_array(path: Path) -> NDArray[Any]:
    """Map a .npy file without reading it, so that its size can be checked first."""
    with decoding(path, "NumPy data without pickles"):
        array: NDArray[Any] = (
            path.value if isinstance(path, Held) else np.load(path, "r", allow_pickle=False)
        )
    if array.dtype.kind not in "biuf" or array.size == 0:
        raise InputError(f"{path} holds no real numbers: its type is {array.dtype}, {array.shape}")
    return array
