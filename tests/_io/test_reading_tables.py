"""Tables as people and spreadsheets save them."""

from pathlib import Path

import numpy as np
import pytest

import barymot

CLEAN = "site,width,depth,count\nCafé,1.5,20.25,3\nCafé,-2.5,1200.5,1\nBay,0.125,7.0,2\n"
COMMAS = CLEAN.replace(",", ";").replace(".", ",")
HEAD, _, BODY = CLEAN.partition("\n")

VARIANTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": COMMAS,
    "decimal commas and spaces": COMMAS.replace(";", " "),
    "quoted decimal commas": '"' + COMMAS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": COMMAS.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "letter case": HEAD.upper() + "\n" + BODY.replace("Café,-", "CAFÉ,-"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Survey 2024, final\n\n" + CLEAN,
    "padded title": "Survey,2024,,\n" + CLEAN,
    "separator line": "sep=;\n" + COMMAS,
    "commented header": "# from the logger\n# " + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("Bay", HEAD + "\nBay"),
    "index": "," + HEAD + "\n" + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split())),
    "row names": HEAD + "\n" + "".join(f'"r{i}",{r}\n' for i, r in enumerate(BODY.split())),
    "totals": CLEAN + "Total,-0.875,1227.75,6\n",
    "totals first": HEAD + "\nAll,-0.875,1227.75,6\n" + BODY,
    "totals by another name": CLEAN + "Everywhere,-0.875,1227.75,6\n",
    "subtotals": CLEAN.replace("Bay", "Café Total,-1,1220.75,4\nBay"),
    "units": HEAD + "\n,[m],[m],-\n" + BODY,
    "footer": CLEAN + "\nSource: survey of 2024\n3 rows in all\n",
    "percent": CLEAN.replace("0.125", "12.5%"),
    "money": CLEAN.replace("20.25", "$20.25"),
}


@pytest.fixture
def table(tmp_path):
    def write(content, name="a.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("columns", [None, ["width", "depth"]])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_gives_the_clean_result(variant, columns, table):
    groups = barymot.read_groups(
        table(VARIANTS[variant]), "site", columns=columns, mass_column="count"
    )
    assert list(groups) == ["Café", "Bay"]
    assert groups["Café"].points.tolist() == [[1.5, 20.25], [-2.5, 1200.5]]
    assert groups["Café"].masses.tolist() == [0.75, 0.25]
    assert groups["Bay"].points.tolist() == [[0.125, 7]]


def test_missing_values_are_dropped_with_a_count(table, caplog):
    assert barymot.read(table("x,y,note\nNA,1,a\n1,2,\n3,,b\n4,5,NA\n")).points.tolist() == [
        [1, 2],
        [4, 5],
    ]
    assert "dropped 2 of 4 rows" in caplog.text


@pytest.mark.parametrize(
    "header", ["id,u,v,red,green,blue", "n,u,v,R,G,B", "t,x,y,p,q,s", "Unnamed: 0,u,v,r,g,b"]
)
def test_index_and_colour_columns_are_not_coordinates(header, table, caplog):
    rows = "".join(f"{i},{i * i}.5,7,255,0,{9 * i}\n" for i in range(5))
    assert barymot.read(table(f"{header}\n{rows}")).points.tolist() == [
        [i * i + 0.5, 7] for i in range(5)
    ]
    assert "unused" in caplog.text


def test_a_group_that_is_called_like_a_total_stays(table):
    rows = "a,1\nboth,1\nb,2\nboth,5\nTotal,3\na,4\nTotal,9\naverage,2\nb,1\n"
    groups = barymot.read_groups(table("kind,u\n" + rows), "kind")
    assert [len(x) for x in groups.values()] == [2, 2, 2, 2, 1]


def test_without_a_header(table):
    assert barymot.read(table("3,1\n2,4\n")).points.tolist() == [[3, 1], [2, 4]]
    assert barymot.read(table("0,1\n0.5,1.5\n2.5,3.5\n")).points.tolist() == [
        [0.5, 1.5],
        [2.5, 3.5],
    ]
    assert barymot.read(table("1.5\n2.5\n")).points.tolist() == [[1.5], [2.5]]
    assert barymot.read(table("7,3,1\n"), columns=[3, 1]).points.tolist() == [[1, 7]]
    scan = barymot.read(table("1 2 3 255 0 0\n4 5 6 0 0 255\n", "a.xyz"))
    np.testing.assert_array_equal([scan.points[0], scan.colors[1]], [[1, 2, 3], [0, 0, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\ty\n1,234\t5\n", "decimals or thousands"),
        ("x;y\n1,5;2.5\n", "two decimal marks"),
        ("x\n1,5\n2,25\n", "decimal commas"),
        ("".join(f"{i},{i * i % 7}.5,1\n" for i in range(9)), "counts its rows"),
        ("0.5,5.5,255,0,0\n1.5,2.5,0,9,9\n", "look like colours"),
        ("x,y\n1,2\n3,4\n5", "line 4.*cut short"),
        ("x,y\n1,2\n3,about 4\n5,6\n", "'y', has 'about 4' on line 3"),
        ("u,v\n1,2\n3,inf\n", "not a finite number"),
        ("x,y,z\n1,2,a\n3,4,b\n", "'z', has 'a' on line 2"),
        ('x,y\n1,"2\n3,4\n', "quotes"),
        ("x,y,mass\n1,2,-1\n", "negative"),
        ("x,y\n1,2\n#DIV/0!,4\n5,6\n", "'x', has '#DIV/0!' on line 3"),
        ("u,v\n1,#REF!\n3,#REF!\n5,6\n", "'v', has '#REF!' on line 2"),
        ("u,v\n####,2\n3,4\n", "'u', has '####' on line 2"),
        ("site,u\na,<5\nb,7\nc,9\n", "'u', has '<5' on line 2"),
        ("x,y\n1,2\noops\n3,4\n5,6\n", "line 3.*cut short"),
        ("x,y\n", "no row of numbers"),
        (" \n\n", "blank"),
        (bytes(range(256)), "does not hold text"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(content, message, table):
    with pytest.raises(barymot.InputError, match=message):
        barymot.read(table(content))


def test_options_settle_what_is_ambiguous(table):
    assert barymot.read(table("x\ty\n1,234\t5\n"), decimal=".").points.tolist() == [[1234, 5]]
    path = table("город,x\nОмск,1\n".encode("cp1251"))
    assert list(barymot.read_groups(path, "город", encoding="cp1251")) == ["Омск"]
    with pytest.raises(barymot.InputError, match="no column 'z'; its columns are 'x', 'y'"):
        barymot.read(table("x,y\n1,2\n"), columns=["z"])


@pytest.mark.parametrize(
    "text",
    [
        "u v\n1,5 2,5\n-3,5 4\n",
        "u\t v\n  1.5\t 2.5\n -3.5\t 4\n",
        "u,v,visit date\n1.5,2.5,45292\n-3.5,4,45300\n",
        "u;v;bin\n1,5;2,5;(0.1, 0.9]\n-3,5;4;(0.9, 1.7]\n",
    ],
)
def test_marks_within_cells_and_dates_as_serial_numbers_add_no_coordinate(text, here):
    Path("a.txt").write_text(text)
    assert barymot.read("a.txt").points.tolist() == [[1.5, 2.5], [-3.5, 4]]
