"""What matching by edges returns, and its saved form, which docs/formats.md describes."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._atlas.driver import match
from ..._atlas.placing import Settings
from ..._base import checks
from ..._base.atomic import PathLike, save_arrays
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.reading import Options, log_notes
from ..._maps.deformation import Smooth
from ..._maps.fields import Field
from ..._maps.inversion import Inverted
from ..._maps.transport_map import TransportMap, map_of_grids
from ..._model.grid import Grid
from ..._model.manner import Manner
from ..._model.volume import Volume, World
from ..sources import path_of
from .views import Facts, load_views, views_of_mean

FORMAT_VERSION = 5
ATLAS = "the atlas"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Atlas:
    """The mean of pictures or scans that were matched by their edges, and their maps onto it.

    It claims no proof, so it has no gap and no lower bound.

    Attributes
    ----------
    image : array
        In the inputs' units, and in colour if they are: floats, or the labels of label maps.
    scan : nibabel image or None
        The same in the world, if the inputs are scans.
    maps : list of TransportMap
        From each input onto the atlas. None folds.
    spread : (float, float)
        How far the inputs lie from their mean, before and after the matching: the root mean square
        over what they show, in the units of `image`, once their scales of brightness are alike.
    misfits : (m,) array
        The same for each input, after the matching.
    weights : (m,) array
        The inputs' weights, summing to 1.
    notes : tuple of str
        What was guessed in reading the inputs, and which of them fit far worse than the rest.
    transforms : list of (d + 1, d + 1) arrays, or None
        The poses that `align=` found. The maps include them.
    stopped : str or None
        "time" or "interrupted", if the matching was cut short.
    seconds : float
        The time of the matching and the drawing.
    """

    image: NDArray[Any]
    spread: tuple[float, float]
    misfits: Floats
    weights: Floats
    notes: tuple[str, ...] = ()
    transforms: list[Floats] | None = None
    stopped: str | None = None
    seconds: float = 0.0
    _fields: tuple[Field, ...]
    """From the atlas's pixels to each input's."""
    _spaces: tuple[World, ...] | None
    """Of the atlas, and then of each input, if they are scans."""
    _settings: Settings
    _manner: Manner
    _given: Any = None
    """The inputs, for a figure. They are neither saved nor pickled."""

    def __repr__(self) -> str:
        shape, (before, after) = "x".join(map(str, self._grid.shape)), self.spread
        return (
            f"<Atlas of {len(self.weights)} inputs: {shape}, spread {before:.3g} before and "
            f"{after:.3g} after, no proof>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: x for k, x in vars(self).items() if k not in ("scan", "maps", "_given")}

    @property
    def _grid(self) -> Grid:
        return self._fields[0].source

    @cached_property
    def scan(self) -> Any:
        if not self._spaces:
            return None
        values = self.image if self._settings.labels else self.image.astype(np.float32)
        return Volume(values, self._grid.affine, self._spaces[0]).to_nibabel()

    @cached_property
    def maps(self) -> list[TransportMap]:
        spaces = self._spaces[1:] if self._spaces else [None] * len(self._fields)
        pairs = enumerate(zip(self._fields, spaces, strict=True))
        return [self._map(field, space, f"input {k}") for k, (field, space) in pairs]

    def _map(self, field: Field, space: World | None, name: str) -> TransportMap:
        worlds = (self._spaces[0], space) if self._spaces and space else None
        return map_of_grids((Smooth(Inverted.of(field)), Smooth(field)), name, worlds, ATLAS)

    def map_of(
        self, image: Any, *, frame: int | None = None, threads: int | None = None
    ) -> TransportMap:
        """The map of a further picture or scan onto the atlas, which stays as it is.

        `image` is a path, an array or a nibabel image. `frame` and `threads` are as for `average`.
        """
        notes: list[str] = []
        labels, space = self._settings.labels, self._spaces[0] if self._spaces else None
        grid = replace(self._grid, block=(1.0,) * len(self._grid.shape))
        facts = Facts(Path(ATLAS), grid, self._manner.tone, space, self._manner.voxel)
        own = views_of_mean(facts, self.image.reshape(*grid.shape, -1), labels=labels)
        options = Options(frame=frame)
        both = load_views([path_of(image, "image")], options, notes, labels=labels, known=own)
        log_notes(notes)
        with Runtime(*checks.limits(threads, None)) as runtime:
            found = match(both.views, np.array([1.0, 0.0]), self._settings, runtime)
        field = both.lifted(found.fields(both.views)[1], 1, 0)
        return self._map(field, both.facts[1].space, "the image")

    def write(self, path: PathLike) -> None:
        """Write the atlas in the format that the suffix names, and in the inputs' units and type.

        That is an image, a scan, a volume's surface as a mesh or, as ``.npz``, the whole atlas.
        """
        from ..._pipeline.writing import write

        write(self, path)

    def save(self, path: PathLike) -> None:
        """Write the whole atlas to an ``.npz`` file, atomically. `barymot.load` reads it."""
        grid, own = self._grid, [field.target for field in self._fields]
        optional = {"transforms": self.transforms, "stopped": self.stopped, "spaces": self._spaces}
        arrays = {
            **{name: getattr(self, name) for name in ("spread", "misfits", "weights", "seconds")},
            **{name: value for name, value in optional.items() if value is not None},
            **self._manner.arrays(),
            "format_version": FORMAT_VERSION,
            "atlas": self.image,
            "affine": grid.affine,
            "block": grid.block,
            "notes": json.dumps(self.notes),
            "settings": json.dumps(self._settings._asdict()),
            "input_shapes": [x.shape for x in own],
            "input_affines": [x.affine for x in own],
            "map_affines": [field.affine for field in self._fields],
            "map_rests": [field.rests for field in self._fields],
        }
        save_arrays(path, arrays)


def atlas_from(arrays: dict[str, NDArray[Any]]) -> Atlas:
    image, size = arrays["atlas"], len(arrays["block"])
    grid = Grid(image.shape[:size], arrays["affine"], tuple(arrays["block"].tolist()))
    parts = (arrays[name] for name in ("input_shapes", "input_affines", "map_affines", "map_rests"))
    fields = tuple(
        Field(
            grid, Grid(tuple(shape.tolist()), own, (1.0,) * size), affine, rests.astype(np.float32)
        )
        for shape, own, affine, rests in zip(*parts, strict=True)
    )
    rests = fields[0].rests.shape
    square = all(x.affine.shape == (size + 1,) * 2 for x in (grid, fields[0], fields[0].target))
    if not (square and rests[size:] == (size,) and min(rests) > 1 and min(grid.block) > 0):
        raise ValueError("its arrays do not fit together")
    spaces = [World(int(a), b, int(c)) for a, b, c in arrays.get("spaces", np.empty(0)).tolist()]
    before, after = arrays["spread"].tolist()
    return Atlas(
        image=image,
        spread=(before, after),
        misfits=arrays["misfits"],
        weights=arrays["weights"],
        notes=tuple(json.loads(str(arrays["notes"]))),
        transforms=list(arrays.get("transforms", ())) or None,
        stopped=str(arrays["stopped"]) if "stopped" in arrays else None,
        seconds=float(arrays["seconds"]),
        _fields=fields,
        _spaces=tuple(spaces) or None,
        _settings=Settings(**json.loads(str(arrays["settings"]))),
        _manner=Manner.from_arrays(arrays),
    )
