"""Finds a time by which a model is stationary, by its rate equations and by noisy paths."""
