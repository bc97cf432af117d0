"""Pictures, volumes and scans come out as their known barycenters, and as themselves."""

import pickle

import nibabel
import numpy as np
import pytest
import skimage.data
from references import disc
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.transform import resize
from trimesh.transformations import rotation_matrix

import barymot
from barymot import image_barycenter, scan_barycenter
from benchmarks import known


def textured_ball(shape):
    radii = np.linalg.norm(np.indices(shape).T / np.subtract(shape, 1) - 0.5, axis=-1).T
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.5)
    return ndimage.gaussian_filter((radii < 0.4) * (2.0 + (noise > 0)), 0.8)


@pytest.mark.parametrize("name", ["camera", "coins", "text"])
@pytest.mark.parametrize(("reduce", "share"), [(1, 0.2), (3, 0.25)])
def test_bent_photographs_give_the_photograph(name, reduce, share):
    case = known.images(resize(getattr(skimage.data, name)(), (100, 113)), 4, 2.5)
    result = image_barycenter(case.inputs, reduce=reduce, atol="auto")
    assert (result.image.shape, result.reduce) == ((100, 113), reduce)
    assert result.points.max() < 113 / reduce
    plain = known.error(sum(case.inputs), case.truth)
    assert known.error(result.image, case.truth) < share * plain
    barymot.verify(result, case.inputs)


@pytest.mark.parametrize("reduce", [1, 2])
def test_bent_scans_give_the_scan(reduce, here):
    case = known.images(textured_ball((32, 36, 30)), 3, 1.0, waves=3)
    scans = [nibabel.Nifti1Image(1e6 * x, np.diag([2.0, 2, 2, 1])) for x in case.inputs]
    result = scan_barycenter(scans, reduce=reduce, atol="auto")
    values, plain = result.scan.get_fdata(), known.error(sum(case.inputs), case.truth)
    assert known.error(values, case.truth) < 0.25 * plain
    assert values.sum() == pytest.approx(1e6, rel=0.03)
    assert result.reduce == reduce and result.mesh.is_volume
    result.save("result.npz")
    for again in (barymot.load("result.npz"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(again.scan.get_fdata(), values)
        assert all(map(np.array_equal, again.potentials, result.potentials))
    if reduce > 1:  # at full size, the check takes ten times the solve
        barymot.verify(barymot.load("result.npz"), scans)


@pytest.mark.parametrize("shape", [(37, 50), (1, 23), (13, 9, 11)])
@pytest.mark.parametrize("reduce", [1, 2, 4, 100])
def test_an_image_averaged_with_itself_comes_back(shape, reduce):
    image = np.random.default_rng(0).random(shape) ** 4
    image *= image > 0.1
    result = image_barycenter([image, 3 * image], reduce=reduce, spacing=[2, 1, 1][: len(shape)])
    assert known.error(result.image, image) < 1e-5


@pytest.mark.parametrize("reduce", [1, 3])
@pytest.mark.parametrize("turn", [0, 0.6])
def test_a_scan_with_thick_slices_averaged_with_itself_comes_back(turn, reduce):
    bars = np.zeros((25, 22, 7))
    bars[5:8, 3:20, 1:6] = bars[14:17, 3:20, 1:6] = 100 + np.random.default_rng(0).random(
        (3, 17, 5)
    )
    affine = rotation_matrix(turn, (1, 2, 3), (9, 0, 50)) @ np.diag([-0.5, 0.5, 5, 1])
    scan = scan_barycenter([nibabel.Nifti1Image(bars, affine)] * 2, reduce=reduce).scan
    np.testing.assert_allclose(scan.get_fdata(), bars, atol=0.01)
    np.testing.assert_allclose(scan.affine, affine, atol=1e-5)


def test_the_same_anatomy_in_another_orientation_comes_back():
    values = textured_ball((20, 24, 22))
    scan = nibabel.Nifti1Image(values, np.diag([1.0, 1.5, 2, 1]))
    turned = scan.as_reoriented([[2, -1], [0, 1], [1, -1]])
    assert known.error(scan_barycenter([scan, turned]).scan.get_fdata(), values) < 1e-4


def test_a_flat_interior_stays_flat():
    radii = np.linalg.norm(np.indices((30, 30, 30)) - 14.5, axis=0)
    scans = [nibabel.Nifti1Image(100.0 * (radii < r), np.eye(4)) for r in (9, 13)]
    inside = scan_barycenter(scans, atol="auto").scan.get_fdata()[radii < 8.5]
    assert inside.mean() == pytest.approx(100, rel=0.02) and inside.std() < 2


@pytest.mark.parametrize("reduce", [1, 4])
@pytest.mark.parametrize("apart", [22, 44])
def test_a_blob_that_parts_leaves_no_ghost(apart, reduce):
    whole, small = disc(24, 128), disc(17, 128)
    result = image_barycenter(
        [whole, np.roll(small, apart, 1) + np.roll(small, -apart, 1)], reduce=reduce
    )
    pixels = (np.argwhere(result.image > -1) + 0.5) / reduce - 0.5
    far = KDTree(result.points).query(pixels)[0] > 1.5
    assert result.image.ravel()[far].sum() < 0.005
    assert apart < 40 or result.image[:, 58:70].sum() < 0.002


def test_the_drawing_does_not_depend_on_the_threads():
    inputs = known.images(resize(skimage.data.coins(), (150, 150)), 3, 3).inputs
    one, two = (image_barycenter(inputs, reduce=3, atol="auto", threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.image, two.image)


def test_auto_reduces_only_large_images():
    image = np.pad(np.ones((4, 6)), [(3, 3), (500, 1_030)])
    result = image_barycenter([image, np.roll(image, 300)], reduce="auto")
    assert result.reduce == 3 and known.error(result.image, np.roll(image, 150)) < 1e-5
    assert image_barycenter([disc(3, 9)] * 2, reduce="auto").reduce == 1
