"""A mean in the form of its inputs: what can be written of it, and what Python is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.types import Floats
from .._io.formats import DRAWN, IMAGES, MESHES, SCANS, SHEETS, TABLES, WRITTEN, suffix_of
from .._io.write_points import POINT_FORMATS, write_points
from .._model.manner import Manner
from .._model.measure import Measure
from .._model.mesh.mesh import Mesh

SUFFIXES = tuple(
    x for x in dict.fromkeys((*IMAGES, *POINT_FORMATS, *MESHES, *SCANS)) if x in WRITTEN
)
BINNED_SUFFIXES = (*IMAGES, *(x for x in SHEETS if ".xyz" not in x), ".parquet", ".npy")


def wants_mesh(path: Path, faces: bool) -> bool:
    """A .ply file is a cloud unless `faces` are asked for."""
    return (suffix := suffix_of(path)) in MESHES and (faces or suffix != ".ply")


class Forms(NamedTuple):
    """The forms that a mean can take. Its inputs know them before any solve."""

    dimension: int
    picture: bool = False
    scan: bool = False
    mesh: bool = False
    bins: bool = False
    compact: bool = False
    atoms: bool = True

    @property
    def suffixes(self) -> tuple[str, ...]:
        return BINNED_SUFFIXES if self.bins else SUFFIXES

    def require(self, path: Path, faces: bool) -> None:
        """Refuse a format that cannot hold the mean."""
        suffix, meshed = suffix_of(path), wants_mesh(path, faces)
        flat = (suffix in (*IMAGES, ".gif") and suffix not in (".tif", ".tiff", ".nc", ".nc4")) or (
            self.bins and suffix in TABLES
        )
        causes = {
            f"it has no room for {self.dimension} coordinates": (
                suffix in (".ply", ".xyz", ".xyz.gz") and self.dimension > 3
            ),
            "the inputs are volumes; use .tif or .npy": (
                self.picture and self.dimension == 3 and flat
            ),
            "the inputs are tables; `plot=` draws them": (
                self.bins and not self.picture and suffix in IMAGES
            ),
            "the inputs are no images, and their figure is a .png, .jpg, .tif or .webp": (
                not self.picture and suffix in IMAGES and suffix not in DRAWN
            ),
            'an atlas has no points; write an image, a scan or .npz, or give `match="mass"`': (
                not self.atoms
                and not meshed
                and suffix in POINT_FORMATS
                and not (self.picture and suffix == ".npy")
            ),
            "`points=` gives a cloud": self.compact and (meshed or suffix in SCANS),
            "only scans give it a place in the world": (suffix in SCANS and not self.scan),
            "a mesh needs volumes, or a first input with faces": meshed and not self.mesh,
        }
        for cause, holds in causes.items():
            if holds:
                raise InputError(f"cannot write {path}: {cause}")


@dataclass
class Output:
    """A mean as a cloud, which the other kinds extend. Its parts are made when first needed."""

    manner: Manner
    make_atoms: Callable[[], Measure] | None
    """None for an atlas."""

    @cached_property
    def atoms(self) -> Measure:
        if self.make_atoms is None:
            raise InputError("an atlas has no points")
        return self.make_atoms()

    @property
    def forms(self) -> Forms:
        return Forms(self.atoms.points.shape[1])

    @property
    def value(self) -> Any:
        """As Python users hold this kind."""
        return self.atoms

    @property
    def panel(self) -> Any:
        """What a figure shows."""
        return self.atoms

    @property
    def surface(self) -> Mesh:
        """In the space of the atoms, if its `forms` have a mesh."""
        raise NotImplementedError

    def deformed(self, cloud: Measure, moves: Floats) -> "Output":
        """As it is drawn when a `cloud` that stands for it makes these `moves`."""
        return Output(self.manner, lambda: Measure(cloud.points + moves, cloud.masses))

    def write(self, path: Path) -> None:
        write_points(path, self.atoms, self.manner.axes)

    def beside(self, inputs: "Given | None", heading: str, axes: Any = None) -> NDArray[Any]:
        """A panel for each of the first inputs, and one for this mean of them."""
        from .._figures.rows import MOST_INPUTS, in_a_row, titled

        titles = inputs.titles if inputs else []
        shown = (inputs.output(k) for k in range(min(len(titles), MOST_INPUTS)) if inputs)
        outputs = [*shown, self]
        items = [output.panel for output in outputs]
        if any(isinstance(item, Measure) for item in items):
            items = [output.atoms for output in outputs]
        elif len(set(map(type, items))) > 1:  # masses, for a result that was read from shades
            items = [getattr(output, "array", None) for output in outputs]
        panels = titled(in_a_row(items, axes), titles, heading)
        names = self.manner.axes or ()
        for name, setter in zip(names, ("set_xlabel", "set_ylabel", "set_zlabel"), strict=False):
            if len(names) <= 3 and hasattr(panels[-1], setter):
                getattr(panels[-1], setter)(name, fontsize=8, parse_math=False)
        return panels


class Given(NamedTuple):
    """What a result keeps of its inputs, to show them and to spare their files."""

    titles: Sequence[str]
    output: Callable[[int], Output]
    files: Sequence[Path] = ()
