"""Pictures, scans and shapes whose mean must be right with no option given."""

import nibabel
import numpy as np
import pytest
import skimage.data
import tifffile
import trimesh
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import barymot
from barymot import analysis
from benchmarks import known

CAMERA = skimage.data.camera()[::3, ::3] * 1.0
PLACES = np.indices((123, 123))[:, 20:-20:4, 20:-20:4].reshape(2, -1).T * 1.0


def views(count):
    return known.seen(CAMERA, count, 3).inputs


def between(first, second, places=PLACES):
    """Where places of one input lie in another."""
    return second.inverse(first(places))


def miss(found, true):
    return np.median(np.linalg.norm(found - true, axis=1))


# The way of matching


def test_photographs_have_no_ghosts():
    case = known.seen(CAMERA, 5, 4)
    mean = barymot.average(case.inputs).image
    assert known.error(mean[8:-8, 8:-8], case.truth[8:-8, 8:-8]) < 0.03


def test_spots_on_a_plain_grey_ground_meet():
    y, x = np.indices((48, 48))
    mean = barymot.average(
        [20 + 200 * np.exp(-((y - 24) ** 2 + (x - c) ** 2) / 8) for c in (10, 38)]
    ).image
    assert mean[24].argmax() == 24 and mean[24, 10] < mean.max() / 5


@pytest.mark.parametrize(
    ("ground", "figure"),
    [((0, 0, 255), (255, 255, 0)), ((255, 255, 0), (0, 0, 0)), ((0, 200, 0), (200, 0, 0))],
)
def test_figures_on_a_coloured_ground_meet_in_their_colours(ground, figure, here):
    y, x = np.indices((32, 32))[..., None]
    first, second, middle = (
        np.where((y - 16) ** 2 + (x - c) ** 2 < 25, figure, ground).astype("u1")
        for c in (8, 24, 16)
    )
    Image.fromarray(first).save("a.png")
    Image.fromarray(second).save("b.png")
    barymot.average("?.png", output="mean.npz", carried="moved")
    assert np.abs(np.asarray(Image.open("moved/a.png")) - 1.0 * middle).mean() < 2
    assert np.abs(barymot.load("mean.npz").picture - 1.0 * middle).max() <= 3


def disc(column):
    y, x = np.indices((40, 48))
    return np.uint8(255 * ((y - 20) ** 2 + (x - column) ** 2 < 40))


def plotted(levels, path, cmap, bar):
    figure = Figure((2.6, 2))
    shown = figure.subplots().imshow(levels, cmap, interpolation="nearest")
    if bar:
        figure.colorbar(shown)
    figure.savefig(path, dpi=100)


FRAMES = {
    "line": lambda x, path: Image.fromarray(np.pad(x, 1, constant_values=255)).save(path),
    "box": lambda x, path: Image.fromarray(~np.pad(np.pad(x, 2, constant_values=255), 9)).save(
        path
    ),
    "axes": lambda x, path: plotted(x, path, "binary", bar=False),
    "colour bar": lambda x, path: plotted(x, path, "viridis", bar=True),
}


@pytest.mark.parametrize("save", FRAMES.values(), ids=FRAMES)
def test_figures_in_one_frame_meet_inside_it(save, here):
    for name, column in (("a", 12), ("b", 36), ("middle", 24)):
        save(disc(column), f"{name}.png")
    middle = 1.0 * np.asarray(Image.open("middle.png"))
    barymot.average("?.png", output="mean.npz", carried="moved")
    barymot.verify(mean := barymot.load("mean.npz"), "?.png")
    halfway = barymot.morph("?.png", frames=3)[1]
    for found in (mean.picture, halfway, np.asarray(Image.open("moved/a.png"))):
        assert np.mean(np.abs(found - middle) > 100) < 0.002


@pytest.mark.parametrize("frame", [0, 3], ids=["grey ground", "frame"])
def test_the_analyses_see_figures_without_their_ground(frame, here):
    columns = np.array([10, 12, 34, 37])
    for column in columns:
        levels = np.pad(disc(column) // 2 + 70, frame, constant_values=255)
        Image.fromarray(levels).save(f"{column}.png")
    apart = np.abs(columns - columns[:, None])
    assert np.allclose(analysis.pairwise_distances("*.png"), apart)
    assert np.allclose(analysis.distances("10.png", "*.png"), apart[0])
    assert analysis.frechet_variance("*.png") == pytest.approx(columns.var(), rel=0.02)
    shifts = np.array(barymot.align("*.png").transforms) @ [20 + frame, 10 + frame, 1]
    assert np.allclose(np.hypot(*(shifts - shifts[0])[:, :2].T), apart[0], atol=0.1)
    pca, clusters = analysis.TangentPCA(1).fit("*.png"), analysis.KMeans(2).fit("*.png")
    assert np.allclose(pca.transform(["37.png"]), pca.scores_[3:])
    assert np.allclose(np.sort(clusters.transform(["37.png"])), [1.5, 26], atol=0.2)
    assert clusters.predict(clusters.cluster_centers_).tolist() == [0, 1]


def test_plots_that_were_cropped_to_their_titles_meet_too(here):
    for name, column in (("a", 12), ("(b)\n", 36)):
        figure = Figure((2.6, 2))
        figure.subplots(subplot_kw={"title": name}).imshow(disc(column), "gray")
        figure.savefig(f"{column}.png", dpi=100, bbox_inches="tight")
    assert Image.open("12.png").size != Image.open("36.png").size
    mean = barymot.average("*.png", quick=True, carried="moved")
    assert ndimage.label(mean.image > mean.image.max() / 2)[1] == 1
    barymot.verify(mean, "*.png")


def test_a_frame_that_only_some_share_is_a_figure():
    plates = [np.pad(255 - disc(column), 8) for column in (12, 36, 24)]
    plates[2] = np.roll(plates[2], 6, 1)
    mean = barymot.average(plates, quick=True)
    assert mean.cost == barymot.average(plates, match="mass", quick=True).cost


def test_the_ringing_of_a_jpeg_is_no_detail(here):
    for k, shape in enumerate([skimage.data.horse()[::3, ::3], skimage.data.horse()[::3, ::-3]]):
        levels = np.where(shape[..., None], (0, 177, 64), (200, 150, 120))
        Image.fromarray(levels.astype("u1")).save(f"{k}.jpg")
    assert barymot.average("?.jpg", quick=True).match == "mass"


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.9, 0.7)])
def test_light_and_dark_figures_on_grey_are_matched_by_edges_in_colour_files_too(tint):
    grey = np.full((48, 48, 1), 110.0)
    grey[8:20, 8:24], grey[28:40, 22:38] = 250, 10
    mean = barymot.average([(np.roll(grey, k, 1) * tint).astype("u1") for k in (-2, 2)])
    assert mean.match == "edges" and np.abs(mean.image - grey * tint).mean() < 2


def test_label_maps_stay_label_maps():
    grid = np.indices((16, 16, 16))
    labels = ((abs(grid - 7.5).max(0) < 5) * np.where(grid[0] < 8, 1, 50)).astype("u1")
    scans = [nibabel.Nifti1Image(np.roll(labels, k, 0), np.eye(4)) for k in (0, 1)]
    assert np.unique(barymot.average(scans).scan.get_fdata()).tolist() == [0, 1, 50]


def test_two_gaussians_give_one_peak():
    x = np.arange(100)
    curves = [np.exp(-(((x - middle) / width) ** 2) / 2) for middle, width in ((20, 5), (60, 8))]
    h = barymot.histogram_barycenter(curves, [0.8, 0.2]).histogram
    assert ((h[1:-1] > h[:-2]) & (h[1:-1] > h[2:]) & (h[1:-1] > 1e-3)).sum() == 1


# Values


def test_one_hot_pixel_changes_nothing_else():
    dim = [(100 + 0.4 * view).astype("u2") for view in views(2)]
    clean = barymot.atlas(dim)
    dim[1][5, 5] = 65535
    hot = barymot.atlas(dim)
    assert np.median(hot.image) == pytest.approx(np.median(clean.image), rel=0.02)
    assert miss(between(*hot.maps), between(*clean.maps)) < 0.5


def test_padding_does_not_shift_hounsfield_units():
    y, x = np.indices((96, 96)) - 47.5
    radius = np.hypot(y, x)
    ct = np.where(radius < 30, 40, -1000) + 600 * (np.hypot(y - 8, x) < 8)
    ct = ct + np.random.default_rng(0).normal(0, 10, ct.shape)
    scans = [
        nibabel.Nifti1Image(v.astype("i2")[..., None], np.eye(4))
        for v in (ct, np.where(radius > 47, -2000, ct))
    ]
    mean = np.squeeze(barymot.atlas(scans).image)
    assert np.median(mean[radius < 26]) == pytest.approx(40, abs=5)
    assert np.median(mean[(radius > 34) & (radius < 42)]) == pytest.approx(-1000, abs=5)


def test_a_mean_of_few_photons_keeps_its_fractions(tmp_path):
    y, x = np.indices((64, 64))
    light = 0.3 + 3 * np.exp(-(((np.hypot(y - 32, x - 32) - 14) / 3) ** 2))
    tifffile.imwrite(
        tmp_path / "movie.tif", np.random.default_rng(0).poisson(light, (20, 64, 64)).astype("u2")
    )
    atlas = barymot.atlas(tmp_path / "movie.tif", members=0)
    atlas.write(tmp_path / "mean.tif")
    np.testing.assert_allclose(
        np.squeeze(tifffile.imread(tmp_path / "mean.tif")), np.squeeze(atlas.image), atol=0.02
    )


@pytest.mark.parametrize("dark", [0.05, 0.3, 1])
def test_a_count_of_no_photons_is_no_padding(dark):
    y, x = np.indices((64, 64))
    light = dark + 3 * np.exp(-(((np.hypot(y - 32, x - 32) - 14) / 3) ** 2))
    frames = np.random.default_rng(1).poisson(light, (20, 64, 64))
    mean = np.squeeze(barymot.atlas(list(frames)).image)
    assert np.abs(mean - light).mean() < 1.3 * np.abs(frames.mean(axis=0) - light).mean()
    assert mean.mean() == pytest.approx(light.mean(), abs=0.03)


def test_smooth_fields_gain_no_false_high():
    random, latitude, fields = np.random.default_rng(4), np.linspace(90, -90, 121)[:, None], []
    for north, south, north_drop, south_drop in (38, -47, 7500, 7500), (55, -42, 3800, 9800):
        waves = ndimage.gaussian_filter(random.normal(size=(121, 240)), (8, 12), mode="wrap")
        bent = latitude + 4 * waves / waves.std() * np.where(latitude > 0, 1, 0.3)
        fields.append(
            57500
            - north_drop / (1 + np.exp((north - bent) / 7))
            - south_drop / (1 + np.exp((bent - south) / 7))
        )
    poleward = np.squeeze(barymot.atlas(fields).image)[:60][::-1]
    assert (poleward - np.minimum.accumulate(poleward)).max() < 400


def test_what_no_input_shows_has_no_streaks():
    scene = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 2.5)
    scene = 255 * (scene - scene.min()) / np.ptp(scene)
    atlas = barymot.atlas([scene[20:148, 20:148], scene[44:172, 44:172]])
    pixels = np.indices(atlas.image.shape).reshape(2, -1).T
    outside = [((q < -3) | (q > 130)).any(1) for q in (own.inverse(pixels) for own in atlas.maps)]
    unseen = atlas.image.ravel()[outside[0] & outside[1]]
    assert not unseen.size or np.ptp(unseen) < 5


# Matches


def test_two_contrasts_in_register_stay_there():
    y, x = np.indices((128, 128)) - 63.5
    radius = np.hypot(x / 48, y / 56)
    folds = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=radius.shape), 3)
    tissue = np.select(
        [radius > 1, radius > 0.9, np.hypot(x / 8, y / 18) < 1, folds > 0], [0, 1, 2, 3], 4
    )
    scans = [
        ndimage.gaussian_filter(np.array(v, float)[tissue], 0.8)
        for v in ([0, 100, 15, 45, 70], [0, 30, 100, 60, 35])
    ]
    head = np.argwhere(radius < 0.85) * 1.0
    assert miss(between(*barymot.atlas(scans).maps, head), head) < 0.5


def test_a_bad_first_input_spoils_only_itself():
    moves = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(12, 2, 128, 128)), (0, 0, 14, 14)
    )
    moves -= moves.mean(0)
    moves *= 3 / np.sqrt((moves**2).sum(1).mean())
    scene = skimage.data.camera()[::4, ::4] * 1.0
    bad, *good = (
        ndimage.map_coordinates(scene, np.indices(scene.shape) + x, order=1, mode="nearest")
        for x in moves
    )
    alone, together = barymot.atlas(good).maps, barymot.atlas([bad[::-1], *good]).maps[1:]
    assert (
        max(
            miss(between(together[0], a), between(alone[0], b))
            for a, b in zip(together, alone, strict=True)
        )
        < 1
    )


def test_a_picture_on_its_side_is_turned():
    upright = views(2)[0]
    maps = barymot.atlas([upright, np.rot90(upright)]).maps
    assert miss(between(*maps), np.column_stack([122 - PLACES[:, 1], PLACES[:, 0]])) < 1


def test_noise_does_not_fit_a_fixed_picture_perfectly():
    pictures = [views(2)[0], np.random.default_rng(0).random((123, 123))]
    with pytest.warns(barymot.ConvergenceWarning, match="no input fits"):
        atlas = barymot.atlas(pictures, weights=[1, 0])
    assert any("input 1" in note for note in atlas.notes) and atlas.spread[1] > 0


# Shapes


def test_ras_and_lps_are_one_place(tmp_path):
    for space, signs in ("RAS", [1, 1, 1]), ("LPS", [-1, -1, 1]):
        ball = trimesh.creation.icosphere(2)
        ball.vertices = (ball.vertices + np.array([30, 20, 0])) * signs
        (tmp_path / f"{space}.obj").write_text(f"# SPACE={space}\n" + ball.export(file_type="obj"))
    mean = barymot.average([tmp_path / "RAS.obj", tmp_path / "LPS.obj"], quick=True)
    np.testing.assert_allclose(mean.masses @ mean.points, [30, 20, 0], atol=0.1)


def crown(heights):
    ball = trimesh.creation.icosphere(4)
    vertices = ball.vertices * [1.4, 1, 0.45]
    for height, cusp in zip(
        heights, [(-0.7, -0.4), (-0.6, 0.45), (0.6, -0.35), (0.8, 0.3)], strict=True
    ):
        vertices[:, 2] += height * np.exp(-((vertices[:, :2] - cusp) ** 2).sum(1) / 0.15)
    return trimesh.Trimesh(vertices, ball.faces)


def test_whole_shapes_are_not_called_partial():
    mean = barymot.average(
        [crown([0.5, 0.2, 0.35, 0.1]), crown([1.1, 0.5, 0.8, 0.3])], align="similarity", quick=True
    )
    assert not any("part" in note for note in mean.notes)


def test_a_cut_shape_is_aligned_with_no_penalty_given():
    points = trimesh.sample.sample_surface(crown([1.1, 0.2, 0.8, 0.4]), 3000, seed=0)[0]
    cut = points[points[:, 0] < np.quantile(points[:, 0], 0.65)]
    turn = barymot.average([points, cut], align="rigid", quick=True).transforms[1][:3, :3]
    assert np.degrees(np.arccos(min((np.trace(turn) - 1) / 2, 1))) < 2


def test_a_cut_silhouette_is_aligned_by_its_outline():
    points = np.argwhere(~skimage.data.horse()[::3, ::3]) * 1.0
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    mean = barymot.average([points, points[points[:, 1] > 40] @ turn], align="rigid", quick=True)
    np.testing.assert_allclose(mean.transforms[1][:2, :2], turn, atol=0.02)


@pytest.mark.parametrize("suffix", [".ply", ".vtk", ".vtp"])
def test_a_mesh_in_another_space_is_carried_and_verified(tmp_path, suffix):
    from barymot._io.meshes.read import stated_space, write_mesh
    from barymot._model.mesh.mesh import Mesh

    if suffix != ".ply":
        pytest.importorskip("vtkmodules")
    ball, paths = trimesh.creation.icosphere(2), [tmp_path / f"{x}{suffix}" for x in "ab"]
    for path, space, signs in zip(paths, ("RAS", "LPS"), ([1, 1, 1], [-1, -1, 1]), strict=True):
        write_mesh(
            path,
            Mesh((ball.vertices + np.array([30, 20, 0])) * signs, ball.faces),
            f"SPACE={space}",
        )
    mean = barymot.average(paths, quick=True, carried=tmp_path / "moved")
    barymot.verify(mean, paths)
    moved = tmp_path / "moved" / paths[1].name
    np.testing.assert_allclose(barymot.read(moved).points.mean(0), [30, 20, 0], atol=0.1)
    assert stated_space(moved) == "SPACE=RAS"


def test_a_smooth_curve_has_its_true_cost_and_a_tol_is_met():
    x = np.arange(100)
    curves = [np.exp(-(((x - middle) / width) ** 2) / 2) for middle, width in ((20, 5), (60, 8))]
    smooth, exact = (barymot.histogram_barycenter(curves, [0.8, 0.2], tol=t) for t in (None, 0))
    barymot.verify(smooth, curves)
    assert smooth.lower_bound <= exact.cost < smooth.cost < exact.cost + 0.25
    assert barymot.histogram_barycenter(curves, [0.8, 0.2], tol=0.01).gap <= 0.01
