"""The warnings about a run: those that can be foreseen, and those that its paths show."""
