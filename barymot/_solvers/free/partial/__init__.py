"""Barycenters under a penalty, at which mass may be made or dropped."""
