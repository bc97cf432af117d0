"""Statistics of shapes and samples in Wasserstein space. All take what `average` takes."""

from ._coordinates import coordinates
from ._distances import distances, frechet_variance, pairwise_distances
from ._kmeans import KMeans
from ._pca import TangentPCA
from ._transport import BarycenterTransport

__all__ = [
    "BarycenterTransport",
    "KMeans",
    "TangentPCA",
    "coordinates",
    "distances",
    "frechet_variance",
    "pairwise_distances",
]
