"""Atlases of scans and label maps, and their files."""

import json
import pickle
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK
import trimesh
from scenes import dice, error, heads, jacobians, pixels_of, scan, scene, seen

import barymot
from benchmarks import known

pytestmark = pytest.mark.usefixtures("here")


def values(image):
    return np.asarray(image.dataobj)


def test_labels_that_the_atlas_never_saw_are_carried_onto_the_true_ones():
    views, maps, truth = heads()
    found = barymot.atlas([scan(x * 10**k) for k, x in enumerate(views.inputs)])
    assert known.error(found.image, views.truth) < 0.06
    for own, labels in zip(found.maps, maps, strict=True):
        carried = values(own.warp(scan(labels), "labels"))
        assert dice(carried, truth) > 0.9 > dice(labels, truth) and set(carried.flat) == {0, 3, 7}
        assert jacobians(own.inverse, truth.shape).min() > 0


def test_label_maps_give_a_label_map_of_their_mean_volumes():
    _, maps, truth = heads()
    found = barymot.atlas(list(map(scan, maps)), labels=True)
    assert found.image.dtype == np.uint8 and dice(found.image, truth) > 0.9
    for label in (3, 7):
        volume = np.sum(np.equal(maps, label)) / len(maps)
        assert np.sum(found.image == label) == pytest.approx(volume, rel=0.05)
    assert set(barymot.atlas(list(map(scan, maps)), label=7).image.flat) == {0, 7}


def test_more_labels_than_layers_are_matched():
    tiles = np.pad(np.kron(100 * np.arange(1, 26).reshape(5, 5), np.ones((10, 10), int)), 12)
    found = barymot.atlas([np.roll(tiles, (k, -k), (0, 1)) for k in (-3, 3)], labels=True)
    assert np.mean(found.image == tiles) > 0.99


def test_orientations_and_voxel_sizes_do_not_matter():
    views = heads()[0]
    scans = [scan(x, start=(5, -20, 100)) for x in views.inputs]
    usual = barymot.atlas(scans)
    scans[1] = scans[1].as_reoriented([[2, -1], [0, 1], [1, -1]])
    assert known.error(barymot.atlas(scans).image, usual.image) < 0.005
    thick = views.inputs[2].reshape(36, 20, 2, 32).mean(axis=2)
    scans[2] = scan(thick, (1, 2, 1), (5, -19.5, 100))
    found = barymot.atlas(scans)
    assert known.error(found.image, usual.image) < 0.025
    assert np.allclose(found.scan.affine, scans[0].affine)


@pytest.mark.parametrize("order", [1, -1])
def test_a_cut_field_of_view_moves_nothing(order):
    whole = 1000 * heads()[0].truth - 300
    scans = [scan(whole), scan(whole[:, :, 11:], start=(0, 0, 11))][::order]
    found = barymot.atlas(scans)
    assert np.allclose(found.scan.affine, np.eye(4))
    assert np.abs(found.image - whole).sum() < 0.005 * np.abs(whole).sum()
    places = pixels_of(whole.shape)[whole.ravel() > 0]
    for own in found.maps:
        assert np.linalg.norm(own.inverse(places) - places, axis=1).max() < 0.5


def test_scans_that_do_not_overlap_meet_in_the_middle():
    whole = heads()[0].truth
    found = barymot.atlas([scan(whole), scan(whole, start=(400, 0, -60))])
    assert known.error(found.image, whole) < 0.005
    assert np.allclose(found.scan.affine[:3, 3], (200, 0, -30))


def test_a_turned_scan_is_aligned():
    whole = heads()[0].truth
    found = barymot.atlas([scan(whole), scan(np.rot90(whole).copy())], align="rigid")
    assert known.error(found.image, whole) < 0.02


def test_scans_of_one_slice_are_pictures():
    views = seen()
    found = barymot.atlas([scan(x[:, None], (0.5, 4, 0.5)) for x in views.inputs])
    assert found.scan.shape == (128, 1, 128) and error(found.image[:, 0], views.truth) < 0.03
    carried = values(found.maps[0].warp(scan(views.inputs[0][:, None], (0.5, 4, 0.5))))
    assert error(carried[4:-4, 0, 4:-4], views.truth[4:-4, 4:-4]) < 0.08


def test_itk_resamples_through_the_fields_as_warp_does(cli):
    turn = trimesh.transformations.euler_matrix(0.3, -0.2, 0.5) @ np.diag([1, 1.2, 0.9, 1])
    scans = [nibabel.Nifti1Image(x.astype("f4"), turn) for x in heads()[0].inputs[:2]]
    scans[1] = scans[1].slicer[2:, :-3].as_reoriented([[1, -1], [0, 1], [2, 1]])
    for k, own in enumerate(scans):
        own.to_filename(f"{k}.nii")
    run = cli(
        "average 0.nii 1.nii --match edges --json -o mean.nii -o all.npz -o skin.stl "
        "--fields fields --carried carried --plot all.png"
    )
    assert run.status == 0 and "gap" not in json.loads(run.out), run.err
    assert trimesh.load("skin.stl").volume > 1000
    inner = (slice(6, -6),) * 3
    for k, own in enumerate(barymot.load("all.npz").maps):
        field = SimpleITK.ReadImage(f"fields/{k}.nii", SimpleITK.sitkVectorFloat64)
        transform = SimpleITK.DisplacementFieldTransform(field)
        places = nibabel.affines.apply_affine(turn, 3 * pixels_of((6, 6, 6)) + 9)
        flip = [-1, -1, 1]  # ITK's world is LPS
        found = [transform.TransformPoint(x.tolist()) for x in places * flip]
        assert np.abs(np.multiply(found, flip) - own.inverse(places)).max() < 0.01
        moved = SimpleITK.Resample(
            SimpleITK.ReadImage(f"{k}.nii"),
            SimpleITK.ReadImage("mean.nii"),
            transform,
            SimpleITK.sitkBSpline,
        )
        ours = values(own.warp(scans[k]))
        assert (
            known.error(SimpleITK.GetArrayFromImage(moved).T[inner], ours[inner]) < 0.01
        )  # two cubics
        assert np.allclose(values(nibabel.load(f"carried/{k}.nii")), ours, atol=1e-5)


@pytest.mark.parametrize("kind", ["colour", "scans", "labels"])
def test_an_atlas_is_saved_and_pickled_whole(kind):
    inputs = {
        "colour": [scene("coffee", 60, True), scene("coffee", 60, True)[3:, :-5]],
        "scans": [scan(x, (1, 1.5, 1)) for x in heads()[0].inputs[:2]],
        "labels": [scan(x) for x in heads()[1][:2]],
    }[kind]
    found = barymot.atlas(inputs, [1, 2], labels=kind == "labels", stiffness=2)
    found.save("atlas.npz")
    found.write(name := "mean.tif" if kind == "colour" else "mean.nii")
    places = pixels_of((5,) * (2 if kind == "colour" else 3)) * 6
    for own in (barymot.load("atlas.npz"), pickle.loads(pickle.dumps(found))):
        own.write(f"again_{name}")
        assert Path(f"again_{name}").read_bytes() == Path(name).read_bytes()
        assert (own.spread, own.notes, own.stopped) == (found.spread, found.notes, None)
        assert np.array_equal(own.maps[1](places), found.maps[1](places))
        assert np.array_equal(own.map_of(inputs[0])(places), found.map_of(inputs[0])(places))
    with pytest.raises(barymot.InputError, match="atlas"):
        barymot.verify(found, inputs)
