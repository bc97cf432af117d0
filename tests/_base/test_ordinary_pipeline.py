"""With a release of Numba that we have not tested, the loops take its ordinary pipeline."""

import os
import subprocess
import sys

SOLVES = """
import sys
import numba
numba.version_info = numba.version_info._replace(short=(99, 0))
import nibabel, numpy as np, barymot

def solved(inputs, solve=barymot.average, **options):
    barymot.verify(result := solve(inputs, threads=1, **options), inputs)
    return result

random = np.random.default_rng(0)
square = np.pad(np.ones((8, 8)), 8)
squares = [np.roll(square, shift, 1) for shift in (-2, 2)]
assert np.abs(solved(squares, barymot.image_barycenter).image * 64 - square).mean() < 0.01
assert np.abs(barymot.atlas(squares, threads=1).image - square).mean() < 0.03
assert solved(list(random.random((3, 150, 2)))).gap <= 0.01
assert solved(list(random.random((3, 9, 5))), tol=0).gap <= 1e-7
assert solved(list(random.random((2, 30, 2))), penalty=0.01).gap <= 0.01
assert solved([[1, 1, 0, 0], [0, 0, 1, 1]], barymot.histogram_barycenter).histogram[1] > 0.49
faces = [(size * np.eye(3), [[0, 1, 2]]) for size in (1, 3)]
assert abs(solved(faces).mesh.vertices.max() - 2) < 0.1
scans = [nibabel.Nifti1Image(x[None], np.eye(4)) for x in squares]
assert abs(solved(scans, barymot.scan_barycenter).cost - 4) < 0.05
assert "barymot._base.compiling.pipeline" not in sys.modules
"""


def test_a_short_solve_of_each_kind(tmp_path):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", SOLVES], env=settings, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
