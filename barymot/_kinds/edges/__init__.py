"""Pictures and scans that are matched by their edges: as they are read, and their atlas."""
