"""Data in, barycenter out: the public solvers, one for each kind of input."""
