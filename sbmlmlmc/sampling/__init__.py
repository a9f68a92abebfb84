"""Draws a level's samples on the kernels: their set-up, their progress and their ends."""
