"""A room for each kind of input, which reads, solves, draws, carries and writes it."""
