"""Panels of clouds, pictures, volumes and meshes, for `plot` and for written figures."""
