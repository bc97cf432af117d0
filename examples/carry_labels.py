"""Carry the labels of one scan to the others, by way of their barycenter."""

import matplotlib.pyplot as plt
import nibabel
import numpy as np

import barymot


def subject(length: float, bend: float, step: float) -> tuple[nibabel.Nifti1Image, ...]:
    """A bent organ with three regions, in a box of 64 mm: its scan, and its true labels."""
    affine = np.diag([step, step, step, 1.0])
    x, y, z = np.indices((round(64 / step),) * 3) * step - 32
    u, v, w = x / length, (y - bend * (x**2 / 60 - 3)) / 14, z / 12
    inside = u**2 + v**2 + w**2 < 1
    labels = inside * np.where((u - 0.3) ** 2 + v**2 + w**2 < 0.16, 3, 1 + (u > -0.3))
    scan = np.choose(labels, [0, 60, 90, 140]) * np.random.default_rng(0).normal(1, 0.05, x.shape)
    return tuple(nibabel.Nifti1Image(a, affine) for a in (scan, labels.astype(np.uint8)))


def main(small: bool = False) -> None:
    scale = 2.5 if small else 1
    shapes = ((24, 0.0, 1.0), (29, 0.5, 0.8), (20, -0.5, 1.0), (26, -0.3, 1.25))
    scans, truths = zip(*(subject(a, b, scale * step) for a, b, step in shapes), strict=True)
    maps = barymot.transport_maps(barymot.scan_barycenter(scans, atol="auto"), scans)
    atlas = maps[0].warp(truths[0], kind="labels")

    figure, axes = plt.subplots(1, 4, figsize=(13, 3.7), layout="constrained")
    for k, (ax, scan, truth) in enumerate(zip(axes, scans, truths, strict=True)):
        true = truth.get_fdata()
        found = maps[k].inverse.warp(atlas, kind="labels").get_fdata() if k else true
        agreed, middle = (found == true)[true > 0].mean(), scan.shape[2] // 2
        ax.imshow(scan.get_fdata()[..., middle].T, "gray", origin="lower")
        for label in (1, 2, 3):
            ax.contour(label <= found[..., middle].T, [0.5], colors=f"C{label}", linewidths=1)
        title = f"scan {k}: {agreed:.0%} of voxels right" if k else "scan 0, with its labels"
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig("carry_labels.png", dpi=90)


if __name__ == "__main__":
    main()
