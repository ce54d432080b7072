"""Estimators: what is averaged over the paths."""
