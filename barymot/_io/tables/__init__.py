"""Tables of points, as text or as arrays."""
