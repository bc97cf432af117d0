# The public names. `__init__.py` imports each from here on first use.

from ._cells import integrate
from ._coordinates import coordinates
from ._distances import distances, frechet_variance, pairwise_distances
from ._inference import Bootstrap, GroupTest, bootstrap, compare_groups
from ._kmeans import KMeans
from ._pca import TangentPCA
from ._regression import Regression
from ._transport import BarycenterTransport

__all__ = [
    "BarycenterTransport",
    "Bootstrap",
    "GroupTest",
    "KMeans",
    "Regression",
    "TangentPCA",
    "bootstrap",
    "compare_groups",
    "coordinates",
    "distances",
    "frechet_variance",
    "integrate",
    "pairwise_distances",
]
