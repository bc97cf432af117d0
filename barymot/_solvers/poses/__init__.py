"""Bring shapes into one pose."""
