"""What matching by edges returns, and its saved form, which docs/formats.md describes."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._atlas.driver import match
from ..._atlas.placing import Settings
from ..._base.atomic import PathLike
from ..._base.errors import ConvergenceWarning
from ..._base.notes import log_notes
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.files import InMemory
from ..._io.options import Reading
from ..._maps.fields import Field
from ..._maps.inversion import Inverted
from ..._maps.transport_map import TransportMap, map_of_grids
from ..._model.grid import Grid
from ..._model.manner import Tone
from ..._model.volume import Volume, World, saved_world
from ..._stored.results import Arrays
from ..listing import items_of
from ..outputs import Given, Output
from ..result import Mean, Saved, as_tuple, from_json, require_fitting
from ..sources import as_source
from .companions import fused, listed_for
from .output import as_labels, drawn_output
from .verdict import verdict
from .views import Facts, load_views, views_of_mean

ATLAS = "the atlas"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Atlas(Mean):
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
    fits : (m,) array
        How well each input's edges fit those of the others, from 0 (unrelated) to 1 (the same
        detail). None in an atlas of release 0.4.0.
    weights : (m,) array
        The inputs' weights, summing to 1. That of an input which was left out is 0.
    match : str
        "edges".
    notes : tuple of str
        What was guessed in reading the inputs, and which of them were turned or do not fit.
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
    fits: Floats | None = None
    stopped: str | None = None
    seconds: float = 0.0
    _fields: tuple[Field, ...]
    """From the atlas's pixels to each input's."""
    _spaces: tuple[World, ...] | None = None
    """Of the atlas, and then of each input, if they are scans."""
    _settings: Settings
    _failure: str | None = None
    _trust: NDArray[np.uint8] | None = None
    """For each input, how well it fits around each corner of its field."""
    _digests: tuple[int, ...] = ()

    match: ClassVar[str] = "edges"
    _SAVED = Mean._SAVED | {
        "image": Saved(key="atlas"),
        "spread": Saved(as_tuple),
        "misfits": Saved(),
        "fits": Saved(),
        "_spaces": Saved(lambda x: tuple(map(saved_world, x)), key="spaces"),
        "_failure": Saved(str, key="failure"),
        "_trust": Saved(key="trust"),
        "_digests": Saved(as_tuple, key="digests"),
    }

    def __getattr__(self, name: str) -> NoReturn:
        cause = f"'Atlas' object has no attribute {name!r}"
        if name in ("cost", "gap", "lower_bound", "plan", "points", "masses", "converged"):
            cause = f'an atlas is matched by edges, and has no {name}; `match="mass"` gives one'
        raise AttributeError(cause)

    def __repr__(self) -> str:
        shape, (before, after) = "x".join(map(str, self._grid.shape)), self.spread
        return (
            f"<Atlas of {len(self.weights)} inputs: {shape}, spread {before:.3g} before and "
            f"{after:.3g} after, no proof>"
        )

    @property
    def _grid(self) -> Grid:
        return self._fields[0].source

    @property
    def _space(self) -> World | None:
        return self._spaces[0] if self._spaces else None

    def _in_world(self, values: NDArray[Any]) -> Any:
        """None for pictures."""
        return self._space and Volume(values, self._grid.affine, self._space).to_nibabel()

    @cached_property
    def scan(self) -> Any:
        return self._in_world(self.image if self._settings.labels else self.image.astype("f4"))

    @cached_property
    def maps(self) -> list[TransportMap]:
        spaces = self._spaces[1:] if self._spaces else [None] * len(self._fields)
        pairs = enumerate(zip(self._fields, spaces, strict=True))
        return [self._map(field, space, f"input {k}") for k, (field, space) in pairs]

    def _map(self, field: Field, space: World | None, name: str) -> TransportMap:
        worlds = (self._space, space) if self._space and space else None
        return map_of_grids((Inverted.of(field), field), name, worlds, ATLAS)

    def map_of(
        self, image: Any, *, frame: int | None = None, threads: int | None = None
    ) -> TransportMap:
        """The map of a further picture or scan onto the atlas, which stays as it is.

        `image` is a path, an array or a nibabel image. One of the atlas's own inputs gets its map.
        `frame` and `threads` are as for `average`.
        """
        notes: list[str] = []
        labels, space = self._settings.labels, self._space
        grid = replace(self._grid, block=(1.0,) * len(self._grid.shape))
        facts = Facts(
            InMemory(self.image, ATLAS, ".npy"), grid, self._manner.tone, space, self._manner.voxel
        )
        own = views_of_mean(facts, self.image.reshape(*grid.shape, -1), labels=labels)
        options = Reading(frame=frame)
        both = load_views([as_source(image, "image")], options, notes, labels=labels, known=own)
        if both.facts[1].digest in self._digests:
            return self.maps[self._digests.index(both.facts[1].digest)]
        with Runtime.checked(threads) as runtime:
            found = match(both.views, np.array([1.0, 0.0]), self._settings, runtime)
            field = both.lifted(found.fields(both.views, runtime)[1], 1, 0)
        said, failure = verdict(found, both.names, found.weights)
        log_notes([*notes, *said])
        if failure:
            warnings.warn(failure, ConvergenceWarning, stacklevel=2)
        return self._map(field, both.facts[1].space, "the image")

    def fuse(self, label_maps: Iterable[Any] | PathLike, *, threads: int | None = None) -> Any:
        """One label map on the atlas's grid, from one for each input in that input's space.

        Each votes with more weight where its input fits the atlas better. They are paths, arrays
        or nibabel images. The result is a nibabel image for scans, and else an array.
        """
        items = listed_for(items_of(label_maps), len(self._fields), "label maps")
        with Runtime.checked(threads) as runtime:
            labels = fused(
                items, self._fields, self._trust, self.weights, bool(self._spaces), runtime
            )
        return self._in_world(labels) or labels

    def _overlay(self, inputs: Given, axes: Any = None) -> NDArray[Any]:
        """The inputs that fit worst come first."""
        from ..._figures.overlays import MOST_OVERLAYS, overlays

        order = np.argsort(-self.misfits if self.fits is None else self.fits, kind="stable")
        moved, titles = [], []
        for k in order[:MOST_OVERLAYS]:
            moved.append(partial(_moved, inputs, k, self._fields[k]))
            titles.append(
                inputs.titles[k] + ("" if self.fits is None else f"\nfit {self.fits[k]:.2f}")
            )
        mean = self.image.reshape(*self._grid.shape, -1)
        return overlays(mean, self._grid.affine, bool(self._spaces), moved, titles, axes)

    @property
    def _heading(self) -> str:
        return "atlas, no proof"

    def _output(self) -> Output:
        levels = self.image.reshape(*self._grid.shape, -1)
        return drawn_output(levels, self._grid, self._space, self._manner)

    def _labels_output(self, labels: Any) -> Output:
        """Of what `fuse` gives."""
        values = np.asarray(getattr(labels, "dataobj", labels))[..., None]
        values, tone = as_labels(values, Tone(dtype=values.dtype.name))
        return drawn_output(values, self._grid, self._space, self._manner._replace(tone=tone))

    def _arrays(self) -> dict[str, Any]:
        settings = {k: x for k, x in self._settings._asdict().items() if x != "deformable"}
        return super()._arrays() | {
            "format_version": 6 if "transform" in settings else 5,
            "affine": self._grid.affine,
            "block": self._grid.block,
            "settings": json.dumps(settings),
            "input_shapes": [field.target.shape for field in self._fields],
            "input_affines": [field.target.affine for field in self._fields],
            "map_affines": [field.affine for field in self._fields],
            "map_rests": [field.rests for field in self._fields],
        }

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        image, size = arrays["atlas"], len(arrays["block"])
        grid = Grid(image.shape[:size], arrays["affine"], tuple(arrays["block"].tolist()))
        grids = [
            Grid(tuple(shape.tolist()), affine, (1.0,) * size)
            for shape, affine in zip(arrays["input_shapes"], arrays["input_affines"], strict=True)
        ]
        parts = zip(grids, arrays["map_affines"], arrays["map_rests"], strict=True)
        fields = [Field(grid, x, affine, rests.astype(np.float32)) for x, affine, rests in parts]
        rests = fields[0].rests.shape
        require_fitting(all(x.affine.shape == (size + 1,) * 2 for x in (grid, fields[0], grids[0])))
        require_fitting(rests[size:] == (size,) and min(rests) > 1 and min(grid.block) > 0)
        settings = Settings(**from_json(arrays["settings"]))
        return super()._fields_from(arrays) | {"_fields": tuple(fields), "_settings": settings}


def _moved(inputs: Given, k: int, field: Field, pixels: Floats) -> NDArray[Any]:
    """Input k at these pixels of the atlas, with NaN where it shows nothing."""
    from scipy.ndimage import map_coordinates

    own = inputs.output(k).value
    values = np.asarray(getattr(own, "dataobj", own), np.float32).reshape(*field.target.shape, -1)
    along = partial(
        map_coordinates,
        coordinates=field.in_pixels(pixels).T,
        order=0,
        mode="grid-constant",
        cval=np.nan,
    )
    return np.column_stack([along(x) for x in np.moveaxis(values, -1, 0)])
