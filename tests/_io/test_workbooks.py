"""Excel workbooks, in and out."""

import json
import zipfile
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook

import barymot

ROWS = [["x", "y"], [1.5, 2], [3, 1234.5]]


def book(name="a.xlsx", **sheets):
    (made := Workbook()).remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    made.save(name)
    return name


def patched(name, old, new):
    with zipfile.ZipFile(name) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, data in parts.items():
            archive.writestr(part, data.replace(old, new))
    return name


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [[], ["A title"], [], *([None, None, *row] for row in ROWS), [], ["Source: a survey"]],
        [ROWS[0], ["1.5", " 2 "], [3, "1,234.5"]],
        [ROWS[0], ["1,5", 2], [3, 1234.5]],
        [*ROWS, ["Total", "=SUM(B2:B3)"]],
        [ROWS[0], [*ROWS[1], None, "check this"], ROWS[2]],
    ],
)
def test_a_sheet_reads_as_its_table(rows, here):
    assert barymot.read(book(data=rows)).points.tolist() == ROWS[1:]


def test_a_sheet_is_picked_or_asked_for(here):
    book(notes=[["About"]], hidden=[[9, 9]], data=ROWS)
    assert barymot.read("a.xlsx").points.tolist() == ROWS[1:]
    book(first=[[7, 8]], data=ROWS)
    with pytest.raises(barymot.InputError, match=r"'first', 'data'; pick one \(`sheet=`"):
        barymot.read("a.xlsx")
    for sheet in ("DATA", 2):
        assert barymot.read("a.xlsx", sheet=sheet).points.tolist() == ROWS[1:]
    with pytest.raises(barymot.InputError, match="no sheet 'more'"):
        barymot.read("a.xlsx", sheet="more")


def test_a_formula_needs_its_saved_value_and_an_error_is_named(here):
    book(data=[ROWS[0], [1.5, "=1+1"], ROWS[2]])
    with pytest.raises(barymot.InputError, match="'y', has a formula without a value on line 2"):
        barymot.read("a.xlsx")
    with zipfile.ZipFile("a.xlsx") as archive:
        empty = archive.read("xl/worksheets/sheet1.xml").split(b"</f>")[1].split(b"</c>")[0]
    assert barymot.read(patched("a.xlsx", empty, b"<v>2</v>")).points.tolist() == ROWS[1:]
    with pytest.raises(barymot.InputError, match="'#DIV/0!' on line 3"):
        barymot.read(book(data=[*ROWS[:2], ["#DIV/0!", 4]]))


def test_a_wrong_size_in_the_file_loses_no_row(here):
    assert len(barymot.read(patched(book(data=ROWS), b'ref="A1:B3"', b'ref="A1:A1"'))) == 2


def test_the_limits_hold_for_what_is_packed(here, monkeypatch):
    patched(book(data=ROWS), b"<sheetData>", b"<sheetData>" + b" " * 10**6)
    with monkeypatch.context() as patch:
        patch.setattr("barymot._io.tables.workbooks.MAX_BYTES", 10**6)
        with pytest.raises(barymot.TooLargeError, match="once unpacked"):
            barymot.read("a.xlsx")
    book(data=[*[[1, 2]] * 7_000, {"XFD": 1}])
    with pytest.raises(barymot.TooLargeError, match="cells"):
        barymot.read("a.xlsx")
    Path("a.xlsx").write_bytes(Path("a.xlsx").read_bytes()[:-99])
    with pytest.raises(barymot.InputError, match="cut short"):
        barymot.read("a.xlsx")


def test_histograms_come_back_in_a_workbook(cli):
    days = [datetime(2024, 1, day) for day in (1, 2, 4)]
    book(other=[[1]], days=[["date", "A", "B"], *zip(days, (1, 0, 0), (0, 0, 2), strict=True)])
    run = cli("histogram a.xlsx --sheet days --layout columns -o o.xlsx -o o.npz --json")
    assert json.loads(run.out)["cost"] == pytest.approx(2.5)
    assert pd.read_excel("o.xlsx").barycenter.tolist() == [0, 1, 0]
    assert cli("verify o.npz a.xlsx").status == 0


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_names_that_we_write_stay_text(suffix, cli):
    frame = pd.DataFrame({"@who": ["=1+1", "=1+1", "-b", "-b"], "=u": [0, 1, 4, 5.0], "+v": 2.0})
    frame.to_csv("a.csv", index=False)
    if suffix == "xlsx":
        assert cli("average a.csv --group-by @who -o t.xlsx").status == 0
        rows = [frame.columns.tolist(), *frame.to_numpy().tolist()]
        made = load_workbook(book(data=rows))
        for cell in (cell for row in made.active for cell in row):
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
        made.save("a.xlsx")
    assert cli(f"average a.{suffix} --group-by @who -o o.{suffix} --carried moved").status == 0
    for name in (f"o.{suffix}", f"moved/a.{suffix}"):
        if suffix == "xlsx":
            cells = [cell for row in load_workbook(name).active for cell in row]
            assert {cell.data_type for cell in cells} == {"s", "n"}
        else:
            assert not [
                x for x in Path(name).read_text().replace(",", " ").split() if x[0] in "=+-@"
            ]
        assert set(barymot.read(name, columns=["=u"]).points.ravel().round(6)) == {2, 3}
