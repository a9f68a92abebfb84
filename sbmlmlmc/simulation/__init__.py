"""Paths for the user: recording them, keeping their ends, and going on from those."""
