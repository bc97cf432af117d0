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
from ..._base import checks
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
from ..._model.volume import Volume, World
from ..._stored.results import Arrays
from ..listing import items_of
from ..outputs import Given, Output
from ..result import Mean, require_fitting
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
    _spaces: tuple[World, ...] | None
    """Of the atlas, and then of each input, if they are scans."""
    _settings: Settings
    _failure: str | None = None
    _trust: NDArray[np.uint8] | None = None
    """For each input, how well it fits around each corner of its field."""
    _digests: tuple[int, ...] = ()

    match: ClassVar[str] = "edges"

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
        return map_of_grids((Inverted.of(field), field), name, worlds, ATLAS)

    def map_of(
        self, image: Any, *, frame: int | None = None, threads: int | None = None
    ) -> TransportMap:
        """The map of a further picture or scan onto the atlas, which stays as it is.

        `image` is a path, an array or a nibabel image. One of the atlas's own inputs gets its map.
        `frame` and `threads` are as for `average`.
        """
        notes: list[str] = []
        labels, space = self._settings.labels, self._spaces[0] if self._spaces else None
        grid = replace(self._grid, block=(1.0,) * len(self._grid.shape))
        facts = Facts(
            InMemory(self.image, ATLAS, ".npy"), grid, self._manner.tone, space, self._manner.voxel
        )
        own = views_of_mean(facts, self.image.reshape(*grid.shape, -1), labels=labels)
        options = Reading(frame=frame)
        both = load_views([as_source(image, "image")], options, notes, labels=labels, known=own)
        if both.facts[1].digest in self._digests:
            return self.maps[self._digests.index(both.facts[1].digest)]
        with Runtime(*checks.limits(threads, None)) as runtime:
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
        with Runtime(*checks.limits(threads, None)) as runtime:
            labels = fused(
                items, self._fields, self._trust, self.weights, bool(self._spaces), runtime
            )
        return (
            Volume(labels, self._grid.affine, self._spaces[0]).to_nibabel()
            if self._spaces
            else labels
        )

    def _overlay(self, inputs: Given, axes: Any = None) -> NDArray[Any]:
        """The inputs that fit worst come first."""
        from ..._figures.overlays import MOST_OVERLAYS, overlays

        order = np.argsort(-self.misfits if self.fits is None else self.fits, kind="stable")[
            :MOST_OVERLAYS
        ]
        mean = self.image.reshape(*self._grid.shape, -1)
        moved = (partial(_moved, inputs, k, self._fields[k]) for k in order)
        fits = (
            [""] * len(self.misfits) if self.fits is None else [f"\nfit {x:.2f}" for x in self.fits]
        )
        return overlays(
            mean,
            self._grid.affine,
            bool(self._spaces),
            list(moved),
            [inputs.titles[k] + fits[k] for k in order],
            axes,
        )

    @property
    def _heading(self) -> str:
        return "atlas, no proof"

    def _output(self) -> Output:
        levels, space = self.image.reshape(*self._grid.shape, -1), self._spaces and self._spaces[0]
        return drawn_output(levels, self._grid, space or None, self._manner)

    def _labels_output(self, labels: Any) -> Output:
        """Of what `fuse` gives."""
        values = np.asarray(getattr(labels, "dataobj", labels))[..., None]
        values, tone = as_labels(values, Tone(dtype=values.dtype.name))
        return drawn_output(
            values,
            self._grid,
            self._spaces[0] if self._spaces else None,
            self._manner._replace(tone=tone),
        )

    def _arrays(self) -> dict[str, Any]:
        grid, inputs = self._grid, [field.target for field in self._fields]
        optional = {
            "stopped": self.stopped,
            "spaces": self._spaces,
            "fits": self.fits,
            "failure": self._failure,
        }
        return {
            **super()._arrays(),
            **{name: getattr(self, name) for name in ("spread", "misfits", "weights", "seconds")},
            **{name: value for name, value in optional.items() if value is not None},
            **({} if self._trust is None else {"trust": self._trust, "digests": self._digests}),
            "format_version": 5 if self._settings.transform == "deformable" else 6,
            "atlas": self.image,
            "affine": grid.affine,
            "block": grid.block,
            "settings": json.dumps(
                {k: x for k, x in self._settings._asdict().items() if x != "deformable"}
            ),
            "input_shapes": [x.shape for x in inputs],
            "input_affines": [x.affine for x in inputs],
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
        spaces = arrays.get("spaces", np.empty(0)).tolist()
        before, after = arrays["spread"].tolist()
        return super()._fields_from(arrays) | {
            "image": image,
            "spread": (before, after),
            "misfits": arrays["misfits"],
            "fits": arrays.get("fits"),
            "weights": arrays["weights"],
            "_failure": str(arrays["failure"]) if "failure" in arrays else None,
            "stopped": str(arrays["stopped"]) if "stopped" in arrays else None,
            "seconds": float(arrays["seconds"]),
            "_trust": arrays.get("trust"),
            "_digests": tuple(arrays.get("digests", np.empty(0)).tolist()),
            "_fields": tuple(fields),
            "_spaces": tuple(World(int(a), b, int(c)) for a, b, c in spaces) or None,
            "_settings": Settings(**json.loads(str(arrays["settings"]))),
        }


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
