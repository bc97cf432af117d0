"""Compiled loops: how they are compiled, cached, vectorised and shared between threads."""
