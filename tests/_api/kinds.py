"""Two small inputs of each kind, as files and in memory. The second lies in another pose."""

from typing import Any, NamedTuple

import nibabel
import numpy as np
import pandas as pd
import trimesh
from PIL import Image

from barymot import datasets

TURN = trimesh.transformations.rotation_matrix(0.5, (0, 0, 1))
TURN[:3, 3] = (3, -2, 1)


class Case(NamedTuple):
    paths: list[str]
    held: Any
    options: dict[str, Any]
    suffixes: list[str]


def pictures(colour):
    house = datasets.silhouettes(size=40)[2]
    shapes = [house, np.rot90(np.pad(house[2:-2], [(3, 1), (0, 0)]))]
    tints = [(250, 120, 10), (40, 90, 230)] if colour else [250, 200]
    held = [
        np.multiply.outer(x, c).round().astype("u1") for x, c in zip(shapes, tints, strict=True)
    ]
    for name, pixels in zip("ab", held, strict=True):
        Image.fromarray(pixels).save(f"{name}.png")
    return Case(["a.png", "b.png"], held, {"quick": True}, [".png", ".tif", ".npy", ".csv"])


def scans(labelled):
    held = []
    for name, length, affine in (("a", 8, np.eye(4)), ("b", 10, TURN)):
        x, y, z = np.indices((24, 16, 14)) - np.array([11.5, 6, 6.5])[:, None, None, None]
        inside = (x / length) ** 2 + ((y - 0.03 * x**2) / (4 + x / 6)) ** 2 + (z / 3) ** 2 < 1
        values = (inside * (1 + (x > 0))).astype("i2") if labelled else inside * (90 + x) - 500
        held.append(nibabel.Nifti1Image(values, affine.astype("f4")))  # as a header holds it
        held[-1].to_filename(f"{name}.nii.gz")
    options = {"label": [1, 2]} if labelled else {"background": -500}
    return Case(
        ["a.nii.gz", "b.nii.gz"], held, {"quick": True, **options}, [".nii", ".obj", ".csv"]
    )


def meshes(solid):
    held = [trimesh.creation.icosphere(2).apply_scale((length, 1.3, 1)) for length in (2, 2.4)]
    for mesh in held:
        mesh.vertices[:, 1] += 0.2 * mesh.vertices[:, 0] ** 2
    held[1].apply_transform(TURN)
    for name, mesh in zip("ab", held, strict=True):
        mesh.vertices = mesh.vertices.round(6)
        mesh.export(f"{name}.off")
    options = {"solid": True, "quick": True} if solid else {}
    return Case(["a.off", "b.off"], held, options, [".obj", ".ply"])


def tables(grouped):
    cloud = np.random.default_rng(0).gamma(2, size=(60, 3)) * (3, 2, 1)
    clouds = [cloud, trimesh.transform_points(1.1 * cloud, TURN)]
    held = [pd.DataFrame(x.round(6), columns=["long", "wide", "high"]) for x in clouds]
    if grouped:
        table = pd.concat([x.assign(site=s) for x, s in zip(held, "pq", strict=True)])
        table.to_csv("a.csv", index=False)
        return Case(["a.csv"], table, {"group_by": "site"}, [".csv"])
    held[1] = held[1][["high", "long", "wide"]]
    for name, table in zip("ab", held, strict=True):
        table.to_csv(f"{name}.csv", index=False)
    return Case(["a.csv", "b.csv"], held, {}, [".csv", ".npy"])


CASES = {
    "grey": lambda: pictures(False),
    "colour": lambda: pictures(True),
    "scans": lambda: scans(False),
    "labels": lambda: scans(True),
    "meshes": lambda: meshes(False),
    "solids": lambda: meshes(True),
    "tables": lambda: tables(False),
    "groups": lambda: tables(True),
}


def flags(options):
    words = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag] if value is True else [flag, *map(str, np.atleast_1d(value))]
    return " ".join(words)
