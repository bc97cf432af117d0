"""From paths and reading keywords to inputs of one kind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._io.files import Held
from .._io.images.pixels_to_mass import Picture
from .._io.images.resample import on_one_grid, size_name
from .._io.meshes.read import stated_space
from .._io.reading import Options, at_most, log_notes, read_file
from .._io.scans import Scan, note_worlds, require_one_unit
from .._io.tables.cells_to_measures import FileCloud, Rows
from .._io.tables.parse.table import TableOptions
from .._io.tables.parse.words import key
from .._model.grid import image_grid, reduction
from .._model.labels import Labels, first_columns
from .._model.manner import RAS, Manner, pixel_unit
from .._model.measure import Measure, as_measures, relocated, require_dimension, source_of
from .._model.mesh.mesh import Mesh, as_mesh, is_mesh
from .clouds import Clouds
from .inputs import Origin
from .keywords import Reading, options_of, reduce_of
from .meshes import Meshes
from .pictures import Pictures
from .scans import Scans
from .sources import is_unread, items_of, looks_like_picture, paths_of

_MODES = {"dark": "dark on light", "light": "light on dark", "alpha": "opaque on transparent"}


def load(
    paths: list[Path],
    reading: Reading,
    notes: list[str],
    *,
    shrunk: bool = False,
    onto: tuple[int, ...] = (),
    columns: Labels = None,
) -> Clouds:
    """Pictures may be `shrunk` or put `onto` a grid, as by `on_one_grid`.

    Tables take the order of `columns`, or else that of the first.
    """
    options = options_of(reading)
    contents = [_content(path, options, notes) for path in paths]
    pictures = [content for content in contents if isinstance(content, Picture)]
    if len(pictures) == len(paths):
        names = list(map(str, paths))
        note_modes(pictures, names, options, notes)
        pictures = on_one_grid(pictures, notes, shrunk=shrunk, onto=onto)
        factor = 1 if shrunk else _reduction(reading, pictures[0].mass.shape, notes)
        manner = Manner(unit=pixel_unit(pictures[0].mass.ndim), shaded=True)
        origins = list(map(Origin, range(len(paths)), paths))
        _require_tables(reading)
        return Pictures(
            names=names,
            origins=origins,
            given=pictures,
            options=options,
            manner=manner,
            reduce=factor,
        )
    if pictures:
        raise InputError("some inputs are images and some are points; give one kind")
    origins, clouds = [], list[FileCloud]()
    for number, (path, content) in enumerate(zip(paths, contents, strict=True)):
        assert not isinstance(content, Picture)
        origins += [Origin(number, path)] * len(content)
        clouds += content
    if reading.get("reduce") is not None and not any(isinstance(x.source, Scan) for x in clouds):
        raise InputError("`reduce=` is for images and scans; `samples=` takes fewer points")
    inputs = _of_clouds(clouds, origins, options, columns, notes)
    if options.table.group_by is not None or options.table.mass_columns:
        notes.append("the groups are " + ", ".join(inputs.names))
    if type(inputs) is not Clouds:
        _require_tables(reading)
        return inputs
    return replace(inputs, tabular=True, scaled=bool(reading.get("standardize")))


def _require_tables(reading: Reading) -> None:
    if reading.get("standardize"):
        raise InputError("`standardize=True` is for tables, whose columns have units of their own")


def load_items(items: list[Any], reading: Reading, notes: list[str], **how: Any) -> Clouds:
    return load(paths_of(items, options_of(reading), notes), reading, notes, **how)


def load_shapes(
    inputs: Any, reading: Reading | None = None, columns: Labels = None, onto: tuple[int, ...] = ()
) -> Clouds:
    """For functions that take clouds as they stand, and all else as `average` does.

    What there is to say of the reading is logged.
    """
    items = items_of(
        inputs,
        grouped=bool(reading and reading.get("group_by") is not None),
        membered=bool(reading and reading.get("members") is not None),
    )
    measured = all(hasattr(item, "masses") for item in items)
    if reading or (onto and not measured) or any(map(is_unread, items)):
        notes: list[str] = []
        shapes = load_items(items, reading or {}, notes, onto=onto, columns=columns)
        if any(map(looks_like_picture, items)) and shapes.dimension == 2 and not (reading or onto):
            notes.append(
                "the arrays were read as images; if they are points, give them as Measures"
            )
        log_notes(notes, "label")
        return shapes
    return standing_clouds(items, columns)


def standing_clouds(items: list[Any], columns: Labels = None) -> Clouds:
    """As `barycenter` takes them."""
    fields: dict[str, Any] = {
        "names": [f"input {k}" for k in range(len(items))],
        "given": as_measures(items, columns),
        "columns": columns or first_columns(items),
    }
    meshes = [
        as_mesh(x, name) if is_mesh(x) else None
        for x, name in zip(map(source_of, items), fields["names"], strict=True)
    ]
    return Meshes(**fields, meshes=meshes) if meshes[0] else Clouds(**fields)


def _content(path: Path, options: Options, notes: list[str]) -> Picture | list[FileCloud]:
    held = path.value if isinstance(path, Held) else None
    if isinstance(held, Scan):
        scan = held.read_as(options.scan, options.block, notes)
        return [FileCloud(str(path), scan.measure, source=scan)]
    if not isinstance(held, Picture | Measure):
        return read_file(path, options, notes)
    plain = Options(
        block=options.block,
        members=options.members,
        table=TableOptions(layout=options.table.layout),
    )
    if isinstance(held, Measure):
        plain = replace(plain, samples=options.samples, seed=options.seed)
    if options != plain:
        raise InputError(f"{path} has been read already, so the reading options do not apply")
    return held if isinstance(held, Picture) else [FileCloud(str(path), at_most(held, options))]


def note_modes(
    pictures: Sequence[Picture], names: list[str], options: Options, notes: list[str]
) -> None:
    for mode, meaning in _MODES.items() if options.mass == "auto" else ():
        if own := [name for name, p in zip(names, pictures, strict=True) if p.mode == mode]:
            whose = "all images" if len(own) == len(pictures) else ", ".join(own)
            notes.append(f'`mass="auto"` chose {mode} ({meaning}) for {whose}')


def _reduction(reading: Reading, shape: tuple[int, ...], notes: list[str]) -> float:
    if (factor := reduction(reduce_of(reading), shape)) != 1:
        notes.append(
            f"reduced from {size_name(shape)} to {size_name(image_grid(shape, factor).cell_shape)} "
            "for the solve: the costs and the proof are about those pixels; see `reduce=`"
        )
    return factor


def _of_clouds(
    clouds: list[FileCloud],
    origins: list[Origin],
    options: Options,
    columns: Labels,
    notes: list[str],
) -> Clouds:
    first = clouds[0]
    axes = list(map(str, columns)) if columns else first.axes
    for cloud in clouds:
        require_dimension(cloud.measure, cloud.name, first.measure.points.shape[1], first.name)
    clouds = [_in_order(cloud, axes, notes) for cloud in clouds]
    scans = [x.source for x in clouds if isinstance(x.source, Scan)]
    note_worlds([scan.space for scan in scans], notes)
    require_one_unit(scans)
    spaces = [_space(cloud, origin.path) for cloud, origin in zip(clouds, origins, strict=True)]
    if len(stated := dict.fromkeys(filter(None, spaces))) > 1:
        notes.append(
            f"the inputs say {' and '.join(stated)}, but were taken as they lie; see `align=`"
        )
    rows = (x.source if isinstance(x.source, Rows) else None for x in clouds)
    manner = Manner(axes=axes, space=spaces[0])
    fields: dict[str, Any] = {
        "names": [cloud.name for cloud in clouds],
        "origins": [origin._replace(rows=own) for origin, own in zip(origins, rows, strict=True)],
        "options": options,
        "columns": axes,
    }
    if len(scans) == len(clouds):
        return Scans(**fields, given=scans, manner=manner._replace(unit=" mm²"))
    fields.update(given=[cloud.measure for cloud in clouds], manner=manner)
    meshes = [x.source if isinstance(x.source, Mesh) else None for x in clouds]
    return Meshes(**fields, meshes=meshes) if meshes[0] else Clouds(**fields)


def _in_order(cloud: FileCloud, axes: list[str] | None, notes: list[str]) -> FileCloud:
    """Columns that two tables both name are matched by name."""
    own, wanted = ([key(name) for name in names or ()] for names in (cloud.axes, axes))
    if not (isinstance(rows := cloud.source, Rows) and own and wanted and own != wanted):
        return cloud
    if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
        notes.append(f"{cloud.name}: its columns {cloud.axes} were paired in order with {axes}")
        return cloud
    order, measure = [own.index(name) for name in wanted], cloud.measure
    return cloud._replace(
        measure=relocated(measure, measure.points[:, order]),
        source=rows._replace(axes=[rows.axes[i] for i in order]),
    )


def _space(cloud: FileCloud, path: Path) -> str:
    if isinstance(cloud.source, Mesh):
        return stated_space(path)
    return RAS * isinstance(cloud.source, Scan)
