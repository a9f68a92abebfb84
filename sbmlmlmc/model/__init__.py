"""A model as plain data, and what can be told of it without running it."""
