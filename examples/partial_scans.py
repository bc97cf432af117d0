"""Average scans of one outline, each of which has a gap and stray points."""

import matplotlib.pyplot as plt
import numpy as np

import barymot


def main(small: bool = False) -> None:
    random, count, scans = np.random.default_rng(0), 100 if small else 500, []
    for k in range(5):
        angles = 2 * np.pi * (k / 5 + 0.8 * (np.arange(count) + random.random()) / count)
        radii = 1 + 0.3 * np.cos(5 * angles)
        outline = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        strays = random.uniform(-2, 2, (count // 25, 2))
        scans.append(np.vstack([outline + 0.03 * random.normal(size=2), strays]))

    figure, axes = plt.subplots(
        1, 3, figsize=(12, 4), sharex=True, sharey=True, layout="constrained"
    )
    whole, partial = (barymot.barycenter(scans, penalty=x) for x in (None, "auto"))
    for scan, dropped in zip(scans, partial.dropped, strict=True):
        axes[0].scatter(*scan.T, s=3)
        axes[2].scatter(*scan[dropped > 0.5 / len(scan)].T, s=12, marker="x", color="C3", lw=0.7)
    for ax, result in zip(axes[1:], (whole, partial), strict=True):
        ax.scatter(*result.points.T, s=8 * count * result.masses, color="black", lw=0)
    for ax, title in zip(
        axes, ("inputs", "all mass is moved", 'penalty="auto"; × is dropped'), strict=True
    ):
        ax.set(title=title, aspect="equal")
    figure.savefig("partial_scans.png", dpi=80)


if __name__ == "__main__":
    main()
