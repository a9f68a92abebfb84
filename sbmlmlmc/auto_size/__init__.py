"""Which species a small system size would lose, and a size for "auto" that keeps them."""
