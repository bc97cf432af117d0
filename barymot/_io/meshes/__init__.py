"""Mesh and scan files."""
