"""What the import chose where a file can be read in two ways."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Readings:
    """Each holds the ids of the elements that it is about."""

    split_factors: tuple[str, ...] = ()
    """Reactions whose back reaction may be a capacity."""
    mixed_units: tuple[str, ...] = ()
    """Reactions between species in different units, with no conversion factor."""
    unset: tuple[str, ...] = ()
    """Species, and variables of rate rules, with no initial value. They start at zero."""
    implicit_mole: bool = False
    """Whether an amount is taken as a count, though the file's level makes it a mole by default."""
    corrections: tuple[str, ...] = ()
    """In words, why the system may differ from the one that the first release made of the file."""
    rates_read: tuple[str, ...] = ()
    """Species whose rates of change a formula reads, as the sum of their reactions' rates."""
