"""No row or column of a cloud is left out by chance, and what may be read two ways is said."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import barymot

pytestmark = pytest.mark.usefixtures("here")


def small_cloud(random):
    """Noise, whole numbers, a lattice, a regular polygon or a parallelepiped, in any pose."""
    n, d, style = random.integers(2, 13), random.integers(1, 5), random.integers(7)
    if style < 3:
        z = random.normal(size=(n, d))
        return [z, random.integers(0, 10, (n, d)) * 1.0, z.round(1)][style]
    if style == 3:
        points = np.indices(random.integers(1, 4, d) + (np.arange(d) == 0)).reshape(d, -1).T * 1.0
    elif style == 4:
        angles = 2 * np.pi * np.arange(n + 1) / (n + 1)
        points = np.column_stack([np.sin(angles), np.cos(angles)])
    elif style == 5:
        sides = random.integers(2, 4)
        points = np.array(list(itertools.product((0, 1), repeat=sides))) @ random.random((sides, d))
    else:
        points = np.vstack([half := random.integers(-3, 4, (n // 2, d)), -half]) * 1.0
    if random.random() < 0.4:
        points = points @ np.linalg.qr(random.normal(size=(points.shape[1],) * 2))[0]
    points = points * random.choice([1, 1, 0.5, 0.1, 10]) + random.choice([0, 0, 0, 1, 0.5])
    return random.permutation(points) if random.random() < 0.3 else points


def test_ten_thousand_small_clouds_lose_nothing(caplog):
    caplog.set_level("ERROR", "barymot")
    random, lost = np.random.default_rng(0), []
    for _ in range(10_000):
        points, style = small_cloud(random), random.choice(["%g", "%.3f", "%r"])
        rows = [",".join(style % x for x in row) for row in points.tolist()]
        header = [",".join("abcd"[: points.shape[1]])] * (random.random() < 0.4)
        Path("a.csv").write_text(text := "\n".join(header + rows) + "\n")
        lost += [text] * (barymot.read("a.csv").points.shape != points.shape)
        Path("a.csv").unlink()  # some file systems flush a file that is overwritten
    assert not lost


def test_a_plain_total_is_left_out_and_a_doubtful_one_is_named(caplog):
    values = np.random.default_rng(0).uniform(1, 9, (12, 2)).round(2)
    np.savetxt("a.csv", np.vstack([values, values.sum(axis=0)]), "%.2f", ",")
    assert len(barymot.read("a.csv")) == 12 and "line 13 were left out" in caplog.text
    Path("a.csv").write_text("0,0\n0.866,0.5\n-0.5,0.866\n0.366,1.366\n")
    assert len(barymot.read("a.csv")) == 4 and "line 4 sums the others, but was kept" in caplog.text


def test_a_tiny_array_is_said_to_be_points(cli):
    np.save("a.npy", np.eye(3))
    assert "--layout grid" in cli("average a.npy a.npy").out
    assert 'layout="grid"' in barymot.average([np.eye(3)] * 2).notes[0]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_units_in_the_cells(separator):
    rows = [
        ["dose", "length", "mass"],
        *([f"{k % 2}0 mg", f"3{k}.5 mm", f"{k * k}g"] for k in range(6)),
    ]
    Path("a.csv").write_text(text := "\n".join(map(separator.join, rows)))
    groups = barymot.read_groups("a.csv", "dose")
    assert list(groups) == ["00 mg", "10 mg"]
    assert groups["10 mg"].points.tolist() == [[31.5, 1], [33.5, 9], [35.5, 25]]
    assert (
        barymot.average(pd.DataFrame(rows[1:], columns=rows[0]), group_by="dose").points.shape[1]
        == 2
    )
    Path("a.csv").write_text(text.replace("33.5 mm", "3.35 cm"))
    with pytest.raises(barymot.InputError, match=r"'3\.35 cm' on line 5"):
        barymot.read_groups("a.csv", "dose")


def test_a_column_that_dwarfs_the_others_is_noted_and_standardized(cli):
    random = np.random.default_rng(0)
    values = random.normal(size=(60, 2)) * (1, 1000) + np.repeat([[0, 0], [2, 500]], 30, axis=0)
    table = pd.DataFrame(values, columns=["bill", "grams"]).assign(site=np.repeat(["p", "q"], 30))
    table.to_csv("a.csv", index=False)
    assert "--standardize" in cli("average a.csv --group-by site").out
    run = cli("average a.csv --group-by site --standardize --tol 0 -o a.npz --carried moved")
    assert "--standardize" not in run.out and cli("verify a.npz a.csv").status == 0
    result, scales = barymot.load("a.npz"), values.std(axis=0)
    plain = barymot.barycenter(groups := (values / scales).reshape(2, 30, 2), tol=0)
    assert result.cost == pytest.approx(plain.cost)
    np.testing.assert_allclose(result.points, plain.points * scales)
    expected = barymot.transport_maps(plain, groups)[0](groups[0]) * scales
    np.testing.assert_allclose(pd.read_csv("moved/a.csv").iloc[:30, :2], expected, rtol=1e-6)
    middle = barymot.morph(table, 3, group_by="site", standardize=True, tol=0)[1]
    np.testing.assert_allclose(middle.points, result.points)
