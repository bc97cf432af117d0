"""A job for every public function and command, and the files that they work on."""

from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
import trimesh
from PIL import Image
from scipy import ndimage

import barymot

from . import data, known
from .shapes import outlines

PRELUDE = """
import glob, os, numpy as np, barymot
def files(kind): return sorted(glob.glob(kind + "/*"))
"""
# What reads a file of each kind with the usual library, as `x`; and what writes one again.
_PICTURE = "from PIL import Image", "Image.open(f).copy()", 'x[0].save("out.png")'
_SCAN = "import nibabel as n", "n.load(f); x[-1].get_fdata()", 'n.save(x[0], "out.nii.gz")'
_TABLE = "import pandas", "pandas.read_csv(f)", 'x[0].to_csv("out.csv")'
_ARRAY = "", "np.load(f)", 'np.save("out.npy", x[0])'
_MESH = "import trimesh", "trimesh.load(f)", 'x[0].export("out.obj")'
FLOORS = {
    "photographs": _PICTURE, "figures": _PICTURE, "scans": _SCAN, "tables": _TABLE,
    "spectra": _TABLE, "meshes": _MESH, "shapes": _ARRAY, "tensor": _ARRAY,
}  # fmt: skip


class Job(NamedTuple):
    kind: str
    """The folder of its inputs, whose files are `F`."""
    call: str
    """Python, or a command."""
    before: str = ""
    """What is not timed from Python."""

    @property
    def floor(self) -> str:
        needs, read, write = FLOORS[self.kind]
        first, _, then = read.partition("; ")
        return f"{needs}\nx = []\nfor f in F: x.append({first}); {then}\n{write}"


_ARRAYS = "X = list(map(np.load, F)); A = barymot.analysis"
_FIGURES = "X = list(map(barymot.read_image, F))"
_SOLVED = f"{_FIGURES}; r = barymot.load('figures.npz')"
_TABLES = "X = [barymot.read(f).points for f in F]"
_TENSOR = "X = np.load(F[0]); P = [np.ones(n) for n in X.shape]"
JOBS = {
    "`average`, photographs": Job("photographs", "barymot average photographs -o out.png"),
    "`average`, figures": Job("figures", "barymot average figures -o out.png"),
    "`average`, scans": Job("scans", "barymot average scans -o out.nii.gz"),
    "The same, carried, with fields": Job(
        "scans", "barymot average scans -o out.nii.gz --carried moved --fields fields"
    ),
    "The same, with `--align`": Job("scans", "barymot average scans -o out.nii.gz --align rigid"),
    "`average`, meshes": Job("meshes", "barymot average meshes -o out.obj"),
    "`average`, tables": Job("tables", "barymot average tables -o out.csv"),
    "The same, with `--points`": Job("tables", "barymot average tables -o out.csv --points 100"),
    "`register`, `fuse`": Job(
        "scans", "barymot.register(F[1:], to=F[0]).fuse(files('labels')[1:]).to_filename('out.nii')"
    ),
    "`morph`": Job("figures", "barymot morph figures/0.png figures/1.png --frames 9 -o out.gif"),
    "`histogram`": Job("spectra", "barymot histogram spectra/0.csv -o out.csv"),
    "`verify`": Job("figures", "barymot verify figures.npz figures"),
    "`load`, `write`": Job("figures", "barymot.load('figures.npz').write('out.png')"),
    "`compare`": Job("shapes", "barymot.compare([x[::10] for x in X[:3]], grid=16)", _ARRAYS),
    "`score`": Job("shapes", "barymot.score(X[0], X[1:5])", _ARRAYS),
    "`transport_maps`, `warp`": Job(
        "figures", "[m.warp(x) for m, x in zip(barymot.transport_maps(r, X), X)]", _SOLVED
    ),
    "`plot.barycenter`": Job(
        "figures", "barymot.plot.barycenter(r, X)[0].figure.savefig('out.png')", _SOLVED
    ),
    "`align`": Job("meshes", "barymot.align(F)"),
    "`solve_batch`": Job(
        "shapes", "barymot.solve_batch([X[k : k + 3] for k in range(9)])", _ARRAYS
    ),
    "`solve_mot`": Job("tensor", "barymot.solve_mot(X, P)", _TENSOR),
    "`round_plan`": Job("tensor", "barymot.round_plan(X, P)", _TENSOR),
    "PCA, regression and bootstrap": Job(
        "shapes",
        "m = barymot.barycenter(X); A.TangentPCA(3, mean=m).fit(X); "
        "A.Regression(mean=m).fit(np.arange(len(X)), X); A.bootstrap(X, mean=m)",
        _ARRAYS,
    ),
    "`compare_groups`": Job("shapes", "A.compare_groups(X, np.arange(len(X)) % 2)", _ARRAYS),
    "`KMeans`": Job("shapes", "A.KMeans(2).fit(X)", _ARRAYS),
    "`pairwise_distances`": Job("shapes", "A.pairwise_distances(X)", _ARRAYS),
    "`coordinates`": Job("shapes", "A.coordinates(X[0], X[1:4])", _ARRAYS),
    "`BarycenterTransport`": Job(
        "tables",
        "barymot.analysis.BarycenterTransport().fit_transform(T)",
        f"{_TABLES}; T = np.vstack([np.insert(x, 0, k, 1) for k, x in enumerate(X)])",
    ),
}


def write_inputs(folder: Path, large: bool) -> None:
    random = np.random.default_rng(38)

    def paths(kind: str, suffix: str) -> list[Path]:
        (folder / kind).mkdir()
        return [folder / kind / f"{k}{suffix}" for k in range(12)]

    def pictures(kind: str, arrays: list[np.ndarray]) -> None:
        for path, x in zip(paths(kind, ".png"), arrays, strict=False):
            Image.fromarray((255 * x / x.max()).clip(0).astype("u1")).save(path)

    side, count = (1024, 4) if large else (96, 2)
    pictures(
        "photographs", known.seen(data.photograph("rocket", side + 48), count, side / 40).inputs
    )
    pictures("figures", figures := barymot.datasets.silhouettes(size=side * 2 // 3)[:count])
    barymot.average(folder / "figures", match="mass").save(folder / "figures.npz")
    side = 150 if large else 44
    ball = (np.linalg.norm(np.indices((side,) * 3) - side / 2, axis=0) < side / 2.6).astype("f4")
    texture = ndimage.gaussian_filter(random.normal(size=ball.shape), side / 40)
    heads = data.bent(ball * (3 + texture / texture.std()).clip(0.1), 4, side / 50)
    for scan, label, x in zip(
        paths("scans", ".nii.gz"), paths("labels", ".nii.gz"), heads, strict=False
    ):
        nibabel.Nifti1Image((500 * x).astype("i2"), np.eye(4)).to_filename(scan)
        nibabel.Nifti1Image(np.digitize(x, [1, 3.5]).astype("u1"), np.eye(4)).to_filename(label)
    for path in paths("tables", ".csv")[: len(figures)]:
        rows = random.gamma(random.uniform(1, 3), size=(12_000, 7) if large else (200, 2))
        np.savetxt(
            path, rows, "%.5f", ",", header=",".join("abcdefg"[: rows.shape[1]]), comments=""
        )
    for path in paths("meshes", ".obj")[:3]:
        mesh = trimesh.creation.icosphere(6 if large else 3)
        mesh.vertices *= random.uniform(1, 2, 3) + 0.2 * np.sin(3 * mesh.vertices[:, ::-1])
        mesh.export(path)
    bins = np.arange(20_000 if large else 100)
    bumps = np.exp(-(((bins[:, None] / len(bins) - random.uniform(0.2, 0.8, 8)) * 12) ** 2))
    np.savetxt(
        paths("spectra", ".csv")[0],
        np.column_stack([bins, bumps]),
        "%.6g",
        ",",
        header="bin," + ",".join("abcdefgh"),
        comments="",
    )
    for path, x in zip(
        paths("shapes", ".npy"), outlines(12, 38, points=3_000 if large else 100), strict=True
    ):
        np.save(path, x + 0.02 * random.normal(size=x.shape))
    np.save(
        paths("tensor", ".npy")[0], barymot.cost_tensor(random.random((3, 250 if large else 20, 2)))
    )
