"""The multimarginal transport engine. It knows cost tensors and masses, and no geometry."""
