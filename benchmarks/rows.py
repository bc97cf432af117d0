"""The rows of the benchmark: two runs, and the target for their ratio."""

from typing import Any, NamedTuple


class Run(NamedTuple):
    """A function of `runs` or `atlases`, the name of its inputs, and its options."""

    function: str
    inputs: str
    options: tuple[tuple[str, Any], ...] = ()
    commit: str | None = None
    """Run barymot as it was at this commit."""


class Row(NamedTuple):
    case: str
    beside: str
    ours: Run
    peer: Run
    most: float | None
    """Our time over the peer's should be at most this."""
    scored: bool = False
    """Whether our cost should be the lower."""
    gigabytes: float | None = None
    gap: float | None = None
    difference: float | None = None
    """Our proven gap, and our cost less our bound, should be at most these."""
    limited: bool = False
    """Whether our run gets `most` of the peer's time as its time limit."""
    dearer: float | None = None
    """Our cost may be this share above the peer's own figure, and our gap 3 points wider."""


class AtlasRow(NamedTuple):
    case: str
    beside: str
    ours: Run
    peer: Run | None = None
    most: float | None = None
    gigabytes: float | None = None
    error: float | None = None
    """Our L1 error should be at most this, and half of the peer's."""
    dice: float | None = None
    """Our Dice should be at least this, and 0.01 above the peer's."""


def _ours(inputs: str, **options: Any) -> Run:
    return Run("ours", inputs, tuple(options.items()))


def _rows() -> list[Row]:
    names = {"ellipses": "Ellipses", "digits-10": "10 digits", "digits-50": "50 digits"}
    rows = [
        Row(case, "POT free, n = largest", _ours(name), Run("free_support", name), 1, True)
        for name, case in names.items()
    ]
    names |= {f"digits-10-{digit}": f"10 of digit {digit}" for digit in range(10)}
    tight = [(name, 1e-3, 0.1) for name in names if name.count("-") != 1]
    for name, tol, most in (*tight, ("ellipses", 0, 1)):
        peer = Run("free_support", name, (("full", True),))
        case = f"{names[name]}, tol={tol:g}"
        rows.append(Row(case, "POT free, n = Σn − m + 1", _ours(name, tol=tol), peer, most, True))
    ours, peer = _ours("surfaces-2000"), Run("free_support", "surfaces-2000")
    rows.append(Row("5 surfaces of 2,000", "POT free, n = largest", ours, peer, 0.2, True))
    rows += [
        Row(
            "Shapes, 128²", "POT debiased", _ours("shapes-128"), Run("debiased", "shapes-128"), 0.5
        ),
        Row(
            "Shapes, 64²",
            "POT debiased",
            _ours("shapes-64"),
            Run("debiased", "shapes-64"),
            None,
            True,
        ),
        Row(
            "Shapes, 512²", "ours, 128²", _ours("shapes-512"), _ours("shapes-128"), 20, gigabytes=2
        ),
        Row(
            "Shapes, 512², 2 threads",
            "ours, 1 thread",
            _ours("shapes-512", threads=2),
            _ours("shapes-512", threads=1),
            1 / 1.6,
        ),
        Row(
            "5 surfaces of 100,000",
            "ours, of 10,000",
            _ours("surfaces-100000"),
            _ours("surfaces-10000"),
            15,
            gigabytes=4,
        ),
        Row("100 digits", "ours, 10 digits", _ours("digits-100"), _ours("digits-10"), 15),
    ]
    for shape in ("300^3", "70^4"):
        rows.append(
            Row(
                f"All marginals, {shape}",
                "one `K @ v`",
                Run("all_marginals", shape),
                Run("one_pass", shape),
                1.5,
            )
        )
        rows.append(
            Row(
                f"Entropic solve, {shape}",
                "ott-jax",
                Run("entropic", shape),
                Run("ott_sinkhorn", shape),
                0.1,
            )
        )
    for eps in ("0.0125", "0.005", "0.001", "0.0002"):
        aam, sinkhorn = (Run("mot", eps, (("method", m),)) for m in ("aam", "sinkhorn"))
        rows.append(Row(f"`solve_mot`, ε={eps}", "our Sinkhorn", aam, sinkhorn, 1))
    return rows


def _alike_rows() -> list[Row]:
    rows, pot = [], "POT debiased"
    for base in ("camera", "astronaut", "coins", "moon"):
        for side, quick, limit in ((128, 0.5, 0.6), (256, 0.25, 0.3)):
            name, case = f"{base}-{side}", f"6 alike, {base}, {side}²"
            peer = Run("debiased", name)
            rows += [
                Row(f"{case}, auto", pot, _ours(name, atol="auto"), peer, quick, difference=0.25),
                Row(f"{case}, limit", pot, _ours(name), peer, limit, difference=0.25, limited=True),
            ]
            if side == 128:
                most = 20 if base == "moon" else 10
                rows.append(Row(case, pot, _ours(name), peer, most, gap=0.01))
    faces, small, large = (_ours(n, atol="auto") for n in ("faces-100", "volumes-48", "volumes-96"))
    rows += [
        Row("100 faces, auto", pot, faces, Run("debiased", "faces-100"), 2, difference=0.25),
        Row("4 alike, 96³, auto", "ours, 48³", large, small, 10, gigabytes=4, difference=0.375),
        Row(
            "5 × 4,000 Student's t",
            "ours, Gaussian",
            _ours("student"),
            _ours("normal-2"),
            3,
            gap=0.01,
        ),
    ]
    return rows


def _histogram_rows() -> list[Row]:
    rows = []
    digits = [(f"digits-12-{digit}", f"12 of digit {digit}", 0.5) for digit in range(10)]
    for power, cost in ((2, "squared"), (1, "plain")):
        for name, case, most in (*digits, ("spot", "5 on Spot", 1)):
            ours, peer = (Run(run, f"{name}^{power}") for run in ("histogram", "bregman"))
            rows.append(
                Row(
                    f"Bins: {case}, {cost}",
                    "POT Bregman",
                    ours,
                    peer,
                    most,
                    name != "spot",
                    gap=0.01,
                )
            )
        ours, peer = (
            Run("histogram", f"bumps^{power}", (("tol", 0),)),
            Run("exact_lp", f"bumps^{power}"),
        )
        rows.append(Row(f"Bins: 4 × 200, {cost}, tol=0", "POT exact LP", ours, peer, 0.1, gap=1e-7))
    ours, peer = Run("histogram", "shapes-256^2"), Run("debiased", "shapes-256")
    return [*rows, Row("Bins: shapes, 256²", "POT debiased", ours, peer, 1, gigabytes=2, gap=0.01)]


def _sample_rows() -> list[Row]:
    def samples(count: int, size: int, dimension: int) -> tuple[str, str]:
        return (
            f"samples-{count}x{size}x{dimension}",
            f"Samples: {count} × {size:,} in {dimension}-D",
        )

    rows, pot = [], "POT free, n = largest"
    large = [samples(6, 900, 5), samples(40, 250, 8), ("posterior", "Samples: posterior")]
    tiny = [samples(3, 24, 2), samples(5, 30, 3), samples(4, 50, 7), samples(11, 25, 512)]
    for name, case in (*large, samples(4, 300, 30), *tiny):
        peer, most = Run("free_support", name), 2 if (name, case) in tiny else 1
        rows.append(Row(case, pot, _ours(name), peer, most, True))
        if (name, case) in large:
            rows.append(Row(f"{case}, compact", pot, Run("compact", name), peer, 0.5, True))
    each, case = Run("in_a_loop", "100x5x30x3"), "Tiny: 100 × (5 × 30 in 3-D), one by one"
    batch, looped = (Run(run, "1000x5x30x3") for run in ("in_a_batch", "pot_in_a_loop"))
    rows += [
        Row(case, pot, each, Run("pot_in_a_loop", "100x5x30x3"), 1, gap=0.01),
        Row("Tiny: 1,000 of those, `solve_batch`", pot, batch, looped, 0.25, gap=0.01),
    ]
    for size, jitter, case in ((2, 0, "counts"), (2, 0.01, "masses"), (3, 0.01, "masses, 3-D")):
        far, near = (_ours(f"clusters-{size}-{distance}-{jitter}") for distance in (100, 0))
        rows.append(
            Row(
                f"Far clusters: 6 × 500, unequal {case}", "ours, 1 cluster", far, near, 10, gap=0.01
            )
        )
    return rows


def _table_rows() -> list[Row]:
    rows, (small, large, vast) = [], (f"skewed-5x{10**n}x10" for n in (4, 5, 6))
    for name, case in (("cells", "Tables: T cells"), (small, "Tables: 5 × 10,000")):
        rows.append(Row(case, "POT BSP", _ours(name), Run("bsp_fixed_point", name), 1, True))
        rows.append(
            Row(case, "ours, no pairs' bound", _ours(name), Run("without_pairs", name), 1.5)
        )
    one, case = _ours(large, threads=1), "Tables: 5 × 100,000"
    rows += [
        Row("Tables: census", "ours, 5 × 10,000", _ours("census"), _ours(small), 1),
        Row(case, "ours, 5 × 10,000", _ours(large), _ours(small), 15, gap=0.12),
        Row(f"{case}, 2 Dask workers", "ours, 1 thread", Run("on_dask", large), one, 1 / 1.3),
        Row(f"{case}, `verify`", "our solve", Run("check", large), _ours(large), 5),
        Row(f"{case}, limit", "ours, no limit", _ours(large), _ours(large), 0.25, limited=True),
        Row(
            "Tables: 5 × 1,000,000", "ours, 5 × 100,000", _ours(vast), _ours(large), 15, gigabytes=4
        ),
    ]
    moving, fitting = Run("transformer", small, (("rows", 10**6),)), Run("transformer", small)
    rows.append(
        Row("Scripts: `transform` of 10⁶ rows", "its fit", moving, fitting, 10, gigabytes=1)
    )
    for count in (100, 1000):
        ours, fresh = (
            Run("restart", "samples-5x1000x10", (("count", count), ("fresh", own)))
            for own in (False, True)
        )
        rows.append(
            Row(
                f"Scripts: `init=`, {count:,} atoms",
                "a fresh solve",
                ours,
                fresh,
                0.5,
                dearer=0.005,
            )
        )
    return rows


def _drawing_rows() -> list[Row]:
    rows = []
    for name, case, reduce in (
        ("known-camera-512", "512²", 1), ("known-camera-512", "512²", 4), ("volumes-96", "96³", 2),
    ):  # fmt: skip
        peer = Run("cubic", name)
        for kind in ("values", "mass"):
            ours = Run("warp", name, (("reduce", reduce), ("kind", kind)))
            rows.append(Row(f"Warp: {kind}, {case}, reduce={reduce}", "SciPy cubic", ours, peer, 1))
    return rows


def _atlas_rows() -> list[AtlasRow]:
    def row(case: str, name: str, most: float | None = None, **targets: float) -> AtlasRow:
        peer = Run("ants_template", name) if most else None
        return AtlasRow(
            f"Atlas: {case}", "ANTs" * bool(most), Run("atlas", name), peer, most, **targets
        )

    pictures = enumerate(("astronaut", "camera", "coffee", "chelsea"))
    brains, ten, hundred = (Run("atlas", x) for x in ("brains", "mri-0-10", "mri-0-100"))
    return [
        *(row(f"{x}, 128², 4 px", f"seen-{x}-128-4-{k}", 0.05, error=0.03) for k, x in pictures),
        row("astronaut in colour, 4 px", "rgb-astronaut-128-4-4", error=0.03),
        row("camera, 128², 8 px", "seen-camera-128-8-5", 0.05, error=0.05),
        row("camera, 512², 16 px", "seen-camera-512-16-6", error=0.03),
        row("hippocampi 1–12", "mri-0-12", 0.1, dice=0.76),
        row("hippocampi 13–24", "mri-12-24", 0.1, dice=0.79),
        row("label maps 1–12", "labels-0-12", dice=0.88),
        AtlasRow(
            "Atlas: 3 brains, 1 mm", "SciPy cubic", brains, Run("cubic_of_scans", "brains"), 5, 4
        ),
        AtlasRow("Atlas: 100 hippocampi", "ours, 10", hundred, ten, 12, 2),
        row("4 photographs, 12 megapixels", "photographs", gigabytes=4),
    ]


def beside(rows: list[Row], commit: str) -> list[Row]:
    """Our side of each row, beside itself at `commit`. A time limit would hide any change."""
    runs = {row.ours: row.case for row in rows if not row.limited}
    return [Row(case, commit, run, run._replace(commit=commit), 1.15) for run, case in runs.items()]


def _methods(name: str, slow: bool) -> dict[str, Run]:
    return {
        "barymot": _ours(name, atol="auto"),
        "barymot, reduce=4": _ours(name, atol="auto", reduce=4),
        "plain mean": Run("plain_mean", name),
        "POT debiased": Run("debiased", name),
        **({"GeomLoss": Run("geomloss", name)} if slow else {}),
    }


ROWS = (
    _rows() + _alike_rows() + _histogram_rows() + _sample_rows() + _table_rows() + _drawing_rows()
)
# The rows of docs/benchmarks.md, by section. The others check targets.
_PAGE = {
    "Images": (
        "Shapes, 128²", "6 alike, camera, 128², auto", "6 alike, camera, 256², auto",
        "6 alike, camera, 128²", "6 alike, moon, 128²", "100 faces, auto",
    ),
    "Shapes": ("Ellipses", "Ellipses, tol=0", "10 digits", "50 digits", "5 surfaces of 2,000"),
    "Histograms": (
        *(f"Bins: 12 of digit {digit}, squared" for digit in range(10)),
        "Bins: 12 of digit 3, plain", "Bins: 5 on Spot, squared",
        "Bins: 4 × 200, squared, tol=0", "Bins: shapes, 256²",
    ),
    "Samples": (
        "Tiny: 100 × (5 × 30 in 3-D), one by one", "Tiny: 1,000 of those, `solve_batch`",
        "Far clusters: 6 × 500, unequal counts", "Far clusters: 6 × 500, unequal masses",
        "Far clusters: 6 × 500, unequal masses, 3-D", "Samples: 6 × 900 in 5-D",
        "Samples: posterior", "Samples: posterior, compact", "Tables: T cells",
        "Tables: 5 × 10,000",
    ),
    "Dense tensors": ("Entropic solve, 300^3",),
    "Large inputs": (
        "Shapes, 512²", "4 alike, 96³, auto", "5 surfaces of 100,000", "Tables: 5 × 100,000",
        "Tables: 5 × 1,000,000",
    ),
}  # fmt: skip
PAGE = {
    section: [next(r for r in ROWS if r.case == case) for case in cases]
    for section, cases in _PAGE.items()
}
ATLASES = _atlas_rows()
# The second table: each method's error and time on inputs whose barycenter is known.
KNOWN = {
    f"Errors: 5 × {base}, {side}²": _methods(f"known-{base}-{side}", slow=side <= 128)
    for base, side in (("camera", 128), ("phantom", 128), ("camera", 512))
}
