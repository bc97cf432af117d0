"""Merge the ten chains of a posterior into one sample.

Give the path of a posteriordb file of draws (.json.zip), or generated chains stand in.
"""

import json
import sys
import zipfile

import matplotlib.pyplot as plt
import numpy as np

import barymot


def generated(draws: int) -> tuple[list[np.ndarray], list[str]]:
    """Chains from one curved density in 6-D, each a little off in place and in spread."""
    random, chains = np.random.default_rng(0), []
    for _ in range(10):
        chain = random.normal(size=(draws, 6)) * random.uniform(0.85, 1.15, 6)
        chain[:, 1] = 0.5 * chain[:, 1] + 0.7 * chain[:, 0] ** 2
        chains.append(chain + random.normal(0, 0.6, 6))
    return chains, [f"θ{k + 1}" for k in range(6)]


def stored(path: str) -> tuple[list[np.ndarray], list[str]]:
    with zipfile.ZipFile(path) as archive:
        chains = json.loads(archive.read(archive.namelist()[0]))
    return [np.transpose(list(chain.values())) for chain in chains], list(chains[0])


def main(small: bool = False, path: str | None = None) -> None:
    chains, names = stored(path) if path else generated(40 if small else 600)
    merged = barymot.compact_barycenter(chains, len(chains[0]))

    figure, axes = plt.subplots(
        1, 2, figsize=(10, 4), layout="constrained", sharex=True, sharey=True
    )
    a, b = (-2, -1) if path else (0, 1)
    for chain in chains:
        axes[0].scatter(chain[:, a], chain[:, b], s=4, alpha=0.5, lw=0)
    axes[1].scatter(merged.points[:, a], merged.points[:, b], s=6, color="#c8452c", lw=0)
    axes[0].set(title=f"{len(chains)} chains in {len(names)}-D", xlabel=names[a], ylabel=names[b])
    axes[1].set(
        title=f"merged in {merged.seconds:.1f} s, proven gap {merged.gap:.0%}", xlabel=names[a]
    )
    figure.savefig("posterior.png", dpi=90)


if __name__ == "__main__":
    main(path=sys.argv[1] if len(sys.argv) > 1 else None)
