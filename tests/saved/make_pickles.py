"""Pickle one of everything with the barymot that is imported: python make_pickles.py FOLDER."""

import pickle
import sys
from contextlib import chdir
from pathlib import Path

import nibabel
import numpy as np

import barymot

CLOUDS = [np.random.default_rng(k).random((6, 2)) * (1 + k) for k in range(3)]
ROWS = np.column_stack([np.arange(40) % 2, np.random.default_rng(0).random((40, 4))])
ROWS[1::2, 1:] += 10
COUNTS = [[4, 0, 0], [4, 0, 1], [4, 0, 0]]
TRIANGLES = [(size * np.eye(3), [[0, 1, 2]]) for size in (1, 3)]
IMAGES = [np.roll([[1, 2, 0, 0, 0, 0]] * 2, shift, 1) for shift in (0, 4)]
SCANS = [nibabel.Nifti1Image(x[None].astype("u1"), np.diag([2.0, 2, 2, 1])) for x in IMAGES]
DATASETS = Path(__file__).parents[2] / "datasets"
SQUARES = [np.roll(np.pad(np.ones((8, 6 + k)), [(8, 8), (9, 9 - k)]), k, 0) for k in range(4)]
PICTURES = ["star.png", "house.png"]


def of_average():
    """Results that keep how their inputs were read, and the estimators that hold such results."""
    atlas, analysis = barymot.atlas(SQUARES), barymot.analysis
    return {
        "averaged": barymot.average(PICTURES, reduce=16, align="rigid", mass="dark"),
        "penalised": barymot.average(CLOUDS, penalty=0.5),
        "atlas": atlas,
        "atlas map": atlas.maps[1],
        "atlas pca": analysis.TangentPCA(2, n_points=30, mean=atlas).fit(SQUARES),
        "regression": analysis.Regression().fit([1, 2, 3], CLOUDS),
        "bootstrap": analysis.bootstrap(CLOUDS, resamples=20),
        "test": analysis.compare_groups([*CLOUDS, *CLOUDS], [0, 0, 1, 1, 0, 1], permutations=19),
        "partial transport": analysis.BarycenterTransport(penalty="auto").fit(ROWS[:, :3]),
    }


def everything():
    reduced = barymot.image_barycenter(IMAGES, reduce=2)
    return {
        "result": barymot.barycenter(CLOUDS, tol=0),
        "image": barymot.image_barycenter([[[1, 0, 0]], [[0, 0, 5]]]),
        "measure": barymot.Measure([[0, 0], [1, 2]], [3, 1], colors=[[1, 0, 0], [0, 0, 1]]),
        "pca": barymot.analysis.TangentPCA(2).fit(CLOUDS),
        "kmeans": barymot.analysis.KMeans(2).fit(CLOUDS),
        "solution": barymot.solve_mot([[0, 1], [1, 0]], [[1, 1], [1, 3]], eps=1e-4),
        "score": barymot.score([[0.0]], [[-1.0, 1.0], [-3.0, 3.0]]),
        "comparison": barymot.compare(CLOUDS, grid=4),
        "alignment": barymot.align(CLOUDS),
        "error": barymot.TooLargeError("too large"),
        "functions": [barymot.barycenter, barymot.image_barycenter, barymot.solve_mot],
        "histogram": barymot.histogram_barycenter(COUNTS, penalty=1, tol=0),
        "compact": barymot.compact_barycenter(CLOUDS, 3),
        "mesh": barymot.mesh_barycenter(TRIANGLES),
        "reduced": reduced,
        "transports": [
            barymot.analysis.BarycenterTransport(kind=kind).fit(ROWS[:, :width])
            for kind, width in (("affine", 3), ("smooth", 2), ("smooth", 3), ("smooth", 5))
        ],
        "scan": barymot.scan_barycenter(SCANS, reduce=2),
        "image map": barymot.transport_maps(reduced, IMAGES)[0],
        "cloud map": barymot.transport_maps(barymot.barycenter(CLOUDS), CLOUDS)[0],
        **of_average(),
    }


if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve() / f"release_{barymot.__version__}.pickle"
    with chdir(DATASETS):
        path.write_bytes(pickle.dumps(everything()))
