"""Morph a star into a ring. The plan of two inputs is the same at all weights: one solve does."""

import matplotlib.pyplot as plt
import numpy as np

import barymot
from barymot import Measure, datasets, plot


def main(small: bool = False) -> None:
    shapes = datasets.silhouettes(size=16 if small else 96)
    star, ring = Measure.from_image(shapes[0].T[:, ::-1]), Measure.from_image(shapes[3])
    plan = barymot.barycenter([star, ring], tol=0).plan
    starts, ends = star.points[plan.indices[:, 0]], ring.points[plan.indices[:, 1]]
    colors = plt.get_cmap("twilight")(np.arctan2(*(ends - ends.mean(axis=0)).T) / (2 * np.pi) % 1)

    figure, axes = plt.subplots(1, 6, figsize=(13, 2.4), sharex=True, sharey=True)
    for time, ax in zip(np.linspace(0, 1, 6), axes, strict=True):
        frame = Measure((1 - time) * starts + time * ends, plan.masses, colors=0.85 * colors[:, :3])
        plot.measure(frame, ax).set(title=f"t = {time:.1f}", aspect=1, xticks=[], yticks=[])
    figure.savefig("morph.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
