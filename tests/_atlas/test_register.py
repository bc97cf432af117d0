"""Registration to a fixed input: its kinds of map, masks, volumes and fused labels."""

import nibabel
import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from scipy.spatial.transform import Rotation

import barymot

pytestmark = pytest.mark.usefixtures("here")
SCENE = skimage.data.astronaut().mean(-1)[:400:2, :400:2]
INNER = np.indices((120, 120))[:, 15:-15:5, 15:-15:5].reshape(2, -1).T * 1.0
GRID = np.indices((40, 40, 40))
RADIUS = np.linalg.norm(GRID - 19.5, axis=0)
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(40, 40, 40)), 1.5)
HEAD = ndimage.gaussian_filter((RADIUS < 16) * (3 + TEXTURE / TEXTURE.std() / 2), 0.6)


def scan(values, affine=np.eye(4)):  # noqa: B008
    return nibabel.Nifti1Image(values.astype("f4"), affine)


def bent(values, seed, order=3):
    moves = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=GRID.shape), (0, 7, 7, 7)
    )
    return ndimage.map_coordinates(values, GRID + 0.8 * moves / moves.std(), order=order)


@pytest.mark.parametrize("seed", range(3))
def test_a_known_affine_map_is_found(seed):
    random = np.random.default_rng(seed)
    linear = np.eye(2) + 0.07 * random.normal(size=(2, 2))
    shift = 100 - linear @ [60, 60] + 3 * random.normal(size=2)
    moving, fixed = (
        ndimage.affine_transform(SCENE, linear, shift, (120, 120)),
        SCENE[40:160, 40:160],
    )
    found = barymot.register(moving, to=fixed, transform="affine")
    assert np.abs(found.maps[0](INNER) - (INNER @ linear.T + shift - 40)).max() < 0.2
    assert np.array_equal(found.image, fixed) and len(found.maps) == len(found.fits) == 1


def test_a_rigid_map_of_another_contrast_is_a_turn_and_a_shift():
    pose = nibabel.affines.from_matvec(
        Rotation.from_rotvec([0.1, -0.05, 0.12]).as_matrix(), [2, -3, 1]
    )
    found = barymot.register([scan((6 - HEAD) ** 2, pose)], to=scan(HEAD), transform="rigid")
    found.save("found.npz")
    points = np.random.default_rng(0).uniform(-50, 90, (50, 3))
    for own in (found, barymot.load("found.npz")):
        moved = own.maps[0].inverse(points)
        matrix = np.linalg.lstsq(np.column_stack([points, np.ones(50)]), moved, rcond=None)[0].T
        np.testing.assert_allclose(points @ matrix[:, :3].T + matrix[:, 3], moved, atol=1e-6)
        np.testing.assert_allclose(matrix[:, :3] @ matrix[:, :3].T, np.eye(3), atol=1e-6)
        np.testing.assert_allclose(matrix @ [20, 20, 20, 1], (pose @ [20, 20, 20, 1])[:3], atol=0.2)


def test_an_affine_atlas_lies_in_the_middle():
    zoomed = [
        ndimage.affine_transform(SCENE, [z, z], 99.5 - 59.5 * z, (120, 120)) for z in (0.95, 1.05)
    ]
    there, back = (own.inverse(INNER) for own in barymot.average(zoomed, transform="affine").maps)
    assert np.abs((there + back) / 2 - INNER).max() < 0.3 < np.abs(there - back).max() / 10


def test_a_masked_lesion_leaves_its_surroundings():
    lesion = np.linalg.norm(GRID - np.reshape([19, 19, 30], (3, 1, 1, 1)), axis=0)
    moving, around = bent(HEAD, 1), np.argwhere((lesion > 5) & (lesion < 9) & (RADIUS < 16)) * 1.0
    sick, mask = scan(np.where(lesion < 5, 0, moving)), scan(lesion >= 5)
    found = barymot.register([scan(moving), sick, sick], to=scan(HEAD), masks=[None, mask, None])
    masked, plain = (
        np.linalg.norm(x(around) - found.maps[0](around), axis=1).mean() for x in found.maps[1:]
    )
    assert masked < 0.3 and masked < plain


def test_jacobians_give_growth_and_volumes():
    balls = [1 / (1 + np.exp(2 * (RADIUS - r))) for r in (9, 9 * 1.5 ** (1 / 3))]
    affine = np.diag([1.0, 1.2, 0.9, 1])
    grown = barymot.register(scan(balls[1], affine), to=scan(balls[0], affine)).maps[0]
    volumes = grown.jacobian().get_fdata()
    assert volumes[RADIUS < 9].mean() == pytest.approx(1.5, rel=0.1)
    label = grown.warp(scan(balls[1] > 0.5, affine), "labels").get_fdata() > 0
    assert volumes[label].sum() == pytest.approx((balls[1] > 0.5).sum(), rel=0.03)


def test_a_map_by_mass_has_a_jacobian():
    squares = [np.pad(np.ones((n, n)), (40 - n) // 2) for n in (12, 24)]
    small = barymot.transport_maps(barymot.average(squares), squares)[0]
    assert small.jacobian()[16:24, 16:24].mean() == pytest.approx((12 / 18) ** 2, rel=0.05)


def test_the_command_fuses_labels_and_heeds_the_inputs_that_fit(cli):
    labels = np.where(RADIUS < 14, 3 + 4 * (TEXTURE > 0), 0)
    scan(HEAD).to_filename("new.nii")
    for k in range(3):  # two of the three differ from the new scan in one half, labels and all
        values, own = (np.where(GRID[0] < 20, x[:, ::-1] if k else x, x) for x in (HEAD, labels))
        scan(bent(values, k)).to_filename(f"scan{k}.nii")
        scan(bent(own, k, 0)).to_filename(f"labels{k}.nii")
    run = cli(
        "register scan?.nii --to new.nii --fuse labels?.nii -o fused.nii -o all.npz "
        "--jacobians j --plot p.png --carried c"
    )
    assert run.status == 0, run.err
    fused = np.asarray(nibabel.load("fused.nii").dataobj)
    assert (fused == labels)[:18][labels[:18] > 0].mean() > 0.8
    assert np.array_equal(barymot.load("all.npz").fuse("labels?.nii").dataobj, fused)
    assert nibabel.load("j/scan0.nii").get_fdata().mean() == pytest.approx(1, abs=0.1)
    assert "also an input" in cli("register scan0.nii --to new.nii -o new.nii").err


def test_the_overlay_shows_the_worst_first():
    views = [
        SCENE[k : k + 90, :90] + (k == 2) * np.random.default_rng(0).normal(0, 30, (90, 90))
        for k in range(4)
    ]
    panels = barymot.plot.overlay(barymot.atlas(views))
    assert len(panels) == 5 and panels[0].get_title().startswith("input 2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"masks": [np.ones((5, 5, 5))]}, "no affine places it"),
        (
            {"masks": [scan(HEAD > 1, nibabel.affines.from_matvec(np.eye(3), [90, 0, 0]))]},
            "mostly outside",
        ),
        ({"masks": [0 * HEAD]}, "is empty"),
        ({"masks": [None, None]}, "1 inputs, but 2 masks"),
        ({"transform": "elastic"}, "transform"),
        ({"fuse": [scan(HEAD)], "output": "fused.nii"}, "holds no labels"),
        ({"fuse": [scan(HEAD > 1)]}, "needs an `output=`"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(barymot.InputError, match=cause):
        barymot.register([scan(HEAD)], to=scan(HEAD), **options)
