"""The tuned numbers, each with its reason."""
