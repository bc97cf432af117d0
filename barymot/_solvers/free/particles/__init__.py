"""Above three dimensions: a plan as equal particles, each with one point of every input."""
