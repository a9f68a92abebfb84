"""Approximate Bayesian computation, which needs only simulated data."""
