"""Volumes and scans as three slices each. A projection would hide what is wrong inside."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.volume import Volume

# The space between two slices, as a share of the widest.
GUTTER = 0.04


def upright(scan: Volume) -> Volume:
    """With its axes running down, backwards and to the right, so that its slices stand upright."""
    from nibabel.orientations import apply_orientation, io_orientation

    turn = io_orientation(scan.affine)  # type: ignore[no-untyped-call]
    values = apply_orientation(scan.values, turn).T[::-1, ::-1]  # type: ignore[no-untyped-call]
    sides = np.linalg.norm(scan.affine[:3, :3], axis=0)[np.argsort(turn[:, 0])]
    return Volume(values, np.diag([*sides[::-1], 1.0]))


def slices(volumes: Sequence[Volume], axes: Sequence[Any], colours: str = "gray_r") -> None:
    """In each panel, one above another, the slices through a volume's median place. One scale."""
    sizes = np.array([x.values.shape * x.affine.diagonal()[:3] for x in volumes])
    largest = sizes.max(axis=0)
    gutter, width = GUTTER * largest.max(), largest[1:].max()
    for (values, *_), size, ax in zip(volumes, sizes, axes, strict=True):
        planes = [values.take(_median(values, axis), axis) for axis in range(3)]
        shown = np.concatenate([plane[plane > 0] for plane in planes])
        top, start = np.quantile(shown, 0.995) if len(shown) else 1.0, 0.0
        for axis, plane in enumerate(planes):
            (tall, wide), room = np.delete(size, axis), np.delete(largest, axis)[0]
            extent = (-wide / 2, wide / 2, start + (room + tall) / 2, start + (room - tall) / 2)
            ax.imshow(plane, cmap=colours, vmin=0, vmax=top, extent=extent)
            start += room + gutter
        ax.set(xlim=(-width / 2, width / 2), ylim=(start - gutter, 0), xticks=[], yticks=[])
        ax.set_facecolor(ax.images[-1].cmap(0))


def _median(values: Floats, axis: int) -> int:
    sums = np.cumsum(values.sum(axis=tuple({0, 1, 2} - {axis}), dtype=np.float64))
    return int(np.searchsorted(sums, sums[-1] / 2))
