"""Make a sharp, sparse plan from a level, and improve it."""
