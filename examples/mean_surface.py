"""Average open surfaces into a mesh, and show their first mode of variation as meshes."""

import matplotlib.pyplot as plt
import numpy as np
import trimesh
from scipy.spatial import Delaunay

import barymot


def crown(cusps: float, rings: int) -> trimesh.Trimesh:
    """A cap with four cusps of a given height. Each is meshed in its own way."""
    number = np.arange(rings**2)
    radius, angle = np.sqrt(number / number[-1]), number * np.pi * (3 - 5**0.5)
    flat = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    height = 0.7 * (1 - radius**4) + cusps * np.sin(np.pi * radius) ** 2 * radius * np.cos(
        4 * angle
    )
    return trimesh.Trimesh(np.column_stack([flat, height]), Delaunay(flat).simplices)


def main(small: bool = False) -> None:
    size = 10 if small else 45
    crowns = [crown(cusps, size + k) for k, cusps in enumerate((0.1, 0.5, 0.2, 0.4))]
    result = barymot.mesh_barycenter(crowns)
    pca = barymot.analysis.TangentPCA(1, n_points=size**2).fit(crowns)

    figure = plt.figure(figsize=(12, 5.5), layout="constrained")
    axes = [figure.add_subplot(2, 5, k + 1, projection="3d") for k in range(10)]
    barymot.plot.barycenter(result, crowns, axes[:5])
    for ax, deviations in zip(axes[5:], np.linspace(-1.5, 1.5, 5), strict=True):
        barymot.plot.measure(pca.mesh_along(0, deviations), ax, color="#b9a2d0")
        ax.set(title=f"{deviations:+g} σ", zlim=axes[0].get_zlim())
        ax.set_box_aspect((2, 2, np.ptp(axes[0].get_zlim())), zoom=0.9)
    for ax in axes:
        ax.set_axis_off()
    figure.savefig("mean_surface.png", dpi=90)


if __name__ == "__main__":
    main()
