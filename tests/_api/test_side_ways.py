"""Less usual ways through `average` and `morph`, each beside a result that is known."""

import pickle

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image
from scipy import ndimage

import barymot
from barymot import analysis, plot
from barymot._domains.atlases import views

pytestmark = pytest.mark.usefixtures("here")

TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).random((48, 48, 3)), (1.5, 1.5, 0))
TEXTURE = ((TEXTURE - TEXTURE.min()) / np.ptp(TEXTURE) * 255).astype("u1")
SHIFTED = [np.roll(TEXTURE, shift, 1) for shift in (-1, 1)]


def miss(image):
    return np.abs(image - 1.0 * TEXTURE)[6:-6, 6:-6].mean()


def test_coloured_clouds_blend_and_carry_their_colours():
    points = np.random.default_rng(0).normal(size=(30, 3))
    for k in range(2):
        trimesh.PointCloud(points + 2 * k, [[200 * k, 0, 100, 255]] * 30).export(f"{k}.ply")
    barymot.average("?.ply", output="mean.ply", carried="moved")
    assert (trimesh.load("mean.ply").colors == [100, 0, 100, 255]).all()
    moved = trimesh.load("moved/1.ply")
    assert (moved.colors == [200, 0, 100, 255]).all()
    np.testing.assert_allclose(moved.vertices, points + 1, atol=1e-3)


def test_a_tiff_may_hold_planes_or_a_transparent_strip():
    tifffile.imwrite("a.tif", np.moveaxis(SHIFTED[0], -1, 0), photometric="rgb")
    with_alpha = np.dstack([SHIFTED[1], np.full((48, 48), 255, "u1")])
    with_alpha[:3] = 0
    tifffile.imwrite("b.tif", with_alpha, extrasamples=["assocalpha"])
    atlas = barymot.average("?.tif", jacobians="volumes")
    assert miss(atlas.image) < 1 and atlas.scan is None and "48x48" in repr(atlas)
    assert np.median(tifffile.imread("volumes/a.tif")) == pytest.approx(1, abs=0.02)
    assert len(plot.overlay(atlas, ["a.tif", "b.tif"]).ravel()) >= 3


def test_inputs_that_are_read_again_give_the_same_atlas(monkeypatch):
    held = barymot.atlas(SHIFTED).image
    monkeypatch.setattr(views, "HELD_BYTES", 0)
    assert np.array_equal(barymot.atlas(SHIFTED).image, held)


def test_a_morph_of_label_maps_ends_on_them_and_pickles():
    maps = np.zeros((3, 32, 32), "u1")
    for k, own in enumerate(maps):
        own[5 + k : 14 + k, 5:20], own[17 + k : 25 + k, 10:25] = 1, 7
    frames = pickle.loads(pickle.dumps(barymot.morph(maps[::2], frames=3)))
    assert np.array_equal(frames[0], maps[0]) and np.array_equal(frames[2], maps[2])
    assert np.mean(frames[1] == maps[1]) > 0.99


def test_a_carried_series_keeps_its_time_step():
    scan = ndimage.gaussian_filter(np.random.default_rng(0).random((20, 20, 20)), 1.2)
    for k in range(2):
        series = nibabel.Nifti1Image(np.stack([np.roll(scan, k, 0)] * 2, -1), np.eye(4))
        series.header.set_zooms((1, 1, 1, 1.5))
        series.to_filename(f"{k}.nii")
    barymot.average("?.nii", frame=1, carried="moved")
    assert nibabel.load("moved/0.nii").header.get_zooms() == (1, 1, 1, 1.5)


def test_an_input_without_weight_has_its_map():
    points = np.random.default_rng(0).normal(size=(50, 2))
    clouds = [points, points + 2, points + 7]
    maps = barymot.transport_maps(barymot.barycenter(clouds, [1, 1, 0]), clouds)
    np.testing.assert_allclose(maps[2](clouds[2]), points + 1, atol=1e-3)


def test_transparent_figures_meet_on_no_ground():
    for k in range(2):
        levels = np.zeros((24, 24, 4), "u1")
        levels[4 + 8 * k : 12 + 8 * k, 5:15] = [200 * k, 80, 0, 255]
        Image.fromarray(levels).save(f"{k}.png")
    barymot.average("?.png", output="mean.png")
    mean = np.asarray(Image.open("mean.png"))
    assert (mean[8:16, 5:15] == [100, 80, 0, 255]).all() and mean[..., 3].sum() == 80 * 255


def test_a_surface_follows_a_mode():
    balls = [trimesh.creation.icosphere(2).apply_scale([x, 1, 1]) for x in (1, 1.2, 1.4)]
    pca = analysis.TangentPCA(1).fit(balls)
    ends = [pca.mesh_along(0, x, template=balls[0]).extents for x in (-1, 1)]
    np.testing.assert_allclose(sorted(map(list, ends)), [[2, 2, 2], [2.8, 2, 2]], atol=0.12)


def test_full_width_numerals_are_numbers(here):
    wide = str.maketrans({x: chr(ord(x) + 0xFEE0) for x in "0123456789.-"})
    (here / "a.csv").write_text("x,y\n-2.5,1\n7.5,3\n".translate(wide), "utf-8")
    assert barymot.read("a.csv").points.tolist() == [[-2.5, 1], [7.5, 3]]
