"""Groups of points that lie apart from each other."""

import numpy as np

from ..._base.groups import components, label_rows
from ..._base.types import Floats, Ints

# Far groups are sought among this many points.
SAMPLE = 3_000
# The distances between them that are tried first and last.
WIDEST_STRAIT, NARROWEST_STRAIT = 0.12, 1e-3
# Each holds this share of the mass, and this many of those points.
LEAST_SHARE, FEWEST_POINTS = 0.02, 30
# At most this share is in none.
STRAYS = 0.03


def apart(points: Floats, distance: float) -> Ints:
    """Label the points so that any two with different labels are over `distance` apart."""
    from scipy.spatial import KDTree

    near = points - points[0]
    # The cells stay wide enough for their numbers to be exact, with room for rounding.
    cell = max(1.01 * distance, 1e-13 * float(np.abs(near).max()), 1e-300)
    cells = np.floor(near / cell).astype(np.int64)
    labels, firsts = label_rows(cells)
    pairs = KDTree(cells[firsts]).query_pairs(1.5, p=np.inf, output_type="ndarray")
    return components(len(firsts), pairs)[labels].astype(np.int64)


def far_groups(points: Floats, masses: Floats, most: int) -> Ints | None:
    """Label points of unit variance by the finest of 2 to `most` groups with straits between them.

    A stray point counts with the nearest. None if there are no such groups.
    """
    from scipy.spatial import KDTree

    rows = np.random.default_rng(0).choice(len(points), min(len(points), SAMPLE), replace=False)
    sample = points[rows]
    shares = masses[rows] / masses[rows].sum()
    strait = WIDEST_STRAIT
    found = None
    while strait > NARROWEST_STRAIT:
        labels = apart(sample, strait)
        large = (np.bincount(labels, shares) > LEAST_SHARE) & (np.bincount(labels) >= FEWEST_POINTS)
        if not 1 < large.sum() <= most or shares @ ~large[labels] > STRAYS:
            break
        if found is None or large.sum() > found[1].max() + 1:
            found = sample[large[labels]], (np.cumsum(large) - 1)[labels[large[labels]]]
        strait /= 2
    return None if found is None else np.asarray(found[1][KDTree(found[0]).query(points)[1]])


def safe_distance(potentials: list[Floats], weights: Floats) -> float:
    """A tuple with two points further apart than this costs more than its potentials sum to.

    One of the two may be taken from the heaviest input, and they alone cost λ |x − x'|² / 2.
    """
    return float(np.sqrt(2.001 * max(sum(f.max() for f in potentials), 0.0) / weights.min()))


def closed_up(points: Floats, distance: float) -> Floats:
    """From the origin, with every gap along an axis that is wider than `distance` narrowed to that.

    Differences below `distance` stay as they are, however far some points lie.
    """
    near = np.empty_like(points)
    for axis, own in enumerate(points.T):
        if np.ptp(own) < 10 * distance:
            near[:, axis] = own - own.min()
            continue
        values = np.unique(own)
        wide = np.diff(values) > distance
        starts, ends = values[np.append(True, wide)], values[np.append(wide, True)]
        runs = np.searchsorted(starts, own, "right") - 1
        offsets = np.append(0, np.cumsum(ends - starts + distance))
        near[:, axis] = own - starts[runs] + offsets[runs]
    return near
