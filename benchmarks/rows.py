"""The rows of the benchmark: two runs, and the target for their ratio."""

from typing import Any, NamedTuple


class Run(NamedTuple):
    """A function of `runs`, the name of its inputs, and its options."""

    function: str
    inputs: str
    options: tuple[tuple[str, Any], ...] = ()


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


def _ours(inputs: str, **options: Any) -> Run:
    return Run("ours", inputs, tuple(options.items()))


def _rows() -> list[Row]:
    names = {"ellipses": "Ellipses", "digits-10": "10 digits", "digits-50": "50 digits"}
    rows = [
        Row(case, "POT free, n = largest", _ours(name), Run("free_support", name), 1, True)
        for name, case in names.items()
    ]
    for name, tol, most in (("ellipses", 1e-3, 0.1), ("digits-10", 1e-3, 0.1), ("ellipses", 0, 1)):
        peer = Run("free_support", name, (("full", True),))
        case = f"{names[name]}, tol={tol:g}"
        rows.append(Row(case, "POT free, n = Σn − m + 1", _ours(name, tol=tol), peer, most, True))
    for name, case, most in (
        ("surfaces-2000", "5 surfaces of 2,000", 0.2),
        ("gaussians-30", "4 × 300 in 30-D", None),
    ):
        rows.append(
            Row(case, "POT free, n = largest", _ours(name), Run("free_support", name), most, True)
        )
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


ROWS = _rows()
