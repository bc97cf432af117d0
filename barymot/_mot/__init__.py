"""The paper's algorithm: AAM and rounding. It knows cost tensors and masses, and no geometry."""
