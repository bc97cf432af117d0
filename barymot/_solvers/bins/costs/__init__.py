"""Ground costs between bins: given, forbidden, or the squared distance."""
