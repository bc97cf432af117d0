"""The two experiments of Tupitsa et al. (2020): AAM against Sinkhorn, over ε and over n."""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import barymot

MARGINALS = 4


def run(size: int, eps: float, method: str, literal: bool, seed: int) -> tuple[int, float]:
    random = np.random.default_rng(seed)
    cost, masses = random.random((size,) * MARGINALS), random.random((MARGINALS, size))
    solve = partial(barymot.solve_mot, cost, masses, eps, method=method, literal=literal)
    return solve().iterations, min(timeit.repeat(solve, number=1, repeat=1 if literal else 9))


def main(small: bool = False) -> None:
    epsilons = [0.25, 0.1] if small else [0.25, 0.1, 0.05, 0.025, 0.0125]
    sizes, seeds = ([3, 5], 1) if small else ([5, 10, 15, 20, 25], 5)
    experiments = [
        ("ε (n = 15)", epsilons, [(6 if small else 15, eps) for eps in epsilons]),
        ("n (ε = 0.05)", sizes, [(size, 0.05) for size in sizes]),
    ]

    figure, rows = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for (name, values, cases), axes in zip(experiments, rows.T, strict=True):
        for method, color in (("aam", "C3"), ("sinkhorn", "C0")):
            for literal in (True, False):
                runs = [[run(*case, method, literal, s) for s in range(seeds)] for case in cases]
                label = f"{method}, {'as in the paper' if literal else 'tuned'}"
                for ax, medians in zip(axes, np.median(runs, axis=1).T, strict=True):
                    ax.loglog(values, medians, "o--" if literal else "o-", color=color, label=label)
        for ax, measured in zip(axes, ("iterations", "seconds"), strict=True):
            ax.set(xlabel=name, ylabel=measured)
            ax.set_xticks(values, map(str, values))
            ax.set_xticks([], minor=True)
    rows[0, 0].legend()
    figure.savefig("paper_experiments.png", dpi=90)


if __name__ == "__main__":
    main()
