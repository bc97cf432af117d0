"""Smooth maps between each input and the barycenter: fitting, evaluating and warping."""
