"""How much one SED-ML file may ask for. Each is checked before anything is simulated."""

MOST_CHARACTERS = 16 * 2**20
"""Of a SED-ML file. Published ones hold under a fiftieth of this."""
MOST_MODELS = 1_000
"""Each is an import of SBML, which takes some hundredths of a second."""
MOST_COMPUTED_CHANGES = 1_000
"""Each may need an import of its own."""
MOST_NESTING = 20
"""Of repeated tasks, and of models, ranges and data generators that are made from others."""
MOST_RUNS = 100_000
"""Simulations in all, and likewise the values of one range."""
MOST_SETTINGS = 1_000_000
"""Values of ranges and of setValue elements, in all repeats. Each makes a new model."""
MOST_STEPS = 1_000_000
"""Output intervals of one time course."""
MOST_NUMBERS = 50_000_000
"""In all tables together, which is 400 MB."""
MOST_VISITS = 20_000_000
"""Elements that all XPath targets together may look at, which takes some seconds."""
