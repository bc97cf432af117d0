"""Write the samples of `barymot.datasets` as files, into the current folder."""

import nibabel
import numpy as np
import trimesh
from PIL import Image

from barymot import datasets


def main() -> None:
    names = ["star", "crescent", "house", "ring", *(f"ellipses_{k}" for k in range(4))]
    for name, image in zip(names, datasets.silhouettes() + datasets.ellipses(4), strict=True):
        Image.fromarray(np.rint(255 * (1 - image)).astype(np.uint8)).save(f"{name}.png")
    star, crescent, house, ring = datasets.silhouettes(size=64)
    scene = 60 + 150 * np.block([[star, 0.5 * crescent], [0.8 * house, -0.3 * ring]])
    for k, (row, column, light) in enumerate(((8, 16, 1.0), (17, 9, 0.8), (12, 14, 1.15))):
        view = light * scene[row : row + 104, column : column + 104]
        Image.fromarray(np.rint(view).astype(np.uint8)).save(f"view_{k}.png")
    clouds = datasets.surfaces(3, points=500)
    for k, cloud in enumerate(clouds):
        np.savetxt(f"surface_{k}.xyz", cloud, "%.4f")
    rows = np.vstack([np.insert(cloud[:100], 0, k, axis=1) for k, cloud in enumerate(clouds)])
    np.savetxt("surfaces.csv", rows, "%.4g", ",", header="sheet,x,y,z", comments="")
    bins, drifts = np.arange(400, 600, 2.0), np.array([[-9], [0], [12]])
    spectra = (2 + drifts / 10) * np.exp(-(((bins - 500 - drifts) / 8) ** 2))
    table = np.column_stack([bins, *spectra.round(4)])
    np.savetxt("spectra.csv", table, "%g", ",", header="wavelength,a,b,c", comments="")
    trimesh.creation.icosphere(2).apply_scale((1.5, 1, 0.7)).export("pebble.off")
    trimesh.creation.box((2, 2, 1)).export("brick.off")
    for k, (radius, step) in enumerate(((6, 1.0), (9, -1.5))):
        distances = abs(step) * np.linalg.norm(np.indices((16, 16, 16)).T - 7.5, axis=-1)
        labels = np.digitize(distances, [radius, radius / 2]).astype(np.uint8)
        nibabel.Nifti1Image(labels, np.diag([step, *[abs(step)] * 2, 1])).to_filename(
            f"scan_{k}.nii"
        )


if __name__ == "__main__":
    main()
