"""Arrow holds the middle of a long text table. It must read as a short one does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import barymot

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(RANDOM.normal(size=(3_000, 2)), columns=["x", "y"]).assign(
    site=RANDOM.choice(["Zürich", "a, b", "c d"], 3_000)
)


def inserted(text, *lines):
    rows = text.splitlines()
    return "\n".join([*rows[:1_700], *lines, *rows[1_700:]])


PLAIN = FRAME.to_csv(index=False)
FORMS = {
    "plain": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "aligned": FRAME.to_csv(index=False, sep=" ").replace(" -", "   -"),
    "spaced": FRAME.to_csv(index=False, sep=";", quoting=2).replace(";", " ; "),
    "titled": "A survey\n\n" + PLAIN + "\nSource: our own, of 2024\n",
    "empty rows": inserted(PLAIN, "", ",,", ""),
    "remarks": inserted(PLAIN, "# a pause", "# 1,2,3"),
    "joined": inserted(PLAIN, "x,y,site"),
    "missing": inserted(PLAIN, "NA,1,c d", ",1,c d", "1,2,"),
    "total": PLAIN + f"{FRAME.x.sum()},{FRAME.y.sum()},Total\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "units": FRAME.assign(x=[f"{x!r} mm" for x in FRAME.x]).to_csv(index=False),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_digit_and_group_is_read(form, encoding, here):
    Path("a.csv").write_bytes(FORMS[form].encode(encoding))
    groups = barymot.read_groups("a.csv", "site")
    assert list(groups) == FRAME.site.unique().tolist()
    for name, rows in FRAME.groupby("site"):
        np.testing.assert_array_equal(groups[name].points, rows[["x", "y"]])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,two,c d", "'two' on line 1701"),
        ("1", "1 cells on line 1701"),
        ("1,2,c d,4", "4 cells on line 1701"),
        ('1,"2,5",c d', "two decimal marks"),
    ],
)
def test_a_fault_in_the_middle_is_named(line, message, here):
    Path("a.csv").write_text(inserted(PLAIN, line), "utf-8")
    with pytest.raises(barymot.InputError, match=message):
        barymot.read("a.csv")


def test_an_open_quote_swallows_no_rows(here):
    Path("a.csv").write_text(inserted(PLAIN.replace('"a, b"', "a"), '1,2,"c'), "utf-8")
    with pytest.raises(barymot.InputError, match="quote"):
        barymot.read("a.csv")
