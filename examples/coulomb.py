"""A cost of one's own: three electrons on a line that share one density, and repel each other."""

import matplotlib.pyplot as plt
import numpy as np

import barymot


def main(small: bool = False) -> None:
    line = np.linspace(-2.5, 2.5, 15 if small else 90)
    density = np.exp(-(line**2) / 2)
    pair = 1 / np.maximum(np.abs(line[:, None] - line), line[1] - line[0])
    cost = pair[:, :, None] + pair[:, None, :] + pair[None, :, :]
    solution = barymot.solve_mot(cost, [density] * 3, eps=5e-3)
    print(solution)

    figure, ax = plt.subplots(figsize=(4.4, 4), layout="constrained")
    ax.pcolormesh(line, line, solution.plan.sum(axis=2), cmap="gray_r")
    ax.set(xlabel="first electron", ylabel="second electron", aspect=1)
    ax.set_title(f"{solution.lower_bound:.4f} ≤ energy ≤ {solution.cost:.4f}")
    figure.savefig("coulomb.png", dpi=90)


if __name__ == "__main__":
    main()
