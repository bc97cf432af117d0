"""Average a hundred faces: at once to half a pixel, and then to 1% of the cost."""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import barymot


def main(small: bool = False) -> None:
    faces = skimage.data.lfw_subset()[: 8 if small else 100]
    faces = faces / faces.sum(axis=(1, 2), keepdims=True)
    panels = {"pixel mean": faces.mean(axis=0)}
    for name, atol in (('atol="auto"', "auto"), ("tol=0.01", None)):
        result = barymot.image_barycenter(faces, atol=atol)
        proof = f"within {result.cost - result.lower_bound:.2g} px², {result.seconds:.1f} s"
        panels[f"{name}\n{proof}"] = result.image

    figure, axes = plt.subplots(
        1, 4, figsize=(13, 3.3), layout="constrained", width_ratios=[2, 1, 1, 1]
    )
    axes[0].imshow(np.vstack([np.hstack(faces[:4]), np.hstack(faces[4:8])]), cmap="gray")
    axes[0].set_title(f"8 of {len(faces)} faces")
    for ax, (title, image) in zip(axes[1:], panels.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0.4 / image.size, vmax=1.6 / image.size)
        ax.set_title(title)
    for ax in axes:
        ax.set_axis_off()
    figure.savefig("average_faces.png", dpi=90)


if __name__ == "__main__":
    main()
