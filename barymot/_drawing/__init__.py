"""What users receive in place of atoms: pictures, scans, skins, templates and curves."""
