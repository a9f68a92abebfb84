"""The warnings about a run."""
