"""The command line, as a user runs it."""

import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from references import disc

import barymot
from barymot import datasets


def save(name, values):
    Image.fromarray(np.rint(255 * np.asarray(values)).astype(np.uint8)).save(name)


def pixels(name):
    with Image.open(name) as image:
        return np.asarray(image) / 255


@pytest.fixture(autouse=True)
def _files(here):
    save("a.png", 1 - disc(4, 32))
    save("b.png", 1 - disc(12, 32))
    Path("a.csv").write_text("x,y\n0,0\n2,0\n")
    Path("b.csv").write_text("Y;X\n4;0\n4;6\n")


def test_images_come_out_as_they_went_in(cli):
    run = cli("average a.png b.png -o out.png -o out.npy --plot figure.svg")
    assert (run.status, run.err) == (0, "")
    assert all(word in run.out for word in ("dark on light", "cost", "lower bound", "gap", "time"))
    assert np.abs(pixels("out.png") - (1 - disc(8, 32))).mean() < 0.05
    assert np.load("out.npy").sum() == pytest.approx(1)
    assert "barycenter" in Path("figure.svg").read_text()
    save("c.png", disc(4, 32))
    cli("average c.png b.png -o light.png")
    np.testing.assert_allclose(pixels("light.png"), 1 - pixels("out.png"), atol=0.005)


def test_tables_are_matched_by_column_name(cli):
    run = cli("average a.csv b.csv --weights 3 1 -o out.csv --json")
    figures = json.loads(run.out)
    assert set(figures) == {
        "match",
        "cost",
        "lower_bound",
        "gap",
        "converged",
        "n_points",
        "seconds",
    }
    assert (figures["cost"], figures["converged"]) == (pytest.approx(4.5), True)
    assert Path("out.csv").read_text() == "x,y,mass\n0.0,1.0,0.5\n3.0,1.0,0.5\n"


def test_colours_are_blended(cli):
    save("red.png", disc(5, 32)[..., None] * [1, 0, 0])
    save("blue.png", disc(5, 32)[..., None] * [0, 0, 1])
    cli("average red.png blue.png --weights 1 3 -o out.png")
    np.testing.assert_allclose(
        pixels("out.png"), disc(5, 32)[..., None] * [0.25, 0, 0.75], atol=0.005
    )


def test_other_sizes_and_large_images(cli):
    save("wide.png", np.pad(1 - disc(50, 400), [(0, 0), (200, 200)], constant_values=1))
    run = cli("average wide.png a.png -o out.png --tol 0.2")
    assert "differ in size" in run.out
    assert "reduced from 800x800 to 512x512" in run.out
    assert np.abs(pixels("out.png") - (1 - disc(75, 800))).mean() < 0.01
    assert "reduced" not in cli("average wide.png --reduce 1").out


def test_volumes(cli):
    for name, place in (("a.tif", 1), ("b.tif", 5)):
        tifffile.imwrite(name, np.pad([[[9]]], [(place, 6 - place)] * 3).astype(np.uint16))
    assert cli("average a.tif b.tif -o out.tif").status == 0
    assert np.argwhere(tifffile.imread("out.tif")).tolist() == [[3, 3, 3]]
    assert "volumes" in cli("average a.tif b.tif -o out.png").err


def test_alignment_is_reported_saved_and_verified(cli):
    (cloud,) = datasets.surfaces(1, points=300)
    np.savetxt("a.xyz", cloud)
    np.savetxt("b.xyz", cloud[:, [1, 0, 2]] * [-1, 1, 1] + 4)
    assert "turned by 90.00 degrees" in cli("average a.xyz b.xyz --align rigid -o out.npz").out
    assert barymot.load("out.npz").cost < 1e-20
    assert "for the aligned inputs" in cli("verify out.npz a.xyz b.xyz").out


def test_images_are_aligned(cli):
    save("c.png", shape := datasets.silhouettes(size=40)[2])
    save("d.png", np.rot90(shape))
    cli("average c.png d.png --align rigid -o out.png")
    assert np.abs(pixels("out.png") - shape).mean() < 0.01


def test_verify(cli):
    cli("average a.png b.png --mass light -o out.npz")
    assert cli("verify out.npz a.png b.png").status == 0
    refuted = cli("verify out.npz b.png a.png")
    assert (refuted.status, "misses the masses" in refuted.err) == (1, True)


def test_text_from_a_file_stays_text(cli):
    Path("t.csv").write_text("g,=1+1,$\\bad{$\n$\\no$,1,2\n$\\no$,3,1\nb\x1b[2J,5,6\n")
    run = cli("average t.csv --group-by g -o out.csv --plot figure.png")
    assert (run.status, "\x1b" in run.out) == (0, False)
    assert Path("out.csv").read_text().startswith("'=1+1,")


def test_a_missed_tol_exits_3_with_the_result_written(cli):
    run = cli("average a.png b.png --time-limit 0 -o out.npz --quiet")
    assert (run.status, run.out) == (3, "")
    assert "--time-limit" in run.err
    assert not barymot.load("out.npz").converged


def oversized():
    data = bytearray(Path("a.png").read_bytes())
    data[16:24] = struct.pack(">II", 50_000, 50_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    Path("huge.png").write_bytes(data)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cut.png a.png", "cut short"),
        ("cut.jpg a.png", "cut short"),
        ("cut.tif a.png", "cut short"),
        ("cut.npy a.png", "cut short"),
        ("empty.png a.png", "is empty"),
        ("blank.png a.png", "is blank"),
        ("missing.png a.png", "does not exist"),
        ("photo.png a.png", "holds JPEG data"),
        ("text.png a.png", "does not hold PNG"),
        ("text.obj", "not valid OBJ"),
        ("text.stl", "not valid STL"),
        ("huge.png a.png", "over the limit"),
        (". a.png", "not a file"),
        ("a.csv a.png", "one kind"),
        ("a.png b.png --weights 1", "there are 2"),
        ("a.png b.png --tol -1", "tol must be"),
        ("a.png b.png --tol small", "invalid float"),
        ("a.png b.png --group-by x", "do not apply"),
        ("a.png b.png -o nowhere/out.png", "no folder"),
        ("a.png b.png -o ./b.png", "also an input"),
        ("a.png b.png -o link.png", "also an input"),
        ("a.png b.png -o out.doc", "must end in"),
        ("a.png b.png --plot out.png", "another output"),
    ],
)
def test_bad_input_gives_one_line_and_loses_nothing(line, cause, cli, here):
    noise = np.random.default_rng(0).random((6, 40, 40))
    save("cut.png", noise[0])
    save("cut.jpg", noise[0])
    tifffile.imwrite("cut.tif", noise)
    np.save("cut.npy", noise)
    Path("photo.png").write_bytes(Path("cut.jpg").read_bytes())
    for path in here.glob("cut.*"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    for suffix in ("png", "obj", "stl"):
        Path(f"text.{suffix}").write_text("some words\n")
    Path("empty.png").touch()
    Path("link.png").hardlink_to("a.png")
    Path("out.png").write_text("earlier")
    save("blank.png", np.ones((8, 8)))
    oversized()
    before = {path: path.read_bytes() for path in here.iterdir()}
    run = cli(f"average {line} -o out.png")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_a_failed_write_leaves_the_earlier_output(cli, here, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    run = cli("average a.csv b.csv -o out.csv")
    assert (run.status, run.err) == (2, "barymot: out.csv: No space left on device\n")
    assert Path("out.csv").read_text() == "earlier"
    assert not list(here.glob(".*"))


def test_a_morph_of_two_inputs_takes_one_solve(cli):
    assert "solves       1\n" in cli("morph a.png b.png --frames 5 -o frame.png").out
    for number, radius in enumerate((4, 6, 8, 10, 12)):
        assert np.abs(pixels(f"frame_00{number}.png") - (1 - disc(radius, 32))).mean() < 0.05
    cli("morph a.csv b.csv a.csv --frames 5 -o frame.csv")
    assert barymot.read("frame_003.csv").points.tolist() == [[0, 2], [4, 2]]


@pytest.mark.parametrize("inputs", ["a.png b.png", "a.csv b.csv"])
def test_a_morph_as_a_gif(inputs, cli):
    assert cli(f"morph {inputs} --frames 4 -o out.gif").status == 0
    with Image.open("out.gif") as gif:
        assert gif.n_frames == 4


def test_a_grid(cli):
    assert cli("morph a.png b.png b.png a.png --grid 3 -o out.png").status == 0
    tiles = pixels("out.png")[..., 0].reshape(3, 32, 3, 32)
    np.testing.assert_array_equal(tiles[0, :, 2], pixels("b.png"))
    assert np.abs(tiles[1, :, 1] - (1 - disc(8, 32))).mean() < 0.05
    assert "needs four" in cli("morph a.png b.png --grid -o out.png").err


def test_compare(cli):
    run = cli("compare a.png b.png --json --plot figure.png")
    rows = json.loads(run.out)
    assert all({"method", "cost", "seconds", "status"} <= set(row) for row in rows)
    assert (rows[0]["method"], "ot.emd2" in run.err) == ("barymot", True)
    assert Path("figure.png").exists()


def test_demo(cli):
    assert cli("demo").status == 0
    assert pixels("barymot-demo.png").std() > 0.1


def test_help_and_version_need_no_numpy(cli):
    assert cli("--version").out == f"barymot {barymot.__version__}\n"
    command = [sys.executable, "-X", "importtime", "-m", "barymot", "average", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "numpy" not in done.stderr
