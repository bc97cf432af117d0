"""barymot histogram: each layout goes in, and comes out again."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import barymot

A, B, MEAN = "2,2,0,0,0,0", "0,0,0,0,3,3", "0.0,0.0,0.5,0.5,0.0,0.0"
PLACES, NAMES = "10.0,20.0,30.0,40.0,50.0,60.0", "p,q,r,s,t,u"


def turned(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.split()), strict=True)))


def cost(run):
    assert run.status == 0, run.err
    return json.loads(run.out)["cost"]


@pytest.mark.parametrize(
    ("table", "flags", "written", "expected"),
    [
        (f"{A}\n{B}", "", MEAN, 4),
        (f"a,{A}\nb,{B}", "", f"barycenter,{MEAN}", 4),
        (f"{PLACES}\n{A}\n{B}", "", f"{PLACES}\n{MEAN}", 400),
        (f"{PLACES}\n{A}\n{B}", "--header yes", f"{PLACES}\n{MEAN}", 400),
        (f"nm,{PLACES}\na,{A}\nb,{B}", "", f"nm,{PLACES}\nbarycenter,{MEAN}", 400),
        (f",{PLACES}\na,{A}\nb,{B}", "", f",{PLACES}\nbarycenter,{MEAN}", 400),
        (f"id,{NAMES}\n7,{A}\n9,{B}", "", f"id,{NAMES}\nbarycenter,{MEAN}", 4),
        (f"0,1,2,3,4,5\n{A}\n{B}", "--header yes", f"0.0,1.0,2.0,3.0,4.0,5.0\n{MEAN}", 4),
        (turned(f"{A}\n{B}"), "--layout columns", turned(MEAN), 4),
        (turned(f"0,{A}\n1,{B}\n2,{A}"), "--mass-columns 1 2", turned(f"barycenter,{MEAN}"), 4),
        (turned(f"a,{A}\nb,{B}"), "", turned(f"barycenter,{MEAN}"), 4),
        (turned(f"nm,{PLACES}\na,{A}\nb,{B}"), "", turned(f"nm,{PLACES}\nbarycenter,{MEAN}"), 400),
        (
            turned(f"word,{NAMES}\na,{A}\nb,{B}\nc,{A}"),
            "--mass-columns a b",
            turned(f"word,{NAMES}\nbarycenter,{MEAN}"),
            4,
        ),
    ],
)
def test_a_table_comes_back_in_its_own_layout(cli, table, flags, written, expected):
    Path("in.csv").write_text(table)
    run = cli(f"histogram in.csv {flags} -o out.csv -o out.npz --json")
    assert cost(run) == pytest.approx(expected)
    assert Path("out.csv").read_text().split() == written.split()
    assert cli("verify out.npz in.csv").status == 0


def test_spectra_go_on_common_bins_with_their_mass_and_mean(cli):
    Path("a.csv").write_text("mz,intensity\n1.5,4\n3.25,2\n")
    Path("b.csv").write_text("mz,intensity\n0,1\n2,1\n8,4\n")
    assert cli("histogram a.csv b.csv -o all.csv --plot all.png").status == 0
    assert np.loadtxt("all.csv", delimiter=",", skiprows=1)[:, 0].tolist() == [0, 1.5, 2, 3.25, 8]
    line = "histogram a.csv b.csv --bins 5 --penalty 99 --weights 1 0 -o even.npy -o even.npz"
    assert cli(line).status == 0
    np.testing.assert_allclose(np.load("even.npy").T, [[0, 2, 4, 6, 8], [1, 3.75, 1.25, 0, 0]])
    assert cli("verify even.npz a.csv b.csv").status == 0
    assert cli("verify even.npz b.csv a.csv").status == 1


@pytest.mark.parametrize("above", ["", "0,1,2\n", "u,v,w\n"])
def test_a_cost_file_runs_from_the_barycenter_to_the_inputs(cli, above):
    Path("in.csv").write_text("1,0\n0,0\n0,1\n")
    Path("cost.csv").write_text(above + "9,9,9\n1,9,2\n9,0,9\n")
    assert cost(cli("histogram in.csv --cost cost.csv -o out.npy --json")) == pytest.approx(1.5)
    assert np.load("out.npy").tolist() == [0, 1, 0]


def test_images_keep_their_levels_under_a_penalty(cli):
    for name, level in (("a", 60), ("b", 100), ("c", 240)):
        pixels = np.zeros((8, 8), np.uint8)
        pixels[3, 4] = level
        Image.fromarray(pixels).save(f"{name}.png")
    line = "histogram a.png b.png c.png --cost euclidean --penalty 2 --tol 0"
    run = cli(f"{line} -o out.png -o out.csv -o out.npz --plot plot.png --json")
    assert cost(run) == pytest.approx(2 * 180 / 3)
    assert np.asarray(Image.open("out.png"))[3, 4] == 100
    assert np.loadtxt("out.csv", delimiter=",")[3, 4] == pytest.approx(100)
    assert cli("verify out.npz a.png b.png c.png").status == 0


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("1,2\n4,3\n2,2", "", "--layout rows or columns"),
        ("1,2,3\n4,-3,1", "", "row 2 has a negative count"),
        ("1,2,3\n4,,1", "", "row 2 has a cell without a number"),
        ("1,2,3\n4,3,1", "--cost far", "'far' cannot be used"),
        ("1,2,3\n4,3,1", "--cost in.csv --layout grid", "but 6 bins need"),
        ("1,2,3\n4,3,1", "-o mean.png", "--plot draws them"),
        ("1,2,3\n4,3,1", "--mass dark", "is for images"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(cli, table, flags, message):
    Path("in.csv").write_text(table)
    run = cli(f"histogram in.csv {flags} -o out.csv")
    assert (run.status, Path("out.csv").exists()) == (2, False)
    assert message in run.err


def test_batches_plots_and_comparisons_take_histograms(here):
    random = np.random.default_rng(0)
    rows, matrix = random.random((3, 12)), random.random((12, 12))
    problems = [{"histograms": rows, "ground_cost": matrix}, {"histograms": rows.reshape(3, 3, 4)}]
    problems.append({"histograms": rows, "bins": random.random((12, 3)), "penalty": 0.1})
    for problem, found in zip(problems, barymot.solve_batch(problems, tol=0), strict=True):
        barymot.verify(found, problem["histograms"])
        assert len(barymot.plot.barycenter(found, problem["histograms"])) in (1, 4)
        assert barymot.plot.plan(found, problem["histograms"]).collections
        assert barymot.plot.convergence(found).lines
    comparison = barymot.compare(rows, ground_cost=matrix, tol=0)
    ours, exact, bregman, _ = comparison.rows
    assert ours.cost == pytest.approx(exact.cost, rel=1e-5)
    assert ours.cost < bregman.cost < 1.02 * ours.cost
    assert len(barymot.plot.comparison(comparison)) == 4
