"""Reads and writes SBML, its archives and its formulas. The only user of libSBML."""
