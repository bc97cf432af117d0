"""From the files and reading options on the command line to one problem."""

from argparse import Namespace
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._barycentric.tolerance import unseen
from .._base.types import Floats
from .._domains.images import pixel_step
from .._errors import InputError
from .._io.images.mass_to_pixels import needs_ink
from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import on_one_grid, warped
from .._io.reading import Options, read_file
from .._io.scans import Scan
from .._io.tables.cells_to_measures import Cloud, TableOptions, key
from .._measure import Measure, as_images, pixel_measures, require_dimension, solid_measure
from .._mesh.mesh import Mesh
from .._tools.align import align, moved

READING_OPTIONS = (
    "mass", "background", "full_size", "samples", "seed",
    "columns", "mass_column", "group_by", "encoding", "decimal",
    "frame", "spacing", "mass_columns", "layout", "header", "label", "solid",
)  # fmt: skip
SOLVING_OPTIONS = ("tol", "atol", "time_limit", "threads")
# A scan with more voxels of mass than this is reduced, unless its full size is asked for.
SCAN_VOXELS = 500_000
_MODES = {"dark": "dark on light", "light": "light on dark", "alpha": "opaque on transparent"}


@dataclass
class Inputs:
    """Either pictures on one grid, or clouds in one space."""

    names: list[str]
    notes: list[str]
    pictures: list[Picture] = field(default_factory=list)
    shape: tuple[int, ...] = ()
    """The pictures' grid before it was reduced."""
    measures: list[Measure] = field(default_factory=list)
    axes: list[str] | None = None
    transforms: list[Floats] = field(default_factory=list)
    meshes: list[Mesh | None] = field(default_factory=list)
    scans: list[Scan] = field(default_factory=list)
    """Empty unless every input is one."""
    sides: list[float] = field(default_factory=list)
    """Of the voxels, if the measures are the meshes' interiors."""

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
        shapes = (Measure.from_image(picture.mass) for picture in self.pictures)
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
            options["atol"] = unseen(self.dimension, pixel_step(self.spacing))
        if drawn and not needs_ink(self.pictures, self.pictures[0].mode):
            return {
                "images": self.arrays[chosen],
                "volume": True,
                "spacing": self.spacing,
                **options,
            }
        return {
            "inputs": pixel_measures(as_images(self.arrays[chosen], volume=True), self.spacing),
            **options,
        }

    def chosen(self, part: slice) -> "Inputs":
        lists = ("names", "pictures", "measures", "meshes", "scans", "sides")
        return replace(self, **{name: getattr(self, name)[part] for name in lists})

    def fill(self) -> None:
        """Let the meshes' interiors stand for them."""
        meshes = [mesh for mesh in self.meshes if mesh is not None]
        if len(meshes) < len(self.names):
            raise InputError("--solid needs inputs that are all meshes with faces")
        filled = list(map(solid_measure, meshes, self.names))
        self.measures, self.sides = [x for x, _ in filled], [side for _, side in filled]

    def move(self, transforms: list[Floats]) -> None:
        self.transforms = transforms
        self.measures = list(map(moved, self.measures, transforms))
        self.meshes = [x and x.moved(own) for x, own in zip(self.meshes, transforms, strict=False)]
        if self.sides:
            self.fill()
        for k, picture in enumerate(self.pictures):
            self.pictures[k], lost = warped(picture, transforms[k])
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
        listed(arguments.mass_columns),
    )  # fmt: skip
    return Options(
        arguments.mass or "auto", arguments.background, given["samples"], given["seed"] or 0,
        table, arguments.frame, arguments.spacing, given["label"],
        None if given["full_size"] else SCAN_VOXELS,
    )  # fmt: skip


def load(arguments: Namespace) -> Inputs:
    options = reading_options(arguments)
    notes: list[str] = []
    contents = [read_file(path, options, notes) for path in arguments.inputs]
    pictures = [content for content in contents if isinstance(content, Picture)]
    clouds = [
        cloud for content in contents if not isinstance(content, Picture) for cloud in content
    ]
    if pictures and clouds:
        raise InputError("some inputs are images and some are points; give one kind")
    inputs = _of_clouds(clouds, notes) if clouds else _of_pictures(pictures, arguments, notes)
    if arguments.group_by is not None or arguments.mass_columns:
        notes.append("the groups are " + ", ".join(inputs.names))
    if kind := getattr(arguments, "align", None):
        inputs.move(align(inputs.clouds, kind=kind).transforms)
        notes.append("the cost and the gap are those of the aligned inputs")
        notes.extend(map(_described, inputs.names[1:], inputs.transforms[1:]))
    if getattr(arguments, "solid", None):
        inputs.fill()
    return inputs


def note_modes(pictures: list[Picture], arguments: Namespace, notes: list[str]) -> None:
    for mode, meaning in _MODES.items() if arguments.mass in (None, "auto") else ():
        names = [n for n, p in zip(arguments.inputs, pictures, strict=True) if p.mode == mode]
        if names:
            whose = "all images" if len(names) == len(pictures) else ", ".join(names)
            notes.append(f"--mass auto chose {mode} ({meaning}) for {whose}")


def _of_pictures(pictures: list[Picture], arguments: Namespace, notes: list[str]) -> Inputs:
    note_modes(pictures, arguments, notes)
    pictures, shape = on_one_grid(pictures, full_size=bool(arguments.full_size), notes=notes)
    return Inputs(arguments.inputs, notes, pictures, shape)


def _of_clouds(clouds: list[Cloud], notes: list[str]) -> Inputs:
    """Columns that two tables both name are matched by name."""
    first, measures = clouds[0], []
    wanted = [key(name) for name in first.axes or ()]
    for name, measure, axes, _ in clouds:
        require_dimension(measure, name, first.measure.points.shape[1], first.name)
        own = [key(axis) for axis in axes or ()]
        if own and wanted and own != wanted:
            if sorted(own) == sorted(wanted) and len(set(own)) == len(own):
                points = measure.points[:, [own.index(axis) for axis in wanted]]
                measure = Measure(points, measure.masses, colors=measure.colors)
            else:
                notes.append(f"{name}: its columns {axes} were paired in order with {first.axes}")
        measures.append(measure)
    scans = [cloud.source for cloud in clouds if isinstance(cloud.source, Scan)]
    return Inputs(
        [cloud.name for cloud in clouds], notes, measures=measures, axes=first.axes,
        meshes=[cloud.source if isinstance(cloud.source, Mesh) else None for cloud in clouds],
        scans=scans if len(scans) == len(clouds) else [],
    )  # fmt: skip


def _described(name: str, transform: Floats) -> str:
    linear = transform[:-1, :-1]
    scale = float(np.linalg.norm(linear[:, 0]))
    angle = np.degrees(np.abs(np.angle(np.linalg.eigvals(linear))).max())
    shift = ", ".join(f"{value:.6g}" for value in transform[:-1, -1])
    return f"{name}: turned by {angle:.2f} degrees, scaled by {scale:.6g}, then moved by ({shift})"
