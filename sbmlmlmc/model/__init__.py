"""A model as plain data: what can be told of it without running it, and how it is changed."""
