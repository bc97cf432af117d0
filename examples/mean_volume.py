"""Average NIfTI masks on different grids, from the command line, into a scan and a mesh."""

import subprocess
import sys

import matplotlib.pyplot as plt
import nibabel
import numpy as np
import trimesh

import barymot


def mask(bend: float, thickness: float, steps: np.ndarray) -> nibabel.Nifti1Image:
    """A bent rod, in a box of 48 mm. A negative step mirrors the grid, and not the rod."""
    affine, shape = np.diag([*steps, 1.0]), np.ceil(48 / np.abs(steps)).astype(int)
    affine[:3, 3] = -24 * np.sign(steps)
    x, y, z = nibabel.affines.apply_affine(affine, np.indices(shape).T).T
    inside = (x / 20) ** 6 + ((y - bend * (x**2 / 40 - 3)) ** 2 + z**2) / thickness**2 < 1
    return nibabel.Nifti1Image(inside.astype(np.uint8), affine)


def main(small: bool = False) -> None:
    scale, names = 2.5 if small else 1, ["rod_0.nii.gz", "rod_1.nii.gz", "rod_2.nii.gz"]
    rods = ((0.2, 5, (0.8, 0.8, 0.8)), (1.6, 7, (-1, 1, 1.5)), (1.0, 4, (1.2, -0.7, 1)))
    for name, (bend, thickness, steps) in zip(names, rods, strict=True):
        mask(bend, thickness, scale * np.array(steps)).to_filename(name)
    command = ["average", *names, "--quick", "-o", "mean.nii.gz", "-o", "mean.obj"]
    subprocess.run([sys.executable, "-m", "barymot", *command], check=True)

    figure = plt.figure(figsize=(13, 3), layout="constrained")
    for k, name in enumerate([*names, "mean.nii.gz"]):
        scan = nibabel.as_closest_canonical(nibabel.load(name))
        level = round(-scan.affine[2, 3] / scan.affine[2, 2])
        ax = figure.add_subplot(1, 5, k + 1, title=f"{name}, at z = 0")
        ax.imshow(scan.get_fdata()[..., level].T, "gray", origin="lower", extent=(-24, 24, -24, 24))
    ax = figure.add_subplot(1, 5, 5, projection="3d", title="mean.obj")
    barymot.plot.measure(trimesh.load_mesh("mean.obj"), ax, color="#e88a70")
    figure.savefig("mean_volume.png", dpi=90)


if __name__ == "__main__":
    main()
