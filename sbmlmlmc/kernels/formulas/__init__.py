"""Formulas as programs: rewritten for speed or for bounds, assembled, and run."""
