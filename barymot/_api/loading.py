"""From sources to inputs of one kind, which are matched by mass."""

from dataclasses import replace
from itertools import chain
from typing import Any

from .._base.errors import InputError
from .._base.notes import log_notes
from .._base.runtime import Runtime
from .._domains.by_mass import Clouds
from .._domains.inputs import Origin
from .._domains.listing import items_of
from .._domains.meshes.inputs import Meshes
from .._domains.pictures.inputs import Pictures
from .._domains.pictures.reading import Picture
from .._domains.scans.inputs import Scans
from .._domains.scans.reading import Scan, require_comparable
from .._domains.tables.inputs import Tables, in_space, space_of
from .._domains.tables.reading import FileCloud
from .._io.files import Source
from .._io.options import Reading
from .._model.labels import Labels
from .._model.measure import source_of
from .._model.mesh.mesh import Mesh, as_mesh, is_mesh
from .choosing import are_gridded, chosen_way
from .reading import read_source
from .sources import is_unread, looks_like_picture, sources_of, with_measures


def load_by_mass(
    sources: list[Source],
    reading: Reading,
    notes: list[str],
    *,
    onto: tuple[int, ...] = (),
    columns: Labels = None,
) -> Clouds:
    """Pictures may be put `onto` a grid. Tables take the order of `columns`, or of the first."""
    sources = with_measures(sources, reading, notes)
    contents = [read_source(source, reading, notes) for source in sources]
    inputs: Clouds
    if pictures := [content for content in contents if isinstance(content, Picture)]:
        if len(pictures) < len(sources):
            raise InputError("some inputs are images and some are points; give one kind")
        inputs = Pictures.of(pictures, sources, reading, notes, onto)
    else:
        files = [content for content in contents if not isinstance(content, Picture)]
        origins = [Origin(k, sources[k]) for k, clouds in enumerate(files) for _ in clouds]
        inputs = _of_clouds(list(chain(*files)), origins, reading, notes, columns)
    if reading.standardize and type(inputs) is not Tables:
        raise InputError("`standardize=True` is for tables, whose columns have units of their own")
    return inputs


def _of_clouds(
    clouds: list[FileCloud],
    origins: list[Origin],
    reading: Reading,
    notes: list[str],
    columns: Labels,
) -> Clouds:
    scans = [x.source for x in clouds if isinstance(x.source, Scan)]
    if reading.reduce is not None and not scans:
        raise InputError("`reduce=` is for images and scans; `samples=` takes fewer points")
    require_comparable(scans, notes)
    if len(scans) == len(clouds):
        names = [cloud.name for cloud in clouds]
        return replace(Scans.of(scans), names=names, origins=origins, reading=reading)
    joined = [in_space(cloud, space_of(clouds), notes) for cloud in clouds]
    tables = Tables.of(joined, origins, reading, notes, columns)
    tables.turned = [a is not b for a, b in zip(clouds, joined, strict=True)]
    return Meshes.over(tables, [x.source if isinstance(x.source, Mesh) else None for x in joined])


def load_shapes(
    inputs: Any, reading: Reading | None = None, columns: Labels = None, onto: tuple[int, ...] = ()
) -> Clouds:
    """For functions that take clouds as they stand, and all else as `average` does.

    Without a `reading`, figures lose their ground and frame. What there is to say is logged.
    """
    choosing, reading = reading is None, reading or Reading()
    items = items_of(inputs, reading)
    measured = all(hasattr(item, "masses") for item in items)
    if measured and reading.background == "plain":  # their ground is off already
        reading = Reading()
    if not (reading.given() or (onto and not measured) or any(map(is_unread, items))):
        return standing_shapes(items, columns)
    notes: list[str] = []
    guessed = not (reading.given() or onto) and any(map(looks_like_picture, items))
    sources = sources_of(items, reading, notes)
    if choosing and are_gridded(sources, reading):
        with Runtime() as runtime:
            way = chosen_way(sources, reading, None, None, False, runtime, by_mass=True)
        reading = way.reading(reading)
    shapes = load_by_mass(sources, reading, notes, onto=onto, columns=columns)
    if guessed and shapes.dimension == 2:
        notes.append("the arrays were read as images; if they are points, give them as Measures")
    log_notes(notes, "label")
    return shapes


def standing_shapes(items: list[Any], columns: Labels = None) -> Tables:
    """As `barycenter` takes them, with the faces of meshes."""
    tables = Tables.standing(items, columns)
    pairs = zip(map(source_of, items), tables.names, strict=True)
    return Meshes.over(tables, [as_mesh(x, name) if is_mesh(x) else None for x, name in pairs])
