"""One file for each way to solve. Each feeds plans and bounds to the bracket."""
