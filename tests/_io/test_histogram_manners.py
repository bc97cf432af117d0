"""Known histograms, written in random mixes of the manners in which people save them."""

import contextlib
import csv
import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from barymot import InputError
from barymot._cli.parser import build_parser
from barymot._domains.histograms.inputs import Histograms
from barymot._io.options import Reading

NAMES = (
    list("ABCDEF"), ["north", "south", "east", "west", "hills", "coast"],
    [f"run {k}" for k in range(1, 7)], list(range(2018, 2024)),
)  # fmt: skip
TOTALS = ("Total", "All", "Grand Total", "Summe", "Everyone", "TOTAL")


def pick(random, options):
    return options[random.integers(len(options))]


def some_bins(random, size):
    """Their name, their labels, and where they lie but for a shift."""
    steps, width = np.arange(size), int(pick(random, (2, 5, 10)))
    uneven = np.append(0, np.cumsum(random.permutation([5, 10, 20, 40] * 4)[:size]))
    uneven[-1] += 7
    middles, days = (uneven[1:] + uneven[:-1]) / 2, np.cumsum([1, 1, *random.integers(1, 9, size)])
    return pick(random, [
        ("rating", list(steps + 1), steps),
        ("visits", list(steps), steps),
        ("wavelength", list(400 + 2.5 * steps), 2.5 * steps),
        ("size", list(2**steps), 2.0**steps),
        ("children", [*steps[:-1], f"{size - 1}+"], steps),
        ("age", [f"{width * i}-{width * i + width - 1}" for i in steps], steps),
        ("ages", [*(f"{5 * i} to {5 * i + 4}" for i in steps[:-1]), f"{5 * size - 5}+"], steps),
        ("band", [f"{a}–{b - 1}" for a, b in itertools.pairwise(uneven)], middles),
        ("value", list(pd.cut([0, 7.3], size).categories), steps),
        ("value", list(pd.cut([1], uneven, right=False).categories), middles),
        ("date", [f"{x:%Y-%m-%d}" for x in pd.to_datetime(days[:size], unit="D")], days[:size]),
        ("edges", list(itertools.pairwise(uneven)), middles),
    ])  # fmt: skip


def frames(random, counts, names, axis, labels):
    """The tables, as text, and the options that they may need."""
    subject = "year" if names[0] == 2018 else pick(random, ("site", "shop"))
    wide = pd.DataFrame(counts, pd.Index(names, name=subject), pd.Index(labels))
    if axis == "edges":
        wide.columns.names = pick(random, (["lower", "upper"], ["from", "to"], ["a0", "b1"]))
        return [wide.T.to_csv()], "--layout columns"
    wide.columns.name = axis
    seen = wide.stack().rename("count").reset_index()
    rows = seen.loc[seen.index.repeat(seen["count"]), [subject, axis]].reset_index(drop=True)
    rows[axis] = pd.Categorical(rows[axis], labels)
    manner = pick(random, ("wide", "wide", "crosstab", "value_counts", "long", "observations"))
    if manner == "value_counts":
        shares = random.random() < 0.3
        own = (rows[axis][rows[subject] == name].value_counts(normalize=shares) for name in names)
        return [x.to_csv() for x in own], "--layout columns"
    if manner in ("long", "observations"):
        long = (seen if manner == "long" else rows).sample(frac=1, random_state=random)
        long = long if random.random() < 0.5 else long.sort_index()
        return [
            long.to_csv(index=manner == "long" and random.random() < 0.3)
        ], f"--group-by {subject}"
    if manner == "crosstab":
        wide = pd.crosstab(
            rows[subject], rows[axis], margins=True, margins_name=pick(random, TOTALS)
        )
    else:
        if random.random() < 0.3:
            wide = wide.iloc[:, random.permutation(len(labels))]
        for _ in range(2):
            if random.random() < 0.3:
                total = wide.sum().to_frame(pick(random, TOTALS)).T
                wide = pd.concat([wide, total][:: pick(random, (1, 1, -1))]).rename_axis(
                    wide.index.name
                )
            wide = wide.T
        if random.random() < 0.2:
            wide = wide.rename_axis(index=None, columns=None)
    layout = pick(random, ("rows", "columns"))
    return [(wide if layout == "rows" else wide.T).to_csv()], f"--layout {layout}"


def saved(random, text, stem):
    rows = list(csv.reader(io.StringIO(text)))
    if random.random() < 0.3:
        rows = [[pick(random, ("Survey of 2024", "Table 3: counts"))], [], *rows]
    if random.random() < 0.3:
        rows += [[], [pick(random, ("Source: own count", "Figures are rounded to the unit"))]]
    if random.random() < 0.2:
        from openpyxl import Workbook

        book = Workbook()
        for row in rows:
            book.active.append([float(x) if x.replace(".", "").isdecimal() else x for x in row])
        book.save(f"{stem}.xlsx")
        return f"{stem}.xlsx"
    if (separator := pick(random, ",,;\t")) == ";":
        rows = [
            [x.replace(".", ",") if x.replace(".", "").isdecimal() else x for x in row]
            for row in rows
        ]
    encoding = pick(random, ("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    with Path(f"{stem}.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return f"{stem}.csv"


def outcome(seed):
    """Whether it was read with the options, and whether without. A misreading fails."""
    random = np.random.default_rng(seed)
    count, size = random.integers(2, 6), random.integers(3, 12)
    rates = random.dirichlet([pick(random, (0.7, 3))] * size, count) * pick(random, (20, 90, 400))
    counts = random.poisson(-np.sort(-rates) if random.random() < 0.15 else rates)
    counts[random.integers(count, size=size), range(size)] += 1
    names, (axis, labels, places) = pick(random, NAMES)[:count], some_bins(random, size)
    if axis in ("band", "value", "date") and np.ptp(np.diff(places)) == 0:
        places = np.arange(size)  # as even labels lie one unit apart
    texts, flags = frames(random, counts, names, axis, labels)
    files = [saved(random, text, k) for k, text in enumerate(texts)]
    read = []
    for options in (flags, ""):
        read.append(False)
        with contextlib.suppress(InputError):
            arguments = build_parser().parse_args(["histogram", *files, *options.split()])
            reading = Reading().overridden(
                {k: x for k, x in vars(arguments).items() if hasattr(Reading, k)}
            )
            found = Histograms.under_cost(
                list(map(Path, files)), reading, arguments.cost, notes := []
            )
            story = "\n".join([str(seed), options, *(x[:500] for x in texts[:2]), *notes])
            assert found.counts.shape == counts.shape, story
            bins = np.arange(size) if found.bins is None else found.bins[:, 0]
            order = np.argsort(bins)
            assert bins[order] - bins.min() == pytest.approx(places - places[0]), story
            shares = (
                sorted((x / x.sum(1)[:, None]).round(9).tolist())
                for x in (found.counts[:, order], counts)
            )
            np.testing.assert_allclose(*shares, atol=1e-8, err_msg=story)
            read[-1] = True
    return read


def test_each_file_gives_the_known_histograms_or_a_refusal(here):
    with_options, without = np.mean([outcome(seed) for seed in range(250)], axis=0)
    assert with_options >= 0.95
    assert without >= 0.4
