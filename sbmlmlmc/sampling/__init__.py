"""Draws a level's samples on the kernels."""
