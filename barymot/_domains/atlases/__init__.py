"""Pictures and scans that are matched by their edges: their reading, and their atlas."""
