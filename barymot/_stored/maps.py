"""The wrapper in which release 0.4.0 pickled the maps of an atlas and of aligned inputs."""

from typing import Any


class Smooth:
    """It stands for the map that it wraps."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "field":
            raise AttributeError(name)
        return getattr(self.field, name)
