"""An input averaged with itself comes back, and what is carried or morphed keeps its kind."""

import datetime
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
import trimesh
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kinds import CASES, TURN
from PIL import Image
from references import disc
from scipy.spatial import KDTree

import barymot

pytestmark = pytest.mark.usefixtures("here")
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
seeds = st.integers(0, 999)
# The ground, and the range above it, for each type.
LEVELS = {"u1": (20, 200), "u2": (300, 9_000), "i2": (-1_000, 1_500), "f4": (-0.02, 0.003)}


def blob(seed, shape, dtype, *, floor, dark=False):
    random, (ground, reach) = np.random.default_rng(seed), LEVELS[dtype]
    inner = random.uniform(0.2, 1, shape)
    values = np.pad(inner, [(3, 2)] * (len(shape) - (shape[-1] == 3)) + [(0, 0)] * (shape[-1] == 3))
    ground = ground if floor else 0
    levels = ground + reach * (1 - values if dark else values)
    return levels.astype(dtype), float(np.array(ground + reach * dark).astype(dtype))


@settings(in_one_folder, max_examples=40)
@given(
    seeds,
    st.sampled_from(list(LEVELS)),
    st.sampled_from([(7, 9), (6, 8, 3), (4, 5, 6)]),
    st.booleans(),
    st.booleans(),
)
def test_a_picture_comes_back(seed, dtype, shape, floor, dark):
    coloured = shape[-1] == 3
    floor |= dark
    if coloured and LEVELS[dtype][0] < 0 and floor:
        dtype = "u2"
    pixels, ground = blob(seed, shape, dtype, floor=floor, dark=dark)
    options = {"mass": "dark" if dark else "light", "background": ground if floor else None}
    close = {"atol": 1e-5 * np.ptp(pixels.astype(float))}
    result = barymot.average([pixels, pixels], **options)
    assert result.picture.dtype == dtype and result.image.sum() == pytest.approx(1)
    np.testing.assert_allclose(result.picture, pixels, **close)
    tifffile.imwrite("a.tif", pixels, photometric="rgb" if coloured else "minisblack")
    barymot.average(["a.tif"] * 2, **options, output=["b.tif", "b.npy"])
    assert tifffile.imread("b.tif").dtype == dtype and np.load("b.npy").sum() == pytest.approx(1)
    np.testing.assert_allclose(tifffile.imread("b.tif"), pixels, **close)
    if dtype[0] == "u" and (coloured or len(shape) == 2):
        Path("a.png").write_bytes(imagecodecs.png_encode(pixels))
        barymot.average(["a.png"] * 2, **options, output=["b.png", "b.tif"])
        np.testing.assert_array_equal(imagecodecs.imread("b.png"), pixels)
        deep = pixels.astype("u2") * (257 if dtype == "u1" else 1)
        np.testing.assert_array_equal(tifffile.imread("b.tif"), deep)


@in_one_folder
@given(seeds, st.sampled_from(list(LEVELS)), st.booleans(), st.sampled_from(["nii", "nrrd"]))
def test_a_scan_comes_back(seed, dtype, dark, suffix):
    values, ground = blob(seed, (4, 5, 6), dtype, floor=True, dark=dark)
    scan = nibabel.Nifti1Image(values, TURN @ np.diag([0.5, -1, 2, 1]))
    options = {"mass": "dark" if dark else "light", "background": ground}
    barymot.average([scan, scan], **options, output=[f"a.{suffix}", "a.npz"])
    again = barymot.average([f"a.{suffix}"] * 2, **options).scan
    np.testing.assert_allclose(again.affine, scan.affine, atol=1e-5)
    for found in (again, barymot.load("a.npz").scan):
        np.testing.assert_allclose(found.get_fdata(), values, atol=1e-4 * np.ptp(values * 1.0))
    plain = nibabel.Nifti1Image(abs(values - ground), scan.affine)
    skin = barymot.average([plain, plain]).mesh
    assert barymot.load("a.npz").mesh.volume == pytest.approx(skin.volume, rel=1e-3)


@in_one_folder
@given(seeds, st.sampled_from([1e-3, 1, 1e4]), st.sampled_from(["obj", "off", "ply"]))
def test_a_mesh_and_a_table_come_back(seed, size, suffix):
    random = np.random.default_rng(seed)
    mesh = trimesh.creation.icosphere(1).apply_scale(size * random.uniform(1, 2, 3))
    mesh.apply_translation(size * random.uniform(-50, 50, 3))
    barymot.average([mesh, mesh], mesh=True).write(f"a.{suffix}")
    found = trimesh.load_mesh(f"a.{suffix}", process=False)
    np.testing.assert_allclose(found.vertices, mesh.vertices, atol=1e-6 * size)
    table = pd.DataFrame(mesh.vertices, columns=["east", "north", "up"])
    barymot.average([table, table]).write("a.csv")
    np.testing.assert_allclose(pd.read_csv("a.csv")[list(table)].mean(), table.mean())


def test_the_mean_of_unlike_strengths_and_floors_lies_between():
    images = [(low + height * disc(6, 32)).astype("f4") for low, height in ((0.5, 10), (1.5, 30))]
    picture = barymot.average(images, background="auto").picture
    np.testing.assert_allclose([picture[0, 0], picture[16, 16]], [1, 21], rtol=1e-3)


def test_a_stack_keeps_its_voxels_in_a_tiff_and_a_mesh():
    stack, size = np.pad(np.ones((6, 8, 8), "f4"), 3), {"spacing": 1.5, "unit": "um", "axes": "ZYX"}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(2, 2), metadata=size)
    barymot.average(["a.tif"] * 2, output=["b.tif", "b.stl"])
    assert tifffile.TiffFile("b.tif").imagej_metadata["spacing"] == 1.5
    np.testing.assert_allclose(trimesh.load_mesh("b.stl").extents, (4, 4, 9), rtol=0.08)


@pytest.mark.parametrize("kind", CASES)
def test_a_morph_begins_and_ends_at_its_inputs(kind):
    paths, held, options, _ = CASES[kind]()
    frames = barymot.morph(paths, frames=3, **options)
    assert len(frames) == 3 and len(frames.results) == 1 and type(frames[1]) is type(frames[0])
    for frame, own in zip(frames[::2], held, strict=True) if kind != "groups" else ():
        if kind in ("grey", "colour"):
            np.testing.assert_array_equal(frame, own)
        elif kind in ("scans", "labels"):
            values = own.get_fdata() > 0 if kind == "labels" else own.get_fdata()
            np.testing.assert_allclose(frame.get_fdata(), values, atol=1e-3)
            np.testing.assert_allclose(frame.affine, own.affine, atol=1e-5)
        elif kind == "tables":
            np.testing.assert_allclose(frame.points, own[["long", "wide", "high"]])
        else:
            np.testing.assert_allclose(frame.vertices, own.vertices)


def test_a_morph_between_dark_and_light_has_no_jump():
    first = (255 - disc(6, 32)[..., None] * [0, 255, 200]).round().astype("u1")
    last = (disc(9, 32)[..., None] * [30, 200, 255]).round().astype("u1")
    frames = np.array(barymot.morph([first, last], frames=11), float)
    np.testing.assert_array_equal(frames[[0, -1]], [first, last])
    assert np.abs(np.diff(frames, axis=0)).mean(axis=(1, 2, 3)).max() < 30


def test_a_surface_morph_takes_the_topology_of_the_nearer_input(cli):
    trimesh.creation.icosphere(3).export("ball.obj")
    (ring := trimesh.creation.torus(1, 0.3)).export("ring.obj")
    assert cli("morph ball.obj ring.obj --frames 5 -o frame.obj").status == 0
    frames = [trimesh.load_mesh(f"frame_00{n}.obj") for n in range(5)]
    assert [frame.euler_number for frame in frames] == [2, 2, 2, 0, 0]
    assert KDTree(ring.vertices).query(frames[-1].vertices)[0].max() < 1e-6


@pytest.mark.parametrize("levels", [(0, 255), (255, 0), (0, 7, 200)])
def test_a_carried_mask_takes_no_new_level(cli, levels):
    for name, radius in (("a", 7), ("b", 12)):
        rings = (disc(radius, 32) > 0.5) * 1 + (disc(radius / 2, 32) > 0.5) * (len(levels) > 2)
        Image.fromarray(np.array(levels, "u1")[rings]).save(f"{name}.png")
    assert cli("average a.png b.png --carried moved").status == 0
    assert set(np.unique(Image.open("moved/a.png"))) == set(levels)


def test_a_carried_workbook_keeps_its_types(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"site": list("ab") * 20, "x": random.random(40), "y": random.random(40)})
    others = {"seen": datetime.datetime(2020, 5, 17), "sure": True, "count": 3, "code": "007"}
    table.assign(**others).to_excel("t.xlsx", index=False)
    assert cli("average t.xlsx --group-by site --columns x y --carried moved").status == 0
    cells = [cell.value for cell in openpyxl.load_workbook("moved/t.xlsx").active[2][3:]]
    assert [(type(x), x) for x in cells] == [(type(x), x) for x in others.values()]
