"""What all parts speak of: measures, plans, grids, volumes, meshes and results."""
