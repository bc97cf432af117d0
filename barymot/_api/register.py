"""Pictures or scans onto one that stays fixed."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from .._base.atomic import PathLike
from .._base.errors import InputError
from .._domains.atlases.companions import listed_for
from .._domains.atlases.result import Atlas
from .._domains.listing import items_of
from .._domains.outputs import SUFFIXES
from .._domains.pictures.places import together
from .._domains.sources import as_source, is_path
from .._io.formats import suffix_of
from .._io.options import Reading
from .._model.volume import is_nibabel
from .._solvers.shared.request import Request
from .average import require_writable
from .call import Call
from .destinations import Destinations
from .method import MatchOptions
from .sources import sources_of
from .summary import failure


def register(
    inputs: Any,
    to: Any,
    *,
    transform: Literal["deformable", "affine", "rigid"] = "deformable",
    masks: Iterable[Any] | PathLike | None = None,
    labels: bool = False,
    stiffness: float = 1.0,
    align: Literal["rigid", "similarity"] | None = None,
    mirror: bool = False,
    fuse: Iterable[Any] | PathLike | None = None,
    output: PathLike | Sequence[PathLike] | None = None,
    plot: PathLike | None = None,
    carried: PathLike | None = None,
    fields: PathLike | None = None,
    jacobians: PathLike | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    device: Any = None,
    progress: bool = False,
    **reading: Any,
) -> Atlas:
    """Match pictures or scans with a fixed one, as ``barymot register`` does.

    The keywords that are not described here are those of `atlas` and `average`.

    Parameters
    ----------
    inputs : iterable, a folder, or one picture or scan
    to : path, array or nibabel image
        The fixed one, such as a template.
    fuse : iterable, optional
        A label map for each input. An `output` that is a picture or a scan then gets their
        `Atlas.fuse`, and not the fixed image.

    Returns
    -------
    Atlas
        Its image is the fixed one. It has a map, a fit and a weight for each of the `inputs`.

    Examples
    --------
    >>> import numpy as np
    >>> square = np.pad(np.ones((20, 20)), 22)
    >>> register(np.roll(square, 5, 1), to=square, transform="rigid").maps[0]([32, 37]).round(1)
    array([32., 32.])
    """
    options = Reading().overridden(reading)
    method = MatchOptions(
        request=Request(), match="edges", labels=labels, stiffness=stiffness, transform=transform,
        masks=_several(masks, to, options), fixed=True, align=align, mirror=mirror,
    )  # fmt: skip
    with Call(
        threads,
        time_limit,
        executor=executor,
        scheduler=scheduler,
        device=device,
        progress=progress,
    ) as call:
        moving = sources_of(_several(inputs, to, options), options, call.notes, alone=False)
        sources = together([as_source(to, "the fixed image"), *moving], options, call.notes)
        votes = (
            []
            if fuse is None
            else listed_for(items_of(_several(fuse, to, options)), len(moving), "label maps")
        )
        others = [
            Path(x)
            for x in (to, *votes, *(items_of(method.masks) if method.masks else ()))
            if is_path(x)
        ]
        files = Destinations(
            moving,
            SUFFIXES,
            output=output,
            plot=plot,
            carried=carried,
            fields=fields,
            jacobians=jacobians,
            others=others,
        )
        given = method.posed(method.read(sources, options, call.runtime), call.runtime)
        require_writable(given, files, compact=False)
        images = [x for x in files.outputs if suffix_of(x) != ".npz"] if votes else []
        if votes and not images:
            raise InputError("`fuse=` needs an `output=` for the fused labels, a picture or a scan")
        files.outputs = [path for path in files.outputs if path not in images]
        result: Atlas = call.finish(
            given, partial(given.solve, given.shares(None), method.request), files, hinting=False
        )
        for path in (images := call.watcher.spared(images)):
            result._labels_output(result.fuse(votes, threads=threads)).write(path)
        call.watcher.written += images
    call.report(failure([result]))
    return result


def _several(items: Any, fixed: Any, reading: Reading) -> Any:
    """One picture or scan may stand alone.

    An array with more axes than the fixed one is a stack.
    """
    one = (
        is_nibabel(items)
        or hasattr(items, "getbands")
        or (hasattr(items, "ndim") and items.ndim <= getattr(fixed, "ndim", 3))
    )
    return [items] if one and reading.members is None else items
