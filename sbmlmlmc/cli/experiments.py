"""The command that runs COMBINE archives and SED-ML files."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sbmlmlmc as sm
from sbmlmlmc.cli.options import (
    ImportOptions,
    MaxSeconds,
    RunOptions,
    ToleranceOptions,
    Unbiased,
    with_groups,
)
from sbmlmlmc.cli.output import DONE, INTERRUPTED, NOT_CONVERGED, show, tell
from sbmlmlmc.support.text import one_line


@dataclass
class ArchiveOptions(ImportOptions):
    archive: Annotated[
        Path, Argument(metavar="ARCHIVE", help="A COMBINE archive, its folder, or a SED-ML file.")
    ]


@with_groups
def run(
    source: ArchiveOptions,
    running: RunOptions,
    *,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A folder for ID.csv and ID.png of each output.")
    ] = None,
    stochastic: Annotated[
        bool, Option("--stochastic", help="Estimate means with intervals, whatever the algorithm.")
    ] = False,
    tolerances: ToleranceOptions,
    unbiased: Unbiased = None,
    max_seconds: MaxSeconds = None,
) -> int:
    """Run the experiment of a COMBINE archive or a SED-ML file.

    Tolerances need --stochastic, and default to 1% of each curve's peak. --system-size,
    --mass-action and --reversible change only stochastic simulations.
    """
    import pandas as pd

    goal = tolerances.keywords()
    goal["unbiased"] = "auto" if unbiased is None else unbiased
    with running.keywords() as options:
        tables = sm.run(
            source.archive,
            output=output,
            stochastic=stochastic,
            max_seconds=max_seconds,
            **source.keywords() | goal | options,
        )
    if output:
        tell(f"Wrote {len(tables)} {'tables' if len(tables) > 1 else 'table'} in {output}.")
    elif sys.stdout.isatty() or len(tables) == 1:
        for name, table in tables.items():
            show(table, one_line(name))
    else:
        heading = "output"
        while any(heading in table for table in tables.values()):
            heading += "_"
        show(pd.concat(tables, names=[heading]).reset_index(level=0))
    origin = next(iter(tables.values())).attrs
    if origin["stopped"]:
        return INTERRUPTED
    if not stochastic:
        return DONE
    sizes = {
        model["system_size"]
        for table in tables.values()
        for model in table.attrs["models"].values()
    }
    converged = all(table["converged"].all() for table in tables.values())
    tell(
        f"Estimates at system_size={', '.join(f'{size:.6g}' for size in sorted(sizes))}. "
        f"{'' if converged else 'The tolerance was NOT reached. '}Seed {origin['seed']}."
    )
    return DONE if converged else NOT_CONVERGED
