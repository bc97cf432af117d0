"""Find the shape that, averaged with a ring, gives a known mean: gradient descent in torch."""

import matplotlib.pyplot as plt
import numpy as np
import torch

import barymot


def main(small: bool = False) -> None:
    count, steps = (40, 5) if small else (300, 25)
    star, _, _, ring = (
        barymot.compact_barycenter([barymot.Measure.from_image(image)], count).points
        for image in barymot.datasets.silhouettes(size=64)
    )
    goal = barymot.barycenter([star, ring], tol=0).points
    shape = torch.tensor(np.random.default_rng(0).normal(32, 6, (count, 2)), requires_grad=True)
    start, losses = shape.detach().numpy().copy(), []
    optimiser = torch.optim.SGD([shape], lr=2.0 * count)
    for _ in range(steps):
        mean = barymot.differentiable(barymot.barycenter([shape, ring], tol=0), [shape, ring])[0]
        loss = barymot.differentiable(barymot.barycenter([mean, goal], tol=0), [mean, goal])[1]
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(2 * loss.item() ** 0.5)

    figure, axes = plt.subplots(1, 5, figsize=(14, 3.1), layout="constrained")
    panels = {
        "the ring": ring,
        "the known mean": goal,
        "the start": start,
        "the fit": shape.detach(),
    }
    for ax, (title, points) in zip(axes, panels.items(), strict=False):
        ax.scatter(points[:, 1], points[:, 0], s=6)
        ax.set(title=title, xlim=(0, 64), ylim=(64, 0), aspect=1, xticks=[], yticks=[])
    axes[4].semilogy(losses)
    axes[4].set(xlabel="step", title="W₂ from the known mean")
    figure.savefig("fit_by_gradients.png", dpi=90)


if __name__ == "__main__":
    main()
