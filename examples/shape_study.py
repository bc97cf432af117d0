"""From masks to a trend with age, and to the place where two groups differ."""

import matplotlib.pyplot as plt
import nibabel
import numpy as np

import barymot
from barymot import analysis


def mask(length: float, width: float, bump: float) -> nibabel.Nifti1Image:
    """An egg, with a bump on its top."""
    x, y, z = np.indices((40, 24, 26)) - np.reshape([19.5, 11.5, 10.5], (3, 1, 1, 1))
    height = 6 + bump * np.exp(-((x - 4) ** 2 + y**2) / 20) * (z > 0)
    inside = (x / length) ** 2 + (y / width) ** 2 + (z / height) ** 2 < 1
    return nibabel.Nifti1Image(inside.astype(np.uint8), np.eye(4))


def main(small: bool = False) -> None:
    random, count = np.random.default_rng(0), 4 if small else 30
    ages, ill = random.uniform(20, 80, count), np.arange(count) % 2
    masks = [mask(9 + x / 10, random.normal(7, 0.3), 4 * y) for x, y in zip(ages, ill, strict=True)]
    options = {"mean": barymot.average(masks, quick=True), "n_points": 100 if small else 1_000}
    model = analysis.Regression(**options).fit(np.column_stack([ages, ill]), masks)
    test = analysis.compare_groups(masks, ill, **options)

    figure, axes = plt.subplots(1, 4, figsize=(15, 3.6), subplot_kw={"projection": "3d"})
    barymot.plot.trend(model, [[20, 0], [80, 0], [80, 1]], axes[:3])
    barymot.plot.difference(test, axes[3])
    for ax, title in zip(axes, ("at 20", "at 80", "at 80, with the bump"), strict=False):
        ax.set_title(title)
    figure.savefig("shape_study.png", dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    main()
