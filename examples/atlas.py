"""Average views of one scene that are shifted, bent and unevenly lit: by mass, and by edges."""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy.ndimage import map_coordinates
from skimage.transform import resize

import barymot


def view(scene: np.ndarray, phase: float) -> np.ndarray:
    """Moved by up to 5% of the side, and lit from one side. The border is cut off."""
    side = len(scene)
    y, x = np.indices((side, side)) / side
    waves = np.array([np.sin(phase) + np.sin(5 * x + phase), np.cos(phase) + np.cos(4 * y - phase)])
    places = side * (np.array([y, x]) + 0.025 * waves)
    moved = np.dstack([map_coordinates(scene[..., c], places, mode="reflect") for c in range(3)])
    lit = moved * (0.85 + 0.15 * np.sin(3 * x + phase))[..., None]
    return lit[side // 12 : -side // 12, side // 12 : -side // 12].clip(0, 1)


def main(small: bool = False) -> None:
    scene = resize(skimage.data.astronaut(), (60 if small else 300,) * 2)
    views = [view(scene, phase) for phase in np.arange(5) * 2 * np.pi / 5]
    panels = {
        "input 0": views[0],
        "input 2": views[2],
        "plain mean": np.mean(views, axis=0),
        "by mass": barymot.average(views, match="mass", quick=True, reduce=2).picture,
        "by edges": barymot.average(views).image,
    }
    figure, axes = plt.subplots(1, 5, figsize=(15, 3.3), layout="constrained")
    for ax, (title, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image.clip(0, 1))
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig("atlas.png", dpi=80)


if __name__ == "__main__":
    main()
