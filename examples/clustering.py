"""Sort sparse, noisy samples of three shapes into clusters, whose centres show the shapes."""

import matplotlib.pyplot as plt
import numpy as np

from barymot import Measure, analysis, datasets, plot


def main(small: bool = False) -> None:
    kinds = [Measure.from_image(image.T[:, ::-1]) for image in datasets.silhouettes(size=64)]
    random, shapes = np.random.default_rng(0), []
    for kind in [kinds[0], kinds[1], kinds[3]] * (2 if small else 6):
        rows = random.choice(len(kind), 60 if small else 400, replace=False, p=kind.masses)
        shapes.append(kind.points[rows] * random.uniform(0.95, 1.05, 2) + random.normal(0, 0.5, 2))
    model = analysis.KMeans(3).fit(shapes)
    print("labels:", model.labels_)

    figure, rows = plt.subplots(3, 7, figsize=(12, 5), sharex=True, sharey=True)
    for label, axes in enumerate(rows):
        plot.measure(model.cluster_centers_[label], axes[0], color="C3").set_ylabel(
            f"centre {label}"
        )
        for member, ax in zip(np.flatnonzero(model.labels_ == label), axes[1:], strict=False):
            plot.measure(shapes[member], ax)
    plt.setp(rows, aspect=1, xticks=[], yticks=[])
    figure.savefig("clustering.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
