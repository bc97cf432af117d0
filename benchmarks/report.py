"""The benchmark's table and plot."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from .rows import Row
from .timing import Figures

Outcome = tuple[Row, Figures, Figures]
HEADER = (
    "| Case | Beside | Ours, s | Peer, s | Ratio | Target | Peer's cost | Proven | Ours, GB "
    "| Met |\n|---|---|--:|--:|--:|--:|--:|--:|--:|---|"
)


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
    cells = (
        row.case, row.beside, f"{ours.seconds:.3g}", f"{peer.seconds:.3g}", f"{ratio:.3g}",
        f"≤ {row.most:.3g}" if row.most else "", cost, proof,
        f"{ours.gigabytes:.2f}", ("yes" if met else "**no**") if row.most else "",
    )  # fmt: skip
    return f"| {' | '.join(cells)} |"


def machine() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("POT", "ott-jax", "numpy", "numba"))
    python = platform.python_version()
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {python}, {versions}"


def plot(outcomes: list[Outcome], path: Path) -> None:
    """Cost against time, in one panel for each set of inputs that was scored."""
    from matplotlib.figure import Figure

    panels: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome[0].scored:
            panels.setdefault(outcome[0].ours.inputs, []).append(outcome)
    if not panels:
        return
    figure = Figure(figsize=(12, 3.2 * -(-len(panels) // 3)), layout="constrained")
    for number, own in enumerate(panels.values()):
        ax = figure.add_subplot(-(-len(panels) // 3), 3, number + 1)
        least = min(figures.cost for _, *both in own for figures in both)
        for side, style, label in ((1, "oC3", "barymot, with its proof"), (2, "sC0", "POT")):
            excess = [100 * (outcome[side].cost / least - 1) for outcome in own]
            ax.semilogx([outcome[side].seconds for outcome in own], excess, style, label=label)
        ax.set(title=own[0][0].case, xlabel="seconds", ylabel="cost above the lowest, %")
        ax.set_xlim(0.05, 200)
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)
