"""Compiled code, and the tables and programs by which a model reaches it as data."""
