"""What is built on solves: batches, distances, alignment, scores and the comparison with POT."""
