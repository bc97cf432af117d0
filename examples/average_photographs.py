"""Average bent copies of a photograph, beside their plain mean and POT's barycenter."""

import time

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from ot.bregman import convolutional_barycenter2d_debiased
from scipy.ndimage import map_coordinates
from skimage.transform import resize

import barymot


def bent(photograph: np.ndarray, phase: float) -> np.ndarray:
    """Moved by a wave of up to 3% of the side. Mass thins where the wave spreads it."""
    side = len(photograph)
    y, x = np.indices(photograph.shape) * np.pi / (side - 1)
    wave = np.cos(phase) * np.cos(2 * x) * np.cos(y) + np.sin(phase) * np.cos(x) * np.cos(2 * y)
    places = np.indices(photograph.shape) + 0.005 * side**2 * np.array(np.gradient(wave))
    stretch = np.linalg.det(np.array([np.gradient(part) for part in places]).T).T
    copy = map_coordinates(photograph, places, order=1, mode="nearest") * stretch
    return copy / copy.sum()


def main(small: bool = False) -> None:
    photograph = resize(skimage.data.camera(), (48 if small else 256,) * 2)
    copies = np.array([bent(photograph, phase) for phase in np.arange(5) * 2 * np.pi / 5])
    methods = {
        "plain mean": lambda: copies.mean(axis=0),
        "POT debiased": lambda: convolutional_barycenter2d_debiased(copies, 4e-3, warn=False),
        "barymot, reduce=2": lambda: barymot.image_barycenter(copies, reduce=2, atol="auto").image,
    }
    panels = {"input 0": copies[0], "input 2": copies[2]}
    for name, average in methods.items():
        start = time.perf_counter()
        image = average()
        panels[f"{name}, {time.perf_counter() - start:.1f} s"] = image

    figure, axes = plt.subplots(1, 5, figsize=(15, 3.3), layout="constrained")
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=2 / image.size)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig("average_photographs.png", dpi=90)


if __name__ == "__main__":
    main()
