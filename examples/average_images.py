"""Average ten drawings of nested ellipses, and watch the cost and the proven bound close."""

import matplotlib.pyplot as plt

import barymot
from barymot import datasets, plot


def main(small: bool = False) -> None:
    images = datasets.ellipses(10, size=20 if small else 60)
    result = barymot.image_barycenter(images, tol=1e-2 if small else 1e-4)
    print(result)

    figure = plt.figure(figsize=(13, 3.6), layout="constrained")
    left, middle, right = figure.subfigures(1, 3, width_ratios=[2.3, 1, 1.3])
    plot.barycenter(result, images, [*left.subplots(2, 5).flat, middle.subplots()])
    plot.convergence(result, right.subplots())
    figure.savefig("average_images.png", dpi=90)


if __name__ == "__main__":
    main()
