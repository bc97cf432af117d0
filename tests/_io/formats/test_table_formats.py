"""Tables that each format's own library wrote, beside their CSV twins, and read back by it."""

import datetime
import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import barymot
from barymot.analysis import BarycenterTransport

pytestmark = pytest.mark.usefixtures("here")
VALUES = np.random.default_rng(0).gamma(2, size=(40, 3)).astype("f4")
TABLE = (
    pd.DataFrame(VALUES, columns=["CD3", "CD4", "CD8"]).astype(float).assign(site=list("pq") * 20)
)


def twin(**options):
    return barymot.average(TABLE, group_by="site", **options)


def annotated(values=VALUES):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"site": pd.Categorical(TABLE.site), "depth": np.arange(40.0) ** 2})
    data = anndata.AnnData(values, obs.rename(index=str), pd.DataFrame(index=TABLE.columns[:3]))
    data.obsm["X_pca"] = 2 * VALUES[:, :2]
    return data


def saved(suffix):
    """How its own library reads it."""
    if suffix == ".h5ad":
        annotated().write_h5ad("a.h5ad")
        return lambda name: (
            (x := pytest.importorskip("anndata").read_h5ad(name)).to_df().join(x.obs)
        )
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
        TABLE.set_axis(np.arange(40) ** 2).to_parquet("a.parquet")
        return pd.read_parquet
    TABLE.to_csv(f"a{suffix}", index=False)
    return pd.read_csv


@pytest.mark.parametrize("suffix", [".csv.gz", ".parquet", ".h5ad"])
def test_a_table_is_read_as_its_twin_and_written_back(suffix):
    read, expected = saved(suffix), twin(carried="twin")
    result = barymot.average(f"a{suffix}", group_by="site", output=f"mean{suffix}", carried="moved")
    assert result.cost == pytest.approx(expected.cost, rel=1e-12)
    np.testing.assert_allclose(read(f"mean{suffix}"), np.c_[result.points, result.masses])
    np.testing.assert_allclose(barymot.read(f"mean{suffix}").points, result.points)
    moved, wanted = read(f"moved/a{suffix}"), pd.read_csv("twin/input_0.csv")
    if suffix == ".h5ad":
        np.testing.assert_allclose(moved.iloc[:, :3], TABLE.iloc[:, :3])
        moved.iloc[:, :3] = (
            pytest.importorskip("anndata").read_h5ad("moved/a.h5ad").obsm["X_barymot"].to_numpy()
        )
    np.testing.assert_allclose(moved.iloc[:, :3], wanted.iloc[:, :3], rtol=1e-5)
    assert list(moved.site) == list(TABLE.site)
    Path(f"a{suffix}").write_bytes(Path(f"a{suffix}").read_bytes()[:-200])
    with pytest.raises(barymot.InputError, match=f"a{suffix} is cut short"):
        barymot.read(f"a{suffix}")


def test_fcs_is_read_without_its_time():
    flowio = pytest.importorskip("flowio")
    for k in range(2):
        with Path(f"{k}.fcs").open("wb") as file:
            events = np.c_[VALUES[k::2], np.arange(20) ** 2].ravel().tolist()
            flowio.create_fcs(
                file, events, ["FL1", "FL2", "FL3", "Time"], ["CD3", "CD4", "CD8", ""]
            )
    assert barymot.average("*.fcs", carried="moved").cost == pytest.approx(twin().cost, rel=1e-12)
    assert list(pd.read_csv("moved/0.csv")) == ["FL1", "FL2", "FL3", "Time"]
    np.testing.assert_array_equal(barymot.read("0.fcs", columns=["CD8"]).points, VALUES[::2, 2:])
    Path("0.fcs").write_bytes(Path("0.fcs").read_bytes()[:-32])
    with pytest.raises(barymot.InputError, match=r"0\.fcs is cut short"):
        barymot.read("0.fcs")


def test_annotated_cells_may_be_sparse_or_embedded():
    from scipy.sparse import csr_matrix

    data = annotated(csr_matrix(VALUES))
    result = barymot.average(data, group_by="site")
    assert result.cost == pytest.approx(twin().cost, rel=1e-12)
    barymot.verify(result, data)
    flat = twin(columns=["CD3", "CD4"], tol=0).cost
    for columns, factor in ((["CD4", "CD3"], 1), ("X_pca", 4)):
        found = barymot.average(data, group_by="site", columns=columns, tol=0, carried="moved")
        assert found.cost == pytest.approx(factor * flat)
    moved = pytest.importorskip("anndata").read_h5ad("moved/input_0.h5ad")
    np.testing.assert_array_equal(moved.X.toarray(), VALUES)
    assert (
        np.abs(np.diff(moved.obsm["X_barymot"].reshape(20, 2, 2).mean(axis=0), axis=0)).max() < 0.1
    )


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize(
    "groups", [(2**60, 2**60 + 1), (datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)), "pq"]
)
def test_frames_of_any_library_keep_their_groups_apart(library, groups):
    module = pytest.importorskip(library)
    columns = {
        "site": list(groups) * 20,
        **{name: TABLE[name].to_numpy() for name in TABLE.columns[:3]},
    }
    frame = module.table(columns) if library == "pyarrow" else module.DataFrame(columns)
    assert barymot.average(frame, group_by="site").cost == pytest.approx(twin().cost, rel=1e-12)
    expected = BarycenterTransport("site").fit_transform(TABLE)
    np.testing.assert_allclose(BarycenterTransport("site").fit_transform(frame), expected)


def test_groups_of_moments_in_pandas():
    dated = TABLE.assign(site=pd.to_datetime(["2020-01-01", "2021-01-01"] * 20))
    model = BarycenterTransport("site", weights=dict.fromkeys(dated.site, 1)).fit(dated)
    moved = model.transform(dated)
    np.testing.assert_allclose(moved, BarycenterTransport("site").fit_transform(TABLE))
    np.testing.assert_allclose(model.inverse_transform(moved, dated.site), VALUES, atol=0.01)


def test_ordered_categories_keep_their_order():
    sizes = pd.CategoricalDtype(["small", "medium", "large"], ordered=True)
    counts = [pd.Series([x] * 3, dtype=sizes).value_counts() for x in ("small", "large")]
    result = barymot.histogram_barycenter(counts)
    assert result.cost == pytest.approx(1) and result.masses @ result.points == pytest.approx(1)


def test_a_gzip_bomb_is_refused(monkeypatch):
    monkeypatch.setattr("barymot._io.tables.text.MAX_BYTES", 4_000)
    Path("a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10_000))
    with pytest.raises(barymot.TooLargeError, match="once unpacked"):
        barymot.read("a.csv.gz")


def test_merged_cells_hold_for_all_their_rows():
    TABLE.assign(plot=list("abcd") * 10).sort_values("site").set_index(["site", "plot"]).to_excel(
        "a.xlsx"
    )
    assert [len(x) for x in barymot.read_groups("a.xlsx", "site").values()] == [20, 20]


def test_formulas_that_were_never_calculated_are_no_zeros():
    with pytest.importorskip("xlsxwriter").Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(
            [["x", "y"], [1.5, "=A2*2"], [2.5, "=A3*2"], [4, 7], [5, 9], [6, 1]]
        ):
            sheet.write_row(row, 0, cells)
    with pytest.raises(barymot.InputError, match="formula without a value"):
        barymot.read("a.xlsx")


def test_durations_are_seconds_in_a_strict_workbook_too():
    (book := openpyxl.Workbook()).active.append(["laps", "took"])
    for laps, hours in ((3, 0.5), (50, 30)):
        book.active.append([laps, datetime.timedelta(hours=hours)])
    book.save("a.xlsx")
    with zipfile.ZipFile("a.xlsx") as usual, zipfile.ZipFile("b.xlsx", "w") as strict:
        for name in usual.namelist():
            data = usual.read(name)
            for part in (b"spreadsheetml/%smain", b"officeDocument/%srelationships"):
                old = b"schemas.openxmlformats.org/" + part % b"2006/"
                data = data.replace(old, b"purl.oclc.org/ooxml/" + part % b"")
            strict.writestr(name, data)
    for name in ("a.xlsx", "b.xlsx"):
        assert barymot.read(name).points.tolist() == [[3, 1800], [50, 108_000]]
