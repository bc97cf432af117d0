"""The benchmark's table and plot."""

import math
import os
import platform
from importlib.metadata import distributions
from pathlib import Path

from .rows import KNOWN, AtlasRow, Row
from .timing import Figures

PACKAGES = ("POT", "ott-jax", "geomloss", "antspyx", "picsl-greedy", "numpy", "numba")
Outcome = tuple[Row, Figures, Figures]
HEADER = (
    "| Case | Beside | Ours, s | Peer, s | Ratio | Target | Peer's cost | Proven | Ours, GB "
    "| Met |\n|---|---|--:|--:|--:|--:|--:|--:|--:|---|"
)
ATLAS_HEADER = (
    "| Case | Beside | Ours, s | Peer, s | Ratio | Target | Our score | Peer's | Ours, GB | Met |\n"
    "|---|---|--:|--:|--:|--:|--:|--:|--:|---|"
)
METHODS = list(next(iter(KNOWN.values())))
KNOWN_HEADER = f"| Case | Ours, s | {' | '.join(METHODS)} |\n|---|--:|{'--:|' * len(METHODS)}"


def line(row: Row, ours: Figures, peer: Figures) -> str:
    ratio = ours.seconds / peer.seconds
    targets = (
        (ratio, row.most), (ours.gigabytes, row.gigabytes), (ours.gap, row.gap),
        (ours.difference, row.difference),
    )  # fmt: skip
    met = all(figure <= most for figure, most in targets if most)
    proof = "" if ours.gap is None else f"{100 * ours.gap:.2g}%"
    if row.difference:
        proof = f"{ours.difference:.2g} px²"
    cost = ""
    if ours.cost is not None and peer.cost is not None:
        cost, met = f"{peer.cost / ours.cost - 1:+.2%}", met and ours.cost < peer.cost
    if row.dearer:
        costs = (ours.difference / ours.gap) / (peer.difference / peer.gap)
        cost, proof = f"{1 / costs - 1:+.2%}", f"{proof}; its {100 * peer.gap:.2g}%"
        met = met and costs <= 1 + row.dearer and ours.gap <= peer.gap + 0.03
    cells = (
        row.case, row.beside, f"{ours.seconds:.3g}", f"{peer.seconds:.3g}", f"{ratio:.3g}",
        f"≤ {row.most:.3g}" if row.most else "", cost, proof,
        f"{ours.gigabytes:.2f}", ("yes" if met else "**no**") if row.most else "",
    )  # fmt: skip
    return f"| {' | '.join(cells)} |"


def atlas_line(row: AtlasRow, ours: Figures, peer: Figures | None = None) -> str:
    met, scores, times = ours.gigabytes <= (row.gigabytes or math.inf), ["", ""], ["", "", ""]
    if peer:
        ratio = ours.seconds / peer.seconds
        times = [f"{peer.seconds:.3g}", f"{ratio:.2g}", f"≤ {row.most:g}"]
        met = met and ratio <= row.most
    if row.error:
        met = met and ours.error <= min(row.error, peer.error / 2 if peer else math.inf)
    if row.dice:
        met = met and ours.error >= max(row.dice, peer.error + 0.01 if peer else 0)
    if row.error or row.dice:
        scores = [
            f"{'L1' if row.error else 'Dice'} {x.error:.3f}" if x else "" for x in (ours, peer)
        ]
    cells = (row.case, row.beside, f"{ours.seconds:.3g}", *times, *scores, f"{ours.gigabytes:.2f}")
    return f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |"


def known_line(case: str, found: dict[str, Figures]) -> str:
    """Each method's error, and its time over the first one's."""
    first = next(iter(found.values())).seconds
    cells = {name: f"{x.error:.4f}, {x.seconds / first:.2g}×" for name, x in found.items()}
    return f"| {case} | {first:.2g} | {' | '.join(cells.get(name, '') for name in METHODS)} |"


def machine() -> str:
    installed = {own.name.lower(): own.version for own in distributions()}
    versions = ", ".join(f"{name} {installed.get(name.lower(), 'absent')}" for name in PACKAGES)
    python = platform.python_version()
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {python}, {versions}"


def plot(outcomes: list[Outcome], path: Path) -> None:
    """The two times, and the difference in cost, of each row that was scored."""
    from matplotlib.figure import Figure

    if not (scored := [outcome for outcome in outcomes if outcome[0].scored]):
        return
    rows, ours, peers = zip(*scored, strict=True)
    figure = Figure(figsize=(10, 1.2 + 0.22 * len(rows)), layout="constrained")
    times, costs = figure.subplots(1, 2, sharey=True)
    places, seconds = range(len(rows)), [[x.seconds for x in side] for side in (ours, peers)]
    times.hlines(places, *seconds, "0.8")
    times.semilogx(seconds[0], places, "oC3", label="barymot, with its proof")
    times.semilogx(seconds[1], places, "sC0", label="POT")
    times.set(xlabel="seconds", ylim=(len(rows), -1))
    times.set_yticks(places, [row.case for row in rows])
    excess = [100 * (peer.cost / own.cost - 1) for own, peer in zip(ours, peers, strict=True)]
    costs.bar_label(costs.barh(places, excess), fmt="%.2f", padding=2, fontsize=8)
    costs.set(xlabel="POT's cost above barymot's, %", xmargin=0.1)
    figure.legend(loc="outside upper center", ncols=2)
    figure.savefig(path, dpi=90)
