"""Tables of histograms that are easy to misread, and their right readings."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

FAULTS = Path(__file__).parent / "faults"
A, B = [10, 20, 15, 5, 0], [0, 5, 15, 20, 10]
RATINGS = [0.05, 0.1, 0.4, 0.25, 0.2]


@pytest.fixture
def solve(cli):
    """The cost, the summary and the histogram. The result must also pass `verify`."""

    def run(line):
        names = [word for word in line.split() if Path(word).suffix in (".csv", ".txt", ".png")]
        for name in names:
            if not Path(name).exists():
                shutil.copy(FAULTS / name, name)
        status, out, err = cli(f"histogram {line} --tol 0 -o o.csv -o o.npz --json")
        if status:
            return None, err, None
        assert cli(f"verify o.npz {line.split(' --')[0]}").status == 0
        with np.load("o.npz") as saved:
            return json.loads(out)["cost"], err, saved["masses"]

    return run


def optimum(rows, places=None, costs=None):
    """By POT's linear program."""
    import ot

    rows = np.array(rows, float)
    rows /= rows.sum(axis=1, keepdims=True)
    places = np.arange(rows.shape[1]) if places is None else np.array(places)
    costs = (places[:, None] - places) ** 2.0 if costs is None else costs
    found = ot.lp.barycenter(rows.T, costs.T)
    return np.mean([ot.emd2(found / found.sum(), row, costs) for row in rows])


YEARS = [[1, 5, 20, 9, 1, 0], [2, 9, 3, 2, 1, 1], [2, 9, 3, 2, 1, 1]]
COSTS = {
    "percent.csv": optimum([[10, 40, 30, 20, 0], [0, 10, 30, 40, 20]]),
    "year_columns.csv": 0.5412,
    "year_columns.csv --layout columns": 0.5412,
    "year_columns_numeric.csv": 25 * 0.5412,
    "year_rows.csv --layout rows": optimum(YEARS),
    **{f"total_{x}.csv --layout columns": 0.7 for x in ("first", "all", "grand")},
    "total_column.csv": 2.06,
    "decay_a.csv decay_b.csv": 0.7265,
    "four_bins.csv": 0.5375,
    "uneven_labels.csv": optimum(
        [[10, 20, 15, 5, 2, 1, 0], [1, 2, 5, 20, 25, 10, 3]], [2, 9.5, 19.5, 34.5, 54.5, 74.5, 94.5]
    ),
    "dates.csv --layout columns": optimum([A, B], [0, 1, 2, 9, 31]),
    "falling_first.csv": optimum([[50, 20, 15, 5, 1, 0], *YEARS[:2]]),
    "thousands_header.csv": 4.94e6,
    "thousands_header.csv --header yes": 4.94e6,
    "named_cost_counts.csv --cost named_cost.csv": 2.5,
    "xy_a.csv xy_b.csv": 0.7,
    "series_a.csv series_b.csv": 2736.11,
    "open_bin.csv": optimum([[10, 20, 15, 5, 2, 1], [1, 2, 5, 20, 25, 10], [3, 3, 5, 20, 25, 10]]),
    "crosstab.csv": optimum([[2, 2, 0, 0, 0], [0, 0, 1, 1, 2]]),
    "negative_baseline.csv --background 0": optimum(
        [[0, 0.5, 0.2, 0.01, 0], [0.01, 0.02, 0.1, 0.6, 0]], [4000, 3000, 2000, 1000, 500]
    ),
    "bin_edges.csv": 400,
    "negative_noise.txt plain_spectrum.txt --background 0": 400,
    "footer.txt plain_spectrum.txt": 400,
    "units_row.txt units_row.txt --columns Wave --mass-columns Sample": 0,
    "units_row.txt units_row.txt --columns [nm] --mass-columns 2": 0,
    "dry_0.csv dry_1.csv dry_2.csv --layout grid --penalty 10": 16,
    "long_table.csv --group-by town": 400,
}


@pytest.mark.parametrize("line", COSTS)
def test_the_right_cost(line, solve):
    cost, said, _ = solve(line)
    assert cost == pytest.approx(COSTS[line], 1e-3), said


@pytest.mark.parametrize("stem", ["value_counts", "cut"])
def test_bins_that_are_sorted_by_count_are_put_in_order(stem, solve):
    assert solve(f"{stem}_a.csv {stem}_b.csv")[2] == pytest.approx(RATINGS)
    assert pd.read_csv("o.csv").barycenter.tolist() == pytest.approx(RATINGS)


def test_edges_come_back_and_the_summary_says_what_was_read(solve):
    assert "2 histograms (first, second) on 7 bins from 0 to 70" in solve("bin_edges.csv")[1]
    assert Path("o.csv").read_text().split()[::4] == ["lower,upper,barycenter", "30.0,40.0,0.8"]
    said = solve("total_column.csv")[1]
    assert "left out column 'Total'" in said
    assert "(Alder, Birch) on 5 bins: young, adult, middle, old, oldest" in said


def test_one_curve_on_two_axes_is_that_curve(solve):
    found = solve("offset_axis_a.csv offset_axis_b.csv --penalty 10")[2]
    assert found.max() == pytest.approx(100, 0.01)
    assert np.abs(np.diff(found, 2)).max() < 2
    assert len(solve("offset_axis_a.csv offset_axis_b.csv --bins all")[2]) == 120


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("error_cell.csv", "'wavelength', has '#DIV/0!' on line 2"),
        ("negative_baseline.csv", "--background 0"),
        ("long_table.csv", "--group-by 'town'"),
        ("long_table.csv --layout columns", "--group-by 'town'"),
        ("dry_0.csv dry_1.csv --layout grid", "is blank"),
        ("four_bins.csv --skip nothing", "no row or column"),
    ],
)
def test_a_refusal_names_the_mend(line, cause, solve):
    cost, said, _ = solve(line)
    assert cost is None
    assert cause in said


def test_a_blank_picture_is_a_member_under_a_penalty(solve):
    for name, level in (("a", 0), ("b", 90), ("c", 90)):
        pixels = np.zeros((6, 6), np.uint8)
        pixels[2, 3] = level
        Image.fromarray(pixels).save(f"{name}.png")
    assert solve("a.png b.png c.png --penalty 2")[0] == pytest.approx(2 * 90 / 3)


def test_average_says_that_spectra_are_no_clouds(cli):
    line = f"average {FAULTS}/plain_spectrum.txt {FAULTS}/negative_noise.txt"
    assert "looks like positions and their intensities" in cli(line).out
    assert "--background 0" in cli(f"{line} --mass-column 2").err
    assert json.loads(cli(f"{line} --mass-column 2 --background 0 --json").out)["cost"] == 400


def table(labels, *more):
    rows = [*zip(labels, A, B, strict=True), *more]
    pd.DataFrame(rows, columns=["class", "A", "B"]).to_csv("a.csv", index=False)
    return "a.csv --layout columns"


@pytest.mark.parametrize(
    ("labels", "places"),
    [
        ("10-14|0-4|20+|5-9|15-19", [2, 0, 4, 1, 3]),
        ("Under 5 years|5 to 9 years|10 to 14 years|15 to 19 years|20 years and over", range(5)),
        ("<1|1–4|5–14|15–24|≥25", [0, 2.5, 9.5, 19.5, 29.5]),
        ("(-inf, -1.0]|(-1.0, 0.0]|(0.0, 2.0]|(2.0, 3.0]|(3.0, inf]", [-1.5, -0.5, 1, 2.5, 3.5]),
        ("[0,10)|[10,20)|[30,40)|[40,50)|[50,60)", [0, 1, 3, 4, 5]),
        (
            "(-0.003, 0.667]|(0.667, 1.333]|(2.0, 2.667]|(1.333, 2.0]|(2.667, 3.333]",
            [0, 1, 3, 2, 4],
        ),
        ("-20--10|-10-0|0-10|10-20|20-40", [-15, -5, 5, 15, 30]),
        ("0,5-1,5|1,5-2|2-3|3-5|5-9", [1, 1.75, 2.5, 4, 7]),
        ("$0 to $1,000|$1,000 to $2,000|$2k-4k|4-8k|$8,000 or more", [500, 1500, 3e3, 6e3, 1e4]),
        ("1|2|3|5|10+", [1, 2, 3, 5, 10]),
        ("0|1|2-3|4-7|8+", [0, 1, 2.5, 5.5, 9.5]),
        ("1 star|3 stars|2 stars|5 stars|4 stars", [1, 3, 2, 5, 4]),
        ("Apr|Feb|Jan|Mar|May", [3, 1, 0, 2, 4]),
        ("November|December|January|February|March", range(5)),
        ("Mon|Tue|Thu|Wed|Sun", [0, 1, 3, 2, 6]),
        ("2020-01|2020-02|2019-12|2020-03|2020-06", [1, 2, 0, 3, 6]),
        ("2021-01-31|2021-02-28|2021-03-31|2021-04-30|2021-05-31", range(5)),
        ("2020Q4|2021Q1|2020Q3|2021Q2|2021Q3", [1, 2, 0, 3, 4]),
        ("30.12.2020|31.12.2020|01.01.2021|05.01.2021|06.01.2021", [0, 1, 2, 6, 7]),
        ("1/30/2021|1/31/2021|2/1/2021|2/2/2021|2/9/2021", [0, 1, 2, 3, 10]),
        ("08:00|09:00|10:00|07:00|12:00", [1, 2, 3, 0, 5]),
        ("low|fair|good|high|top", range(5)),
    ],
)
def test_labels_place_their_bins(labels, places, solve):
    cost, said, found = solve(table(labels := labels.split("|")))
    assert cost == pytest.approx(optimum([A, B], list(places))), said
    written = pd.read_csv("o.csv", dtype=str)["class"].str.lstrip("'").tolist()
    assert written == [labels[i] for i in np.argsort(places)]
    assert solve(
        "o.csv a.csv --layout columns --weights 1 0 0".replace(
            "o.csv", shutil.copy("o.csv", "b.csv")
        )
    )[2] == pytest.approx(found)


AGES = ["0-4", "5-9", "10-14", "15-19", "20-24"]


@pytest.mark.parametrize(
    ("labels", "more", "cause", "mend"),
    [
        (AGES, [("Unknown", 3, 1)], "no place among the other bins", "--skip unknown"),
        (range(1, 6), [("(blank)", 3, 1)], "no place among the other bins", "--skip (blank)"),
        (range(1, 6), [(99, 50, 50)], "may be their total", "--skip row6"),
        (AGES, [("0-14", 45, 20)], "overlaps another bin", "--skip 0-14"),
        (["1/2/2021", "1/3/2021", "2/2/2021", "2/4/2021", "3/3/2021"], [], "with the month", None),
    ],
)
def test_a_bin_without_a_sure_place_is_refused(labels, more, cause, mend, solve):
    line = table(labels, *more)
    assert cause in solve(line)[1]
    assert mend is None or solve(f"{line} {mend}")[0] == pytest.approx(0.7)


@pytest.mark.parametrize("labels", [AGES, list("pqrst"), range(1, 6)], ids=str)
@pytest.mark.parametrize("name", ["Everyone", "Итого", "", "0-24"])
def test_a_total_is_known_by_its_numbers(labels, name, solve):
    cost, said, _ = solve(table(labels, (name, 50, 50)))
    assert cost == pytest.approx(0.7), said
    assert "left out" in said


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ("p,q,r\n10,20,30\n5,15,20",
         {"--skip r": [[10, 20], [5, 15]], "--keep r": [[2, 4, 6], [1, 3, 4]]}),
        ("oak,9,7,4,1,0\nash,1,3,4,3,1\nelm,0,1,4,3,2",
         {"--keep oak": [[9, 7, 4, 1, 0], [1, 3, 4, 3, 1], [0, 1, 4, 3, 2]]}),
    ],
)  # fmt: skip
def test_two_plausible_readings_are_both_offered(content, readings, solve):
    Path("a.csv").write_text(content)
    said = solve("a.csv --layout rows")[1]
    for flag, rows in readings.items():
        assert flag in said.replace("'", "")
        assert solve(f"a.csv --layout rows {flag}")[0] == pytest.approx(optimum(rows))


def test_subtotals_shares_and_running_sums_are_left_out(solve):
    frame = pd.DataFrame({"count": A, "percent": np.multiply(A, 2), "so far": np.cumsum(A)}, AGES)
    frame.loc["Young total"] = frame.iloc[:3].sum()
    frame.iloc[[0, 1, 2, 5, 3, 4]].to_csv("a.csv")
    pd.Series(B, AGES).to_csv("b.csv")
    assert solve("a.csv b.csv --layout columns")[0] == pytest.approx(0.7)


@pytest.mark.parametrize("normalize", [False, "index", "columns", "all"])
def test_the_margins_of_a_crosstab_are_left_out(normalize, solve):
    rows = pd.DataFrame({"site": np.repeat(["p", "q"], 50), "bin": np.repeat(2 * AGES, A + B)})
    pd.crosstab(rows.site, rows.bin, margins=True, normalize=normalize).to_csv("a.csv")
    counts = np.divide([A, B], np.add(A, B) if normalize == "columns" else 1)
    cost, said, _ = solve("a.csv --layout rows")
    assert cost == pytest.approx(optimum(counts)), said


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        (pd.DataFrame({"A": A, "B": B, "upper": range(1, 6)}).set_index("A"), ""),
        (
            pd.DataFrame({"k": range(1, 6), "A": A, "B": B})
            .iloc[[2, 0, 4, 1, 3]]
            .reset_index(drop=True),
            "",
        ),
        (pd.DataFrame([A, B], pd.Index(["a", "b"], name="g"), range(1, 6)), ""),
        (
            pd.Series(A + B, pd.MultiIndex.from_product([["a", "b"], range(5)], names=["g", "k"])),
            "--group-by g",
        ),
    ],
)
def test_a_key_is_found_wherever_pandas_puts_it(frame, flags, solve):
    frame.to_csv("a.csv")
    cost, said, _ = solve(f"a.csv {flags}")
    assert cost == pytest.approx(0.7), said


def test_a_long_table_may_have_remarks_and_a_total(solve):
    frame = pd.DataFrame(
        {"n": A + B, "remark": "ok", "age": 2 * AGES, "town": np.repeat(["p", "q"], 5)}
    )
    frame.loc[10] = 100, "", "", "Total"
    frame[["town", "remark", "n", "age"]].to_csv("a.csv", index=False)
    assert solve("a.csv --group-by town")[0] == pytest.approx(0.7)


def test_a_named_cost_is_matched_in_any_order_and_may_have_more_bins(solve):
    names, places = list("dacbe"), np.array([9, 0, 2, 1, 4])
    costs = pd.DataFrame((places[:, None] - places) ** 2 + (places[:, None] > places), names, names)
    costs.loc[list("edcba")].to_csv("c.csv")
    pd.Series({"A": 3, "b": 1}, name="count").to_csv("a.csv")
    pd.Series({"d": 2, "b": 2}, name="count").to_csv("b.csv")
    expected = optimum([[0, 3, 0, 1, 0], [2, 0, 0, 2, 0]], costs=costs.to_numpy(float))
    cost, said, _ = solve("a.csv b.csv --cost c.csv")
    assert cost == pytest.approx(expected), said
    assert pd.read_csv("o.csv", index_col=0).barycenter["e"] == pytest.approx(0.5)
    pd.Series({"a": 2, "z": 2}, name="count").to_csv("b.csv")
    assert "not 'z'" in solve("a.csv b.csv --cost c.csv")[1]


EXPORTS = {
    "settings around": (
        "TITLE\tfilm\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nFIRSTX\t400\nLASTX\t460\nNPOINTS\t7\n"
        "MAXY\t8\nMINY\t0\nXYDATA\n{}\n\n##### More\n[Comments]\nSample name\t\nScans\t3\n", "\t",
    ),
    "marks": (
        "Data from a.txt\n\nDate: Mon Jan 06 2020\nIntegration Time (sec): 1.0E-1\nPixels: 7\n"
        ">>>>>Begin Spectral Data<<<<<\n{}\n>>>>>End Spectral Data<<<<<\n", "\t",
    ),
    "spaces": ("Exposure time: 100 ms\nPixels: 7\n{}\nEnd of file\n", " "),
    "units": ("Time [ms]: 5\nSmoothing: 0\n\nWave   ;Sample\n[nm]   ;[counts]\n\n{}", ";"),
    "comments": ("##NAMES=Quartz\n##CELL=a: 4.9, b: 4.9\n{}\n##END=\n", ", "),
    "sections": ("#Made\n[Header]\n#Date;20200106\n#Length;7\n[Data]\n{}\n[EndOfFile]\n", ";"),
    "lone numbers": ("PE UV ASCII\n#HDR\n-1\n-1\n#GR\nNM\nA\n1.0\n460\n#DATA\n{}\n", "\t"),
    "quoted": ('"film - RawData"\n"Wavelength nm.","Abs."\n{}\n', ","),
    "method below": (
        "film,\nWavelength (nm),Abs\n{}\n\nfilm,\nDate: 1/6/2020\nScan Rate (nm/min)  600\n",
        ",",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPORTS)
def test_an_instruments_export(name, solve):
    text, separator = EXPORTS[name]
    rows = (f"{400 + 10 * i}.00{separator}{x}.000" for i, x in enumerate([0, 8, 2, 0, 0, 0, 0]))
    Path("a.txt").write_text(text.format("\n".join(rows)))
    cost, said, _ = solve("a.txt plain_spectrum.txt")
    assert cost == pytest.approx(400), said


def test_an_axis_beside_each_spectrum_and_numpys_edges(solve):
    rows = "".join(f"{x},{a},{x},{b},\n" for x, a, b in zip(range(5, 0, -1), A, B, strict=True))
    Path("a.csv").write_text("one,,two,,\nWavelength (nm),Abs,Wavelength (nm),Abs,\n" + rows)
    assert solve("a.csv")[0] == pytest.approx(0.7)
    pd.DataFrame(
        {"edges": pd.Series([0, 1, 2, 4, 6, 10]), "A": pd.Series(A), "B": pd.Series(B)}
    ).to_csv("b.csv", index=False)
    assert solve("b.csv")[0] == pytest.approx(optimum([A, B], [0.5, 1.5, 3, 5, 8]))
