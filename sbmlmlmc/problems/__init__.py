"""What the engine is asked to sample, and the kernels' tables for it."""
