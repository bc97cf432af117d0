"""Average spectra whose peaks have drifted, and whose totals differ."""

import matplotlib.pyplot as plt
import numpy as np

import barymot


def main(small: bool = False) -> None:
    random, bins = np.random.default_rng(2), np.linspace(400, 700, 100 if small else 600)

    def peak(centre: float, height: float) -> np.ndarray:
        return height * np.exp(-(((bins - centre) / 5) ** 2))

    spectra = np.array([
        gain * (peak(470 + drift, 9) + peak(530 + drift, 5))
        for drift, gain in ((-12, 1.3), (-5, 0.7), (0, 1), (6, 0.8), (11, 1.2))
    ])  # fmt: skip
    spectra[[1, 4]] += [peak(random.uniform(580, 690), 4) for _ in range(2)]  # impurities

    figure, axes = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
    # Dropping a unit and making another costs as much as moving it 20 nm.
    for ax, penalty, name in zip(
        axes, (None, 200), ("totals scaled to 1", "penalty=200"), strict=True
    ):
        result = barymot.histogram_barycenter(spectra, bins=bins, penalty=penalty)
        barymot.plot.barycenter(result, spectra, [ax])
        ax.set(title=f"{name}: proven gap {result.gap:.2%}", xlabel="wavelength, nm")
    figure.savefig("spectra.png", dpi=90)


if __name__ == "__main__":
    main()
