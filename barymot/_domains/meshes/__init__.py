"""Meshes in, and a mesh out: by moving a template, or as the skin of a density."""
