"""Run barymot beside POT's barycenters, and score them all by exact transport."""

import barymot
from barymot import datasets, plot


def main(small: bool = False) -> None:
    found = barymot.compare(datasets.ellipses(10, size=10 if small else 60))
    print(found)
    plot.comparison(found)[0].figure.savefig("compare_with_pot.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
