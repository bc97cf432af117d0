"""The exact solver of tiny problems, whose cost is a sum over pairs of points."""
