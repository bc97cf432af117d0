"""Solve one level: AAM on the factored tensor of some hubs."""
