"""Registration and fused labels beside ANTs, and the time of a test at each voxel."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

import barymot
from barymot import analysis

# The scans whose labels are carried, and the targets on which ANTs is run too.
KNOWN, BESIDE = 16, 2


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def _dice(found: Any, path: Path) -> float:
    truth = nibabel.load(path).get_fdata()
    pairs = ((np.rint(found) == label, truth == label) for label in (1, 2))
    return float(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in pairs]))


def _fused_by_ants(scans: list[Path], labels: list[Path], target: Path) -> Any:
    """SyN, and then joint label fusion wherever any carried map has a label."""
    import ants

    def read(path: Path) -> Any:
        values = nibabel.load(path).get_fdata(dtype="f4")
        return ants.from_numpy(values if path in labels else values / np.quantile(values, 0.99))

    fixed = read(target)
    found = [ants.registration(fixed, read(path), "SyN") for path in scans]
    pairs = zip(labels, found, strict=True)
    carried = [
        ants.apply_transforms(fixed, read(x), y["fwdtransforms"], "genericLabel") for x, y in pairs
    ]
    mask = fixed.new_image_like(np.any([x.numpy() for x in carried], axis=0).astype("f4"))
    moved = [x["warpedmovout"] for x in found]
    fused = ants.joint_label_fusion(fixed, mask, moved, rad=2, label_list=[x + 1 for x in carried])
    return (fused["segmentation"].numpy() - 1).clip(0)


def _rigid(folder: Path) -> str:
    import ants

    fixed, moving = sorted((folder / "contrasts").glob("*.nii*"))
    ours, seconds = _timed(lambda: barymot.register(moving, to=fixed, transform="rigid"))
    images = [ants.image_read(str(x)) for x in (fixed, moving)]
    theirs, peer = _timed(lambda: ants.registration(*images, "Rigid"))
    head, signs = nibabel.load(fixed), np.array([-1, -1, 1])
    values = head.get_fdata()
    points = nibabel.affines.apply_affine(head.affine, np.argwhere(values > values.mean())[::2_000])
    move = ants.read_transform(theirs["fwdtransforms"][0]).apply_to_point
    misses = ours.maps[0].inverse(points) - signs * [move(x) for x in signs * points]
    apart = np.median(np.linalg.norm(misses, axis=1))
    return f"| Rigid, T2 onto T1 | {seconds:.2g} | {peer:.2g} | {apart:.2f} mm apart | |"


def lines(folder: Path) -> Iterator[str]:
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(os.cpu_count())
    scans, labels = (sorted((folder / x).glob("*.gz")) for x in ("hippocampus-mri", "hippocampus"))
    yield "| Case | Ours, s | ANTs, s | Ours | ANTs |\n|---|--:|--:|--:|--:|"
    barymot.register(scans[0], to=scans[1]).fuse(labels[:1])
    scores = []
    with tempfile.TemporaryDirectory() as tempfile.tempdir, contextlib.redirect_stdout(None):
        rows = [_rigid(folder)]
        for k in range(KNOWN, len(scans)):
            fused, seconds = _timed(
                lambda k=k: barymot.register(scans[:KNOWN], to=scans[k]).fuse(labels[:KNOWN])
            )
            scores.append(_dice(fused.get_fdata(), labels[k]))
            if k < KNOWN + BESIDE:
                theirs, peer = _timed(
                    lambda k=k: _fused_by_ants(scans[:KNOWN], labels[:KNOWN], scans[k])
                )
                figures = f"Dice {scores[-1]:.3f} | Dice {_dice(theirs, labels[k]):.3f}"
                rows.append(
                    f"| Labels fused onto hippocampus {k + 1} | {seconds:.2g} | "
                    f"{peer:.3g} | {figures} |"
                )
    tempfile.tempdir = None
    yield from rows
    yield f"| The same onto all {len(scores)} | | | Dice {np.mean(scores):.3f} | |"
    atlas, seconds = _timed(lambda: barymot.atlas(scans))
    test = _timed(lambda: analysis.compare_groups(scans, [0, 1] * 12, mean=atlas))[1]
    yield (
        f"| A test at each voxel of 24 hippocampi | {test:.2g} | | {test / seconds:.2g} "
        "of their atlas's time | |"
    )
