"""Transport between two point sets: the simplex, neighbour search, and couplings."""
