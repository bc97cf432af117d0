"""Atlases of photographs, beside the scenes that they show."""

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import INNER, error, jacobians, pixels_of, scene, seen
from scipy import ndimage
from skimage.transform import resize

import barymot
from benchmarks import known

pytestmark = pytest.mark.usefixtures("here")


def relative(image, truth):
    return np.abs(image - truth).sum() / np.abs(truth).sum()


@pytest.mark.parametrize(
    ("name", "pixels", "colour", "most"),
    [
        ("camera", 4, False, 0.03), ("astronaut", 4, False, 0.03), ("coffee", 4, True, 0.03),
        ("astronaut", 4, True, 0.03), ("chelsea", 8, False, 0.05), ("camera", 8, False, 0.05),
    ],
)  # fmt: skip
def test_the_scene_and_its_maps_are_found(name, pixels, colour, most):
    views = seen(name, pixels, 7, colour)
    found = barymot.atlas(views.inputs)
    assert error(found.image, views.truth) < most < error(np.mean(views.inputs, 0), views.truth) / 2
    assert found.image.mean() == pytest.approx(views.truth.mean(), rel=0.02)
    assert found.spread[1] < found.spread[0] / 2 and not found.notes
    assert not hasattr(found, "gap") and not hasattr(found, "lower_bound")
    grid = pixels_of((128, 128))
    moves = np.array([(own.inverse(grid) - grid).T.reshape(2, 128, 128) for own in found.maps])
    # Under the largest bends, the maps of a clear sky are only a guess.
    allowed = 0.4 if (name, pixels) == ("camera", 8) else 0.2
    assert np.sqrt(((moves - views.moves)[..., *INNER] ** 2).sum(axis=1).mean()) < allowed * pixels


@pytest.mark.parametrize("stiffness", [0.3, 1])
def test_maps_between_unrelated_pictures_do_not_fold_and_are_undone(stiffness):
    pictures = [scene(name, 80) for name in ("camera", "astronaut", "coins")]
    grid = pixels_of((80, 80))
    with pytest.warns(barymot.ConvergenceWarning, match="the matching failed"):
        maps = barymot.atlas(pictures, stiffness=stiffness).maps
    for own in maps:
        assert jacobians(own.inverse, (80, 80)).min() > 0
        assert np.abs(own(own.inverse(grid)) - grid).max() < 0.02
        assert np.abs(own.inverse(own(grid)) - grid).max() < 0.02


def test_stiffer_maps_are_smoother():
    found = (barymot.atlas(seen().inputs, stiffness=x).maps[0] for x in (0.5, 1, 4))
    loose, usual, stiff = (jacobians(own.inverse, (128, 128)).std() for own in found)
    assert loose > usual > stiff


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(("low", "span"), [(0, 1), (-1000, 3000), (1e9, 50), (0, 1e-30)])
def test_an_input_with_itself_comes_back_in_its_units(low, span, colour):
    shades = scene("astronaut", 70, colour)
    found = barymot.atlas([low + span * shades] * 2)
    assert relative((found.image - low) / span, shades) < 1e-4 and found.spread[1] < 1e-4 * span


@pytest.mark.parametrize("crop", [np.s_[:, 40:], np.s_[10:90, 25:120], np.s_[:80, :80]])
@pytest.mark.parametrize("order", [1, -1])
def test_an_input_with_a_crop_of_itself_comes_back(crop, order):
    whole = scene("astronaut", 128)
    found = barymot.atlas([whole, whole[crop]][::order])
    assert relative(found.image, whole) < 0.005
    places = pixels_of(whole[crop].shape)
    corner = [part.start or 0 for part in crop]
    assert np.abs(found.maps[::order][1](places) - places - corner).max() < 0.5


@pytest.mark.parametrize("first", [0, 1])
def test_all_weight_on_one_input_gives_that_input(first):
    pictures = [seen().inputs[0], 3 * seen().inputs[1][5:, :-9]]
    assert relative(barymot.atlas(pictures, np.eye(2)[first]).image, pictures[first]) < 1e-4


def test_weights_place_the_mean_and_a_tenth_of_the_frame_is_found():
    whole = scene("coffee")
    found = barymot.atlas([whole[24:152, 16:144], whole[12:140, 32:160]], [3, 1])
    assert error(found.image, whole[21:149, 20:148]) < 0.01


def test_scales_of_brightness_change_the_units_alone():
    views = seen()
    found = barymot.atlas([x * 30.0**k + 5 * k for k, x in enumerate(views.inputs)])
    usual = barymot.atlas(views.inputs)
    assert np.corrcoef(found.image.ravel(), usual.image.ravel())[0, 1] > 0.9999


def test_copies_at_other_resolutions_are_matched():
    views = seen()
    sides = (128, 100, 128, 90, 64)
    found = barymot.atlas([resize(x, (n, n)) for x, n in zip(views.inputs, sides, strict=True)])
    assert error(found.image, views.truth) < 0.045


def _hidden(way, picture, hole):
    if way == "nan":
        return np.where(hole, np.nan, picture)
    if way == "masked":
        return np.ma.array(np.where(hole, 1e6, picture), mask=hole)
    if way == "alpha":
        Image.fromarray(np.dstack([picture * ~hole, 255 * ~hole]).astype("u1")).save("hole.png")
        return "hole.png"
    no_data = [(42113, "s", 0, "-9999", True)]
    tifffile.imwrite("hole.tif", np.where(hole, -9999, picture).astype("f4"), extratags=no_data)
    return "hole.tif"


@pytest.mark.parametrize("way", ["nan", "masked", "alpha", "no data"])
def test_what_is_not_shown_has_no_say(way):
    whole, hole = np.rint(255 * scene("camera", 96)), np.zeros((96, 96), bool)
    hole[20:50, 30:70] = True
    other = whole.astype("u1") if way == "alpha" else whole
    assert relative(barymot.atlas([_hidden(way, whole, hole), other]).image, whole) < 0.005


def test_what_no_input_shows_is_no_nan():
    picture = scene("camera", 64).copy()
    picture[10:30, 10:30] = np.nan
    assert np.isfinite(barymot.atlas([picture, picture]).image).all()


@pytest.mark.parametrize(
    ("pose", "angle", "zoom", "mirror"),
    [("rigid", 70, 1, False), ("similarity", -150, 0.8, False), ("rigid", 20, 1, True)],
)
def test_poses_are_found(pose, angle, zoom, mirror):
    whole, turn = scene("astronaut", 150), np.radians(angle)
    linear = zoom * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    linear[:, 1] *= -1 if mirror else 1
    posed = ndimage.affine_transform(whole, linear, 74.5 - linear @ [47.5, 47.5], (96, 96))
    found = barymot.atlas([whole[27:-27, 27:-27], posed], align=pose, mirror=mirror)
    assert error(found.image, whole[27:-27, 27:-27]) < 0.03
    assert np.allclose(found.transforms[0], np.eye(3), atol=1e-6)
    assert np.allclose(found.transforms[1][:2, :2], linear, atol=0.02)


def test_an_input_of_something_else_is_named():
    found = barymot.atlas([*seen().inputs[:3], scene("coins", 128), seen().inputs[3]])
    assert len(found.notes) == 1 and "input 3 does not fit" in found.notes[0]


def test_a_further_picture_is_mapped_onto_the_atlas_as_it_is():
    found = barymot.atlas(seen().inputs[:4])
    before, further = found.image.copy(), seen().inputs[4]
    carried = found.map_of(further).warp(further)
    inner = np.s_[12:-12, 12:-12]
    assert error(carried[inner], before[inner]) < 0.4 * error(further[inner], before[inner])
    assert np.array_equal(found.image, before)


def test_mass_is_kept_by_a_warp_of_mass():
    blob = np.exp(-((np.indices((128, 128)) - 64) ** 2).sum(axis=0) / 200)
    for own in barymot.atlas(seen().inputs).maps:
        assert own.warp(blob, "mass").sum() == pytest.approx(blob.sum(), rel=0.01)


def test_a_colour_morph_runs_between_its_inputs():
    views = seen("astronaut", 4, 2, True, 2)
    frames = barymot.morph(views.inputs, frames=5, match="edges")
    assert relative(frames[0], views.inputs[0]) < 1e-6 > relative(frames[4], views.inputs[1])
    assert error(frames[2], views.truth) < 0.035


def test_a_time_limit_gives_an_atlas_that_says_so():
    found = barymot.atlas(seen().inputs, time_limit=1e-4)
    assert found.stopped == "time" and "cut short" in found.notes[0]
    assert np.isfinite(found.image).all()


def test_threads_and_dask_give_the_same(client):
    views = known.seen(scene("camera", 230), 3, 4).inputs
    alone = barymot.atlas(views, threads=1)
    for options in ({"threads": 2}, {"executor": client}):
        assert np.array_equal(barymot.atlas(views, **options).image, alone.image)


PICTURE = scene("camera", 40)


@pytest.mark.parametrize(
    ("other", "options", "cause"),
    [
        (np.ones((1, 1)), {}, "3 pixels along each axis"),
        (np.zeros((40, 40)), {}, "input 1 is blank"),
        (np.full((40, 40, 3), [1, 2, 3]), {}, "input 1 is blank"),
        (np.full((40, 40), np.nan), {}, "none of its pixels has data"),
        (np.random.default_rng(0).random((20, 20, 20)), {}, "2-D, but input 1 is 3-D"),
        (nibabel.Nifti1Image(np.eye(9)[..., None], np.eye(4)), {}, "only one is a scan"),
        (barymot.Measure([[0, 1]]), {}, "points"),
        (PICTURE, {"labels": True}, "no label map"),
        (PICTURE, {"stiffness": 0}, "stiffness"),
        (PICTURE, {"stiffness": np.nan}, "stiffness"),
        (PICTURE, {"points": 9}, "points"),
        (PICTURE, {"output": "mean.csv"}, "mean.csv"),
    ],
)
def test_bad_input_is_named(other, options, cause):
    with pytest.raises(barymot.InputError, match=cause):
        barymot.atlas([PICTURE, other], **options)


@pytest.mark.filterwarnings("ignore:the matching failed")
@pytest.mark.parametrize("seed", range(24))
def test_odd_shapes_and_noise_give_finite_atlases(seed):
    random = np.random.default_rng(seed)
    size, count = 2 + seed % 2, random.integers(1, 4)
    pictures = [
        random.random(random.choice([5, 6, 9, 20, 33], size)) ** random.choice([1, 200])
        for _ in range(count)
    ]
    found = barymot.atlas(pictures, random.random(count) ** 8, stiffness=10 ** random.normal())
    assert np.isfinite([*found.image.ravel(), *found.spread]).all()
    for own, picture in zip(found.maps, pictures, strict=True):
        assert jacobians(own.inverse, found.image.shape).min() > 0
        assert np.isfinite(own.warp(picture)).all()


def test_the_command_writes_and_reports_what_python_does(cli):
    for k, view in enumerate(seen("coffee", colour=True).inputs[:3]):
        Image.fromarray(np.rint(200 * view).astype("u1")).save(f"{k}.png")
    run = cli("average 0.png 1.png 2.png --match edges -o mean.png --carried moved --plot all.png")
    assert run.status == 0 and "spread" in run.out and "gap" not in run.out, run.err
    found = barymot.atlas(["0.png", "1.png", "2.png"])
    assert np.abs(np.asarray(Image.open("mean.png")) - found.image).max() <= 0.501
    assert error(np.asarray(Image.open("moved/1.png"))[4:-4, 4:-4], found.image[4:-4, 4:-4]) < 0.08
    assert min(Image.open("all.png").size) > 128
    assert "proven gap" in cli("average 0.png 1.png 2.png --match mass --quick --reduce 2").out
    assert cli("morph 0.png 1.png --match edges --frames 3 -o morph.gif").status == 0
    assert Image.open("morph.gif").n_frames >= 3
