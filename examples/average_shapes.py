"""Average three curved sheets in 3-D, and draw some tuples of the plan."""

import matplotlib.pyplot as plt

import barymot
from barymot import datasets, plot


def main(small: bool = False) -> None:
    clouds = datasets.surfaces(3, points=100 if small else 3_000)
    result = barymot.barycenter(clouds)
    barymot.verify(result, clouds)
    print(result)

    figure, axes = plt.subplots(1, 5, figsize=(15, 3.2), subplot_kw={"projection": "3d"})
    plot.barycenter(result, clouds, axes[:4])
    plot.plan(result, clouds, axes[4])
    figure.savefig("average_shapes.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
