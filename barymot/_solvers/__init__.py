"""Measures in, a plain solution out: a plan, a proven bound and their history."""
