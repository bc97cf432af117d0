"""Even out three sites' batches in a pipeline, so that a model carries over between them."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from barymot.analysis import BarycenterTransport


def batches(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of site and two markers, and each row's cell type. Each site has its own response."""
    random = np.random.default_rng(seed)
    sites, types = np.repeat(range(3), size), random.random(3 * size) < 0.4
    true = random.normal(size=(3 * size, 2)) * (0.5, 0.8) + np.outer(types, (2.2, 0.8))
    bend, shift = np.array([0.0, 0.25, -0.12])[sites, None], np.array([[0, 0], [2, 1], [-1.5, 1.5]])
    return np.column_stack([sites, true + bend * np.maximum(true, 0) ** 2 + shift[sites]]), types


def main(small: bool = False) -> None:
    (known, labels), (new, truth) = (batches(150 if small else 1500, seed) for seed in (0, 1))
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    for ax, amount in zip(axes, (0, 0.5, 1), strict=True):
        model = make_pipeline(BarycenterTransport(group=0, amount=amount), LogisticRegression())
        right = model.fit(known, labels).score(new, truth)
        shown = np.random.default_rng(0).permutation(new)
        ax.scatter(*model[0].transform(shown).T, s=3, c=[f"C{site:.0f}" for site in shown[:, 0]])
        ax.set(title=f"amount={amount}: {right:.0%} of new cells typed right", xlabel="marker 1")
    axes[0].set(ylabel="marker 2; a colour for each site")
    figure.savefig("even_out_batches.png", dpi=90)


if __name__ == "__main__":
    main()
