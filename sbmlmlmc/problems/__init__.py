"""What the engine is asked to sample, its tables for the kernels, and their faults in words."""
