"""The columns that hold the edges of a histogram's bins."""

import pandas as pd

FIRST, SECOND = ["bin_low", "bin_high"], ["bin2_low", "bin2_high"]


def edge_columns(rows: pd.DataFrame) -> list[list[str]]:
    """For the rows of one quantity: none, or a pair for each axis of its histogram."""
    return [pair for pair in (FIRST, SECOND) if pair[0] in rows and rows[pair[0]].notna().any()]


def with_second_bins_last(table: pd.DataFrame) -> pd.DataFrame:
    """So that a joint histogram moves no other column."""
    for name in (name for name in SECOND if name in table):
        table[name] = table.pop(name)
    return table
