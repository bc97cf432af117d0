"""Prove lower bounds."""
