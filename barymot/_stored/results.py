"""Open saved results of every format version, and bring what they hold up to date."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.machine import memory_size
from .._io.files import check_input, decoding, require_at_most

Arrays: TypeAlias = dict[str, NDArray[Any]]

# Raise this when a key changes its meaning, and keep reading every earlier version.
FORMAT_VERSION = 6
# Raise this when some input file comes to be read differently.
READING_RULES = 4
# The release that had each of the earlier rules.
RELEASES = {1: "0.1.0", 2: "0.2.0", 3: "0.3.0 or 0.4.0"}


def stored_arrays(name: PathLike) -> Arrays:
    path = check_input(name, (".npz",))
    with decoding(path, "as a barymot result"), path.open("rb") as file, np.load(file) as stored:
        if "format_version" not in stored:
            raise InputError(f"{path} is not a barymot result: it has no format version")
        if (version := int(stored["format_version"])) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}; upgrade barymot to read it")
        unpacked = sum(entry.file_size for entry in stored.zip.infolist())
        require_at_most(path, unpacked, memory_size() // 2, "bytes once unpacked")
        return dict(stored)


def upgraded_reading(stored: dict[str, Any], rules: int, atol: float | None) -> dict[str, Any]:
    """Today's keywords that read the inputs as a result's `stored` ones did."""
    keywords = {name: value for name, value in stored.items() if value is not None}
    if keywords.pop("full_size", False):
        keywords["reduce"] = 1
    elif "full_size" in stored and atol is None:  # releases up to 0.2.0 kept no tolerances
        keywords["shrunk"] = True
    if rules < 3:  # nor did they resample curves to one even axis
        keywords.setdefault("bins", "all")
    return keywords
