"""Triangle meshes, and the masses that stand for their surfaces and their interiors."""
