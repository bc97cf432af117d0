"""The formats of scans. Each is read as a nibabel image, and written from a `Volume`."""
