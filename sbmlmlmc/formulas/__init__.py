"""Formulas: how they are read, written, evaluated, differentiated and bounded."""
