"""Statistics of shapes in Wasserstein space. For images, see `Measure.from_image`."""

from ._distances import distances, frechet_variance, pairwise_distances
from ._kmeans import KMeans
from ._pca import TangentPCA

__all__ = ["KMeans", "TangentPCA", "distances", "frechet_variance", "pairwise_distances"]
