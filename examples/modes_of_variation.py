"""Recover the two deformations, a stretch and a shear, that made a family of houses."""

import matplotlib.pyplot as plt
import numpy as np

from barymot import Measure, analysis, datasets, plot


def main(small: bool = False) -> None:
    house = Measure.from_image(datasets.silhouettes(size=16 if small else 64)[2].T[:, ::-1])
    points, random = house.points - house.masses @ house.points, np.random.default_rng(0)
    shapes = []
    for stretch, shear in random.normal(0, [0.2, 0.08], (6 if small else 24, 2)):
        jitter = random.uniform(-0.5, 0.5, points.shape)  # so that no shape is a copy of another
        shapes.append(Measure((points + jitter) @ [[1 + stretch, shear], [shear, 1]], house.masses))
    pca = analysis.TangentPCA(2).fit(shapes)
    print("explained variance:", pca.explained_variance_ratio_)

    figure, rows = plt.subplots(2, 5, figsize=(11, 4), sharex=True, sharey=True)
    for mode, axes in enumerate(rows):
        for deviations, ax in zip(range(-2, 3), axes, strict=True):
            plot.measure(pca.shape_along(mode, deviations), ax)
            ax.set(
                title=f"{deviations:+} sd" if deviations else "mean", aspect=1, xticks=[], yticks=[]
            )
        axes[0].set_ylabel(f"mode {mode}: {pca.explained_variance_ratio_[mode]:.0%}")
    figure.savefig("modes_of_variation.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
