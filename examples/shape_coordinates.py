"""Write a shape as a barycenter of others, and draw it again from those weights."""

import matplotlib.pyplot as plt

import barymot
from barymot import analysis


def main(small: bool = False) -> None:
    shapes = barymot.datasets.silhouettes(size=24 if small else 96)
    true = (0.5, 0.0, 0.2, 0.3)
    target = barymot.image_barycenter(shapes, true).image
    found = analysis.coordinates(target, shapes)

    figure, axes = plt.subplots(1, 6, figsize=(13, 2.6), layout="constrained")
    titles = [f"found {w:.2f}, true {t:.2f}" for w, t in zip(found, true, strict=True)]
    images = (*shapes, target, barymot.image_barycenter(shapes, found).image)
    for ax, image, title in zip(axes, images, (*titles, "the target", "drawn again"), strict=True):
        ax.imshow(image, "gray_r")
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig("shape_coordinates.png", dpi=90)


if __name__ == "__main__":
    main()
