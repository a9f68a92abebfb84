"""Finds a time by which a model is stationary."""
