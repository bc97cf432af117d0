"""What a release pickled keeps loading, and keeps working."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from saved.make_pickles import (
    CLOUDS,
    COUNTS,
    DATASETS,
    IMAGES,
    PICTURES,
    ROWS,
    SCANS,
    SQUARES,
    TRIANGLES,
)

import barymot

PICKLES = sorted((Path(__file__).parents[1] / "saved").glob("release_*.pickle"))


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_released_pickle_works(path, here):
    old = pickle.loads(path.read_bytes())
    barymot.verify(old["result"], CLOUDS)
    assert old["result"].history[-1].cost == old["result"].cost
    assert "converged" in repr(old["result"])
    old["result"].save("again.npz")
    assert barymot.load("again.npz").cost == old["result"].cost
    assert old["image"].image.tolist() == [[0, 1, 0]]
    assert type(old["measure"]) is barymot.Measure
    assert old["measure"].masses.tolist() == [0.75, 0.25]
    np.testing.assert_allclose(old["pca"].transform(CLOUDS), old["pca"].scores_, atol=1e-9)
    np.testing.assert_array_equal(old["kmeans"].predict(CLOUDS), old["kmeans"].labels_)
    assert old["solution"].history[-1].cost == pytest.approx(0.25, abs=1e-3)
    assert old["score"].cost == pytest.approx(5)
    assert old["comparison"].rows[0].method == "barymot"
    assert len(old["alignment"].transforms) == 3
    assert isinstance(old["error"], barymot.InputError)
    assert old["functions"] == [barymot.barycenter, barymot.image_barycenter, barymot.solve_mot]


@pytest.mark.parametrize("path", PICKLES[1:], ids=lambda path: path.stem)
def test_released_pickles_of_histograms_compact_results_and_meshes_work(path):
    old = pickle.loads(path.read_bytes())
    for name, inputs in (("histogram", COUNTS), ("compact", CLOUDS), ("mesh", TRIANGLES)):
        barymot.verify(old[name], inputs)
    assert old["histogram"].histogram.tolist() == [4, 0, 0]
    assert old["compact"].couplings[0].shape == (3, 6)
    np.testing.assert_allclose(old["mesh"].mesh.vertices, 2 * np.eye(3), atol=0.05)


@pytest.mark.parametrize("path", PICKLES[2:], ids=lambda path: path.stem)
def test_released_pickles_of_reduced_images_scans_and_maps_work(path):
    old, middle = pickle.loads(path.read_bytes()), np.roll(IMAGES[0], 2, 1)
    barymot.verify(old["reduced"], IMAGES)
    barymot.verify(old["scan"], SCANS)
    np.testing.assert_allclose(old["scan"].scan.get_fdata()[0], middle, atol=1e-6)
    np.testing.assert_allclose(old["image map"].warp(IMAGES[0], "mass"), middle, atol=1e-6)
    moved = old["cloud map"](CLOUDS[0])
    np.testing.assert_allclose(old["cloud map"].inverse(moved), CLOUDS[0], atol=0.05)
    np.testing.assert_allclose(moved.mean(axis=0), np.mean(CLOUDS, axis=(0, 1)), atol=0.1)


@pytest.mark.parametrize("path", PICKLES[2:], ids=lambda path: path.stem)
def test_released_pickles_of_transformers_work(path):
    for fitted in pickle.loads(path.read_bytes())["transports"]:
        moved = fitted.transform(rows := ROWS[:, : fitted.n_features_in_])
        np.testing.assert_allclose(moved[::2].mean(axis=0), rows[:, 1:].mean(axis=0), atol=0.1)
        np.testing.assert_allclose(
            fitted.inverse_transform(moved, rows[:, 0]), rows[:, 1:], atol=0.1
        )


@pytest.mark.parametrize("path", PICKLES[3:], ids=lambda path: path.stem)
def test_released_pickles_of_averages_atlases_and_statistics_work(path, here):
    old = pickle.loads(path.read_bytes())
    for own in (old, pickle.loads(pickle.dumps(old))):
        barymot.verify(own["averaged"], [DATASETS / name for name in PICTURES])
        barymot.verify(own["penalised"], CLOUDS)
        moved = own["atlas map"].warp(SQUARES[1])
        assert np.abs(moved - own["atlas"].image).mean() < 0.03
        np.testing.assert_array_equal(own["atlas"].maps[1].warp(SQUARES[1]), moved)
        scores = own["atlas pca"].scores_[:, 0]
        np.testing.assert_allclose(own["atlas pca"].transform(SQUARES)[:, 0], scores, atol=0.3)
        assert len(own["regression"].predict([1.5, 2.5])) == 2
        assert own["bootstrap"].radius > 0 and 0 < own["test"].pvalue <= 1
        assert own["partial transport"].transform(ROWS[:, :3]).shape == (40, 2)
    old["atlas"].save("atlas.npz")
    np.testing.assert_array_equal(barymot.load("atlas.npz").image, old["atlas"].image)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_pickle_loads_before_barymot_is_imported(path):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", code, path], check=True)
