"""`match="auto"`, and the check of every fit."""

import json
import pickle

import nibabel
import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage
from skimage.transform import resize

import barymot
from barymot._cli import main
from benchmarks import known

Y, X = np.indices((64, 64))
PLACES = np.indices((80, 80))[:, 12:-12:4, 12:-12:4].reshape(2, -1).T * 1.0


def scene(name, side=128):
    whole = getattr(skimage.data, name)()
    return resize(whole.reshape(*whole.shape[:2], -1).mean(-1)[:300, :300], (side, side))


def views(count=4, seed=0, name="astronaut"):
    return known.seen(scene(name), count, 2, seed).inputs


def blob(row, column, size):
    return np.exp(-((Y - row) ** 2 + (X - column) ** 2) / (2 * size**2))


def rain(seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(64, 64)), 1.5)
    return (np.exp(8 * field) * blob(30, 26 + 6 * seed, 9) - 0.1).clip(0)


def spots(seed):
    random, peaks = np.random.default_rng(seed), np.zeros((128, 128))
    peaks[*random.integers(128, size=(2, 80))] = 1
    return ndimage.gaussian_filter(peaks, 1.2) + 0.01 + 5e-4 * random.normal(size=peaks.shape)


def bytes_of(pictures):
    return [np.uint8(255 * x / x.max()) for x in pictures]


SETS = {
    "silhouettes": (lambda: [x[::2, ::2] for x in barymot.datasets.silhouettes()], "mass"),
    "smooth outlines": (
        lambda: bytes_of(
            ndimage.gaussian_filter(1.0 * (blob(32, c, 9) > 0.4), 1) for c in (26, 36)
        ),
        "mass",
    ),
    "blobs": (
        lambda: [blob(20, 20, 5) + blob(44, 40, 4), blob(24, 30, 6) + blob(40, 46, 3)],
        "mass",
    ),
    "storms": (lambda: known.storms(3)[0], "mass"),
    "rain": (lambda: [rain(0), rain(1)], "mass"),
    "densities": (lambda: known.images(scene("coins", 40), 2, 1).inputs, "mass"),
    "conserved": (lambda: bytes_of(known.images(scene("coins", 96), 3, 2.5).inputs), "mass"),
    "unrelated": (lambda: [scene("camera", 48), scene("coffee", 48)], "mass"),
    "views": (views, "edges"),
    "faces": (lambda: list(skimage.data.lfw_subset()[:8]), "edges"),
    "on an empty ground": (
        lambda: [x * (np.hypot(*np.indices(x.shape) - 40) < 32) for x in views()],
        "edges",
    ),
    "one field of spots": (lambda: known.seen(spots(0), 3, 2).inputs, "edges"),
    "other fields of spots": (lambda: [spots(1)[:80, :80], spots(2)[:80, :80]], "mass"),
    "a board that fills the frame": (lambda: views(3, name="checkerboard"), "edges"),
    "labels": (lambda: [np.digitize(blob(32, c, 12), (0.3, 0.7)) for c in (29, 35)], "edges"),
}


@pytest.mark.parametrize("name", SETS)
def test_each_kind_goes_its_way(name):
    make, way = SETS[name]
    assert barymot.average(make(), quick=True, reduce=None).match == way


def test_shapes_have_the_result_of_mass():
    shapes = SETS["silhouettes"][0]()
    chosen, asked = (barymot.average(shapes, match=x) for x in ("auto", "mass"))
    assert (chosen.cost, chosen.lower_bound) == (asked.cost, asked.lower_bound)


@pytest.mark.parametrize("option", [{"tol": 0.5}, {"atol": 4}, {"mass": "light", "quick": True}])
def test_an_option_of_mass_chooses_mass(option):
    assert barymot.average([x[::2, ::2] for x in views(2)], **option).match == "mass"


def test_a_plain_ground_is_put_back_and_the_result_verifies():
    pictures = [np.uint8(60 + 150 * blob(32, c, 3)) for c in (14, 50)]
    mean = barymot.average(pictures)
    barymot.verify(mean, pictures)
    assert np.abs(mean.picture - (60 + 150 * blob(32, 32, 3))).max() < 12


def test_a_noisy_ground_is_taken_off_too():
    noise = 40 * np.random.default_rng(0).normal(size=(2, 64, 64))
    mean = barymot.average(list(2000 + noise + [300 * (blob(32, c, 5) > 0.5) for c in (12, 52)]))
    assert mean.image[blob(32, 32, 5) > 0.3].sum() > 0.9


@pytest.mark.parametrize("name", ["coins", "astronaut"])
def test_things_far_apart_on_a_plain_ground_meet_halfway(name):
    thing = scene(name, 32) * (np.hypot(*np.indices((32, 32)) - 15.5) < 16)
    first, second, middle = (20 + np.pad(thing, (n, 64 - n)) for n in (4, 60, 32))
    mean = barymot.average([first, second])
    assert np.abs(mean.image - middle).sum() < 0.05 * thing.sum() and not mean.notes


def test_morph_and_the_analyses_choose_too():
    assert barymot.morph(views(2), frames=3).match == "edges"
    pca = barymot.analysis.TangentPCA(1).fit(views())
    assert known.error(pca.draw([0])[8:-8, 8:-8], scene("astronaut")[32:-32, 32:-32]) < 0.05


def test_an_atlas_names_the_way_to_a_cost():
    with pytest.raises(AttributeError, match='match="mass"'):
        _ = barymot.average(views(2)).gap


def test_the_command_says_which_way_and_fails_with_the_matching(tmp_path, capsys):
    paths = [str(tmp_path / f"{k}.png") for k in range(3)]
    for path, picture in zip(paths, bytes_of([*views(2), scene("coins", 80)]), strict=True):
        Image.fromarray(picture).save(path)
    output = ["-o", str(tmp_path / "mean.npz")]
    assert main(["average", *paths[:2], *output]) == 0
    assert "edges, as the inputs have inner detail" in capsys.readouterr().out
    assert main(["average", *paths[1:], "--match", "edges", "--json", *output]) == 3
    printed = capsys.readouterr()
    assert "the matching failed" in printed.err and max(json.loads(printed.out)["fits"]) < 0.3


def spoilt(kind, pictures, random):
    """With the numbers of the inputs that stay."""
    pictures, k, kept = [x.copy() for x in pictures], random.integers(4), list(range(4))
    if kind == "hot":
        pictures[k][*random.integers(80, size=(2, 4))] = 60_000
    elif kind == "dead":
        pictures[k][:, random.integers(10, 70)] = 0
    elif kind == "padded":
        pictures[k] = np.pad(
            pictures[k][4:-4, 4:-4], 4, constant_values=random.choice([-2000, 0, 4000])
        )
    else:
        pictures.insert(
            k := random.integers(5), 100 + scene(random.choice(["coins", "text", "coffee"]), 80)
        )
        kept = [n for n in range(5) if n != k]
    return pictures, kept


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["hot", "dead", "padded", "unrelated"])
def test_no_fault_of_one_input_moves_the_rest(kind, seed):
    pictures = [100 + x for x in views(4, seed, ["astronaut", "camera"][seed % 2])]
    changed, kept = spoilt(kind, pictures, np.random.default_rng(seed))
    clean, found = barymot.atlas(pictures), barymot.average(changed)
    for own, k in zip(clean.maps, kept, strict=True):
        assert np.linalg.norm(own(PLACES) - found.maps[k](PLACES), axis=1).mean() < 1
    assert np.median(found.image) == pytest.approx(np.median(clean.image), rel=0.02)
    assert found.image.max() < 1.1 * clean.image.max() and found.fits[kept].min() > 0.8
    assert (
        (found.weights == 0).sum()
        == sum("left out" in x for x in found.notes)
        == (kind == "unrelated")
    )


def test_a_view_and_its_negative_match():
    case = known.seen(scene("camera"), 2, 2, 1)
    maps = barymot.average([case.inputs[0], 300 - case.inputs[1]]).maps
    first, second = (PLACES + x[:, *PLACES.T.astype(int)].T for x in case.moves)
    assert np.median(np.linalg.norm(maps[1].inverse(maps[0](first)) - second, axis=1)) < 0.5


def test_fits_are_saved_and_pickled(tmp_path):
    (atlas := barymot.atlas(views(2))).save(tmp_path / "atlas.npz")
    for again in (barymot.load(tmp_path / "atlas.npz"), pickle.loads(pickle.dumps(atlas))):
        assert again.match == "edges" and again.fits.tolist() == atlas.fits.tolist()


def test_scans_that_lie_apart_have_a_spread_before():
    volume = np.pad(ndimage.gaussian_filter(np.random.default_rng(0).random((18, 18, 18)), 1), 3)
    scans = [
        nibabel.Nifti1Image(volume, nibabel.affines.from_matvec(np.eye(3), [x, 0, 0]))
        for x in (0, 90)
    ]
    before, after = barymot.atlas(scans).spread
    assert before > 0.1 > 20 * after
