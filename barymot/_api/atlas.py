"""The mean of photographs, scans and label maps, matched by their edges."""

from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._base.atomic import PathLike
from .._domains.atlases.result import Atlas
from .average import average


def atlas(
    inputs: Iterable[Any] | PathLike,
    weights: ArrayLike | None = None,
    *,
    labels: bool = False,
    stiffness: float = 1.0,
    transform: Literal["deformable", "affine", "rigid"] = "deformable",
    masks: Iterable[Any] | PathLike | None = None,
    align: Literal["rigid", "similarity"] | None = None,
    threads: int | None = None,
    executor: Any = None,
    device: Any = None,
    time_limit: float | None = None,
    **keywords: Any,
) -> Atlas:
    """A sharp mean of images that do not conserve mass, and a map of each onto it.

    The images may be shifted, bent, cropped and unevenly lit. Their detail and edges are
    matched with those of their mean, from coarse to fine. Nothing is proven about the result.

    Parameters
    ----------
    inputs : iterable, or a folder
        Paths, arrays or nibabel images: pictures in grey or colour, volumes or scans. They keep
        their own grids, sizes and units. NaN, masked and transparent pixels are not shown.
    weights : (m,) array-like, optional
        Equal if left out. An input of weight 0 gets a map, and has no say in the atlas.
    labels : bool
        The inputs are label maps. Each label is matched on its own, and the atlas is a label map.
    stiffness : float
        Scales the window in which moves are fitted. More gives smoother maps.
    transform : "deformable", "affine" or "rigid"
        What the maps may be.
    masks : iterable, optional
        For each input, where it counts: a path, an array or a nibabel image that is not 0 there, or
        None. What lies outside, as a lesion, has no say in its map.
    align : "rigid" or "similarity", optional
        Also search for each input's turn, or turn and scale. The atlas has the pose of the first.
    threads, time_limit
        As for `average`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the inputs are matched, with the same result.
    device : str or torch.device, optional
        Match through torch there, such as on "cuda". Reading and drawing stay on the host.
    **keywords
        Further ones of `average`, of which this is ``match="edges"``.

    Examples
    --------
    >>> import numpy as np
    >>> square = np.pad(np.ones((20, 20)), 22)
    >>> found = atlas([np.roll(square, -4, 1), 3 * np.roll(square, 4, 1)])
    >>> bool(np.abs(found.image - 2 * square).mean() < 0.01), found.maps[0]([32, 28]).round()
    (True, array([32., 32.]))
    """
    found: Atlas = average(
        inputs,
        weights,
        match="edges",
        labels=labels,
        stiffness=stiffness,
        transform=transform,
        masks=masks,
        align=align,
        threads=threads,
        executor=executor,
        device=device,
        time_limit=time_limit,
        **keywords,
    )
    return found
