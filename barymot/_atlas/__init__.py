"""Atlases: pictures and scans are matched by their oriented edges, from coarse to fine."""
