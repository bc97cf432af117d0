"""Statistics of shapes and samples in Wasserstein space. All take what `average` takes."""

import lazy_loader as _lazy_loader

# Only the estimators wait for scikit-learn.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
