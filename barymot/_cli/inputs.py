"""From the files and reading options on the command line to one problem."""

from argparse import Namespace
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats
from .._domains.images import pixel_step
from .._domains.poses import align, described, moved
from .._drawing.pictures import needs_ink
from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import on_one_grid, reduced, size_name, warped
from .._io.meshes.read import stated_space
from .._io.reading import Options, read_file
from .._io.scans import Scan, note_worlds
from .._io.tables.cells_to_measures import FileCloud, Rows
from .._io.tables.parse.table import TableOptions
from .._io.tables.parse.words import key
from .._model.grid import image_grid, reduction
from .._model.measure import Measure, pixel_measures, require_dimension, solid_measure
from .._model.mesh.mesh import Mesh
from .._solving.tolerance import auto_atol

READING_OPTIONS = (
    "mass", "background", "full_size", "samples", "seed",
    "columns", "mass_column", "group_by", "encoding", "decimal",
    "frame", "spacing", "mass_columns", "layout", "header", "label", "solid", "reduce", "sheet",
)  # fmt: skip
SOLVING_OPTIONS = ("tol", "atol", "time_limit", "threads")
_MODES = {"dark": "dark on light", "light": "light on dark", "alpha": "opaque on transparent"}


class Source(NamedTuple):
    """Where a cloud comes from."""

    file: int
    is_scan: bool
    rows: Rows | None


@dataclass
class Inputs:
    """Either pictures on one grid, or clouds in one space."""

    names: list[str]
    notes: list[str]
    pictures: list[Picture] = field(default_factory=list)
    reduce: float = 1
    """The side of the pixels that are solved, in those of the pictures."""
    measures: list[Measure] = field(default_factory=list)
    axes: list[str] | None = None
    transforms: list[Floats] = field(default_factory=list)
    meshes: list[Mesh | None] = field(default_factory=list)
    scans: list[Scan] = field(default_factory=list)
    """Empty unless every input is one."""
    solid: bool = False
    """Whether the measures are the meshes' interiors."""
    sources: list[Source] = field(default_factory=list)
    space: str = ""
    """What the header of a mesh that is made from them says of its axes."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pictures[0].mass.shape if self.pictures else ()

    @property
    def solved(self) -> list[Picture]:
        return [reduced(picture, self.reduce) for picture in self.pictures]

    @property
    def arrays(self) -> list[Any]:
        return [picture.mass for picture in self.pictures] or self.measures

    @property
    def dimension(self) -> int:
        return len(self.shape) or self.measures[0].points.shape[1]

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return self.pictures[0].spacing if self.pictures else None

    @property
    def clouds(self) -> list[Measure]:
        shapes = (Measure.from_image(picture.mass) for picture in self.solved)
        return self.measures or [
            Measure(x.points * (self.spacing or 1.0), x.masses) for x in shapes
        ]

    @property
    def unit(self) -> str:
        """Of a cost, as it follows a number."""
        return " mm²" if self.scans else {0: " units²", 2: " px²", 3: " voxels²"}[len(self.shape)]

    @property
    def titles(self) -> list[str]:
        return [Path(name).name if Path(name).suffix else name for name in self.names]

    def problem(
        self, arguments: Namespace, chosen: slice = slice(None), *, drawn: bool = True
    ) -> dict[str, Any]:
        """The problem of the `chosen` inputs, as `solve_batch` takes it.

        The solve draws pictures only if `paint` can use that: in grey, and at its own weights.
        """
        options = {name: getattr(arguments, name) for name in SOLVING_OPTIONS}
        if not self.pictures:
            return {"inputs": self.measures[chosen], **options}
        if options["atol"] == "auto":  # by the pixel, however far apart those with mass lie
            options["atol"] = auto_atol(self.dimension, pixel_step(self.spacing))
        images = self.arrays[chosen]
        if drawn and not needs_ink(self.pictures, self.pictures[0].mode):
            reduce = self.reduce if isinstance(self.reduce, int) else "auto"
            return {
                "images": images,
                "volume": True,
                "spacing": self.spacing,
                "reduce": reduce,
                **options,
            }
        return {"inputs": pixel_measures(images, self.spacing, self.reduce), **options}

    def chosen(self, part: slice) -> "Inputs":
        lists = ("names", "pictures", "measures", "meshes", "scans", "sources")
        return replace(self, **{name: getattr(self, name)[part] for name in lists})

    def fill(self) -> None:
        """Let the meshes' interiors stand for them."""
        meshes = [mesh for mesh in self.meshes if mesh is not None]
        if len(meshes) < len(self.names):
            raise InputError("--solid needs inputs that are all meshes with faces")
        self.measures, self.solid = list(map(solid_measure, meshes, self.names)), True

    def move(self, transforms: list[Floats]) -> None:
        self.transforms = transforms
        self.measures = list(map(moved, self.measures, transforms))
        self.meshes = [x and x.moved(own) for x, own in zip(self.meshes, transforms, strict=False)]
        self.scans = list(map(Scan.moved, self.scans, transforms))
        if self.solid:
            self.fill()
        for k, picture in enumerate(self.pictures):
            self.pictures[k], lost = warped(picture, transforms[k], self.reduce)
            if lost > 0.01:
                self.notes.append(f"{self.names[k]}: aligning moved {lost:.0%} of it off the image")


def reading_options(arguments: Namespace) -> Options:
    """A command need not offer every option."""
    given = {name: getattr(arguments, name, None) for name in READING_OPTIONS}

    def listed(names: list[str] | None) -> list[str] | None:
        return names[0].split(",") if names and len(names) == 1 else names

    table = TableOptions(
        listed(arguments.columns), given["mass_column"], given["group_by"], arguments.encoding,
        arguments.decimal, arguments.header and arguments.header == "yes", arguments.layout,
        listed(arguments.mass_columns), given["sheet"],
    )  # fmt: skip
    return Options(
        arguments.mass or "auto", arguments.background, given["samples"], given["seed"] or 0,
        table, arguments.frame, arguments.spacing, given["label"],
        checks.whole_or_auto(_reduce(arguments), "--reduce"),
    )  # fmt: skip


def _reduce(arguments: Namespace) -> Any:
    if (given := getattr(arguments, "reduce", None)) is not None:
        return given
    return 1 if getattr(arguments, "full_size", None) else "auto"


def load(arguments: Namespace, *, shrunk: bool = False) -> Inputs:
    """Pictures are `shrunk` for a result of release 0.2.0 or earlier: see `on_one_grid`."""
    options = reading_options(arguments)
    notes: list[str] = []
    contents = [read_file(path, options, notes) for path in arguments.inputs]
    pictures = [content for content in contents if isinstance(content, Picture)]
    clouds = [
        (number, cloud)
        for number, content in enumerate(contents)
        if not isinstance(content, Picture)
        for cloud in content
    ]
    if pictures and clouds:
        raise InputError("some inputs are images and some are points; give one kind")
    inputs = (
        _of_clouds(clouds, notes) if clouds else _of_pictures(pictures, arguments, notes, shrunk)
    )
    if arguments.reduce is not None and not (pictures or any(x.is_scan for x in inputs.sources)):
        raise InputError("--reduce is for images and scans; --samples takes fewer points")
    if arguments.group_by is not None or arguments.mass_columns:
        notes.append("the groups are " + ", ".join(inputs.names))
    if kind := getattr(arguments, "align", None):
        inputs.move(align(inputs.clouds, kind=kind, mirror=arguments.mirror).transforms)
        notes.append("the cost and the gap are those of the aligned inputs")
        for name, transform in zip(inputs.names[1:], inputs.transforms[1:], strict=True):
            notes.append(f"{name}: {described(transform)}")
    elif getattr(arguments, "mirror", False):
        raise InputError("--mirror is for --align; give --align rigid too")
    if getattr(arguments, "solid", None):
        inputs.fill()
    return inputs


def note_modes(pictures: list[Picture], arguments: Namespace, notes: list[str]) -> None:
    for mode, meaning in _MODES.items() if arguments.mass in (None, "auto") else ():
        names = [n for n, p in zip(arguments.inputs, pictures, strict=True) if p.mode == mode]
        if names:
            whose = "all images" if len(names) == len(pictures) else ", ".join(names)
            notes.append(f"--mass auto chose {mode} ({meaning}) for {whose}")


def _of_pictures(
    pictures: list[Picture], arguments: Namespace, notes: list[str], shrunk: bool
) -> Inputs:
    note_modes(pictures, arguments, notes)
    pictures = on_one_grid(pictures, notes, shrunk=shrunk)
    shape = pictures[0].mass.shape
    if (factor := 1 if shrunk else reduction(_reduce(arguments), shape)) != 1:
        notes.append(
            f"reduced from {size_name(shape)} to {size_name(image_grid(shape, factor).cell_shape)} "
            "for the solve: the costs and the proof are about those pixels; see --reduce"
        )
    return Inputs(arguments.inputs, notes, pictures, factor)


def _of_clouds(numbered: list[tuple[int, FileCloud]], notes: list[str]) -> Inputs:
    """Each has the number of its file. Columns that two tables both name are matched by name."""
    clouds, measures, sources = [cloud for _, cloud in numbered], [], []
    first = clouds[0]
    wanted = [key(name) for name in first.axes or ()]
    for number, (name, measure, axes, source) in numbered:
        require_dimension(measure, name, first.measure.points.shape[1], first.name)
        own, rows = [key(axis) for axis in axes or ()], source if isinstance(source, Rows) else None
        if rows and own and wanted and own != wanted:
            if sorted(own) == sorted(wanted) and len(set(own)) == len(own):
                order = [own.index(axis) for axis in wanted]
                measure = Measure(measure.points[:, order], measure.masses, colors=measure.colors)
                rows = rows._replace(axes=[rows.axes[i] for i in order])
            else:
                notes.append(f"{name}: its columns {axes} were paired in order with {first.axes}")
        measures.append(measure)
        sources.append(Source(number, isinstance(source, Scan), rows))
    note_worlds(scans := [x.source for x in clouds if isinstance(x.source, Scan)], notes)
    spaces = list(map(_space, clouds))
    if len(stated := dict.fromkeys(filter(None, spaces))) > 1:
        notes.append(
            f"the inputs say {' and '.join(stated)}, but were taken as they lie; see --align"
        )
    return Inputs(
        [cloud.name for cloud in clouds], notes, measures=measures, axes=first.axes,
        meshes=[cloud.source if isinstance(cloud.source, Mesh) else None for cloud in clouds],
        scans=scans if len(scans) == len(clouds) else [], sources=sources, space=spaces[0],
    )  # fmt: skip


def _space(cloud: FileCloud) -> str:
    if isinstance(cloud.source, Mesh):
        return stated_space(Path(cloud.name))
    return "SPACE=RAS" * isinstance(cloud.source, Scan)
