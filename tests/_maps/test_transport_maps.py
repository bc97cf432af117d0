"""Transport maps against known ones, and what they refuse."""

import pickle
from functools import cache

import nibabel
import numpy as np
import ot
import pytest
import skimage.data
from references import disc
from skimage.transform import resize
from trimesh.creation import icosphere

import barymot
from barymot import InputError, barycenter, image_barycenter, scan_barycenter, transport_maps
from benchmarks import known


@cache
def photographs(reduce):
    case = known.images(resize(skimage.data.camera(), (120, 136)), 4, 3)
    result = image_barycenter(case.inputs, reduce=reduce, atol="auto")
    return case, result, transport_maps(result, case.inputs)


def rms(misses, masses=None):
    return np.sqrt(np.average((misses**2).sum(axis=1), weights=masses))


@pytest.mark.parametrize(("reduce", "error"), [(1, 0.15), (4, 0.6)])
def test_the_maps_of_images_are_the_known_ones(reduce, error):
    case, _, maps = photographs(reduce)
    pixels, masses = np.argwhere(case.truth > -1), case.truth.ravel()
    for own, move in zip(maps, case.moves, strict=True):
        places = pixels + move.reshape(2, -1).T
        assert rms(own(places) - pixels, masses) < error
        assert rms(own.inverse(pixels) - places, masses) < error
        assert rms(own.inverse(own(pixels)) - pixels) < 0.02
        assert rms(own(own.inverse(pixels)) - pixels) < 0.02


@pytest.mark.parametrize("reduce", [1, 4])
def test_each_kind_of_warp(reduce):
    case, _, (first, *_) = photographs(reduce)
    pixels = np.moveaxis(np.indices(case.truth.shape), 0, -1)
    places = first.warp(pixels)
    assert places.shape == pixels.shape
    assert np.abs(places - pixels - np.moveaxis(case.moves[0], 0, -1)).mean() < 0.1 * reduce + 0.1

    mass = first.warp(7 * case.inputs[0], kind="mass")
    assert mass.sum() == pytest.approx(7)
    assert known.error(mass, case.truth) < 0.25 * known.error(case.inputs[0], case.truth)
    back = first.inverse.warp(case.truth, kind="mass")
    assert known.error(back, case.inputs[0]) < 0.25 * known.error(case.inputs[0], case.truth)
    signed = first.warp(np.dstack([case.inputs[0], -case.inputs[0]]), kind="mass")
    np.testing.assert_allclose(7 * signed, np.dstack([mass, -mass]), atol=1e-7)

    def labels(at):
        return (5 + 10 * (at[..., 0] // 40) + 2 * (at[..., 1] // 50)).astype(np.uint8)

    moved = first.warp(labels(pixels), kind="labels")
    assert moved.dtype == np.uint8 and set(moved.ravel()) == set(labels(pixels).ravel())
    true = labels((pixels + np.moveaxis(case.moves[0], 0, -1) + 0.5).clip(0, (119, 135)))
    assert (moved == true).mean() > 0.985


def test_a_loaded_result_and_a_pickle_give_the_same_maps(here):
    case, result, maps = photographs(4)
    result.save("result.npz")
    points = [[3.5, 80], [-500, 2e3]]
    for again in (
        transport_maps(barymot.load("result.npz"), case.inputs),
        pickle.loads(pickle.dumps(maps)),
    ):
        np.testing.assert_array_equal(again[2](points), maps[2](points))
    assert np.isfinite(maps[2](points)).all() and maps[2](points[0]).shape == (2,)


@pytest.mark.parametrize("weights", [(1, 0), (0, 1), (1, 3)])
def test_an_input_of_any_weight_has_a_map(weights):
    images, radius = [disc(8, 48), disc(16, 48)], np.average([8, 16], weights=weights)
    maps = transport_maps(image_barycenter(images, weights), images)
    for own, start in zip(maps, (8, 16), strict=True):
        np.testing.assert_allclose(own([23.5, 23.5 + start / 2]), (23.5, 23.5 + radius / 2), 0, 0.3)


def test_the_maps_of_scans_are_in_millimetres():
    ball = np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0) <= 7
    affines = [np.diag([1.0, 1, 1, 1]), np.diag([-2.0, 2, 2, 1])]
    affines[1][:3, 3] = (30, -5, 0)
    scans = [nibabel.Nifti1Image(ball.astype("u1"), affine) for affine in affines]
    result = scan_barycenter(scans)
    centres = np.array([[9.5, 9.5, 9.5], [11, 14, 19]])
    step, middle = np.array([2.0, -3, 1]), centres.mean(axis=0)
    for own, scan, centre, size in zip(
        transport_maps(result, scans), scans, centres, (1, 2), strict=True
    ):
        np.testing.assert_allclose(own(centre + size * step), middle + 1.5 * step, atol=0.3)
        moved = own.warp(scan, kind="labels")
        np.testing.assert_allclose(moved.affine, result.scan.affine)
        assert moved.get_fdata().sum() == pytest.approx(1.5**3 * ball.sum(), rel=0.06)
        assert (own.inverse.warp(moved, kind="labels").get_fdata() != ball).mean() < 0.02
    with pytest.raises(InputError, match="another affine than input 1"):
        own.warp(scans[0])


@pytest.mark.parametrize(("dimension", "share"), [(2, 0.5), (5, 0.95), (10, 1.1)])
def test_fresh_samples_move_better_than_by_the_gaussian_map(dimension, share):
    draw = known.samples(3, dimension)
    inputs = [draw(k, 1_000)[0] for k in range(3)]
    means, covariances = np.mean(inputs, axis=1), np.array([np.cov(x.T) for x in inputs])
    mean, covariance = ot.gaussian.bures_wasserstein_barycenter(means, covariances)
    ours = gaussian = 0
    for k, own in enumerate(transport_maps(barycenter(inputs), inputs)):
        fresh, true = draw(k, 300)
        matrix, shift = ot.gaussian.bures_wasserstein_mapping(
            means[k], mean, covariances[k], covariance
        )
        ours += rms(own(fresh) - true) ** 2
        gaussian += rms(fresh @ matrix + shift - true) ** 2
        assert rms(own.inverse(own(fresh)) - fresh) < 0.02
    assert ours < share * gaussian


def test_meshes_compact_results_and_histograms_have_maps():
    meshes, pole = [icosphere(3), icosphere(2, 3)], np.array([0, 0.6, 0.8])
    np.testing.assert_allclose(
        transport_maps(barymot.mesh_barycenter(meshes), meshes)[1](3 * pole), 2 * pole, atol=0.1
    )
    cloud = np.random.default_rng(0).normal(size=(300, 3))
    clouds = [cloud, 3 * cloud + 2]
    first, _ = transport_maps(barymot.compact_barycenter(clouds, 300), clouds)
    np.testing.assert_allclose(first(pole), 2 * pole + 1, atol=0.1)
    bins = np.arange(100.0)
    rows = [np.exp(-(((bins - mean) / width) ** 2) / 2) for mean, width in ((20, 4), (60, 8))]
    first, _ = transport_maps(barymot.histogram_barycenter(rows, bins=2 * bins), rows)
    np.testing.assert_allclose(first([32, 40, 46]), [68, 80, 89], atol=0.3)


@pytest.mark.parametrize(
    "inputs",
    [
        [[[1, 2]], [[3, 6]]],
        [[[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 5, 0], [0, 7, 0]]],
        [np.ones((9, 4)), np.eye(4)],
        [[5], [1, 1, 3]],
    ],
)
def test_flat_and_tiny_inputs_have_finite_maps(inputs):
    result = barycenter(inputs)
    for own, points in zip(transport_maps(result, inputs), inputs, strict=True):
        assert np.isfinite(own.inverse(own(np.add(points, 10)))).all()
        centre = own(np.mean(points, axis=0))
        np.testing.assert_allclose(centre, result.masses @ result.points, atol=0.4)


def test_wrong_inputs_and_arguments_are_named():
    case, result, (first, *_) = photographs(4)
    clouds = list(np.random.default_rng(0).normal(size=(2, 30, 3)))
    solved = barycenter(clouds)
    for call, message in (
        (lambda: transport_maps(result, case.inputs[:3]), "of 4 inputs, but 3"),
        (lambda: transport_maps(result, case.inputs[::-1]), "in the same order"),
        (lambda: transport_maps(result, [x[::4, ::4] for x in case.inputs]), "at full size"),
        (lambda: transport_maps(case.inputs, result), "must be a barycenter"),
        (lambda: transport_maps(solved, clouds[::-1]), "do not follow from these inputs"),
        (lambda: transport_maps(solved, [x[:, :2] for x in clouds]), "2 coordinates per point"),
        (lambda: transport_maps(solved, [x[:9] for x in clouds]), "input 0 has 9 points"),
        (lambda: transport_maps(solved, clouds)[0].warp(np.ones((3, 3))), "images and scans"),
        (lambda: first(np.ones((5, 3))), "the map is in 2 dimensions"),
        (lambda: first([[0, np.nan]]), "NaN|finite"),
        (lambda: first.warp(case.truth.T), r"input 0 has \(120, 136\)"),
        (lambda: first.warp(case.truth, kind="nearest"), "kind must be"),
        (lambda: image_barycenter(case.inputs, reduce=0), "reduce must be"),
        (lambda: image_barycenter(case.inputs, reduce=2.5), "reduce must be"),
        (lambda: scan_barycenter(case.inputs), "no place in the world"),
    ):
        with pytest.raises(InputError, match=message):
            call()
