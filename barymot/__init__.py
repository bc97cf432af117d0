"""Wasserstein barycenters of images, meshes, scans, samples and histograms, with a proven gap."""

# A thread that outlives the main one could no longer import this.
from concurrent.futures import thread as _thread  # noqa: F401

import lazy_loader as _lazy_loader

from ._stored import names as _former_names

__version__ = "0.5.0"

# Names are imported on first use, so that the command's help does not wait for NumPy and Numba.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_former_names.register()
