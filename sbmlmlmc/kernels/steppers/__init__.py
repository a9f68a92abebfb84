"""The algorithms that move paths, and their parts. See `paths.driver` for their contract."""
