"""A terminal gets a readable table. A pipe gets CSV, and all else goes to standard error."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sbmlmlmc.support.text import one_line

if TYPE_CHECKING:
    import pandas as pd

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
_MOST_ROWS = 500


def tell(text: object) -> None:
    print(one_line(text), file=sys.stderr)


def show(table: "pd.DataFrame", title: str = "") -> None:
    from sbmlmlmc.results.display import readable
    from sbmlmlmc.results.writers import write_delimited

    if not sys.stdout.isatty():
        return write_delimited([table], sys.stdout)
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(title=Text(title) or None, title_justify="left", box=box.SIMPLE_HEAD)
    cells = readable(table.head(_MOST_ROWS))
    for name, kind in zip(cells, table.dtypes, strict=True):
        side: Any = "right" if kind.kind in "fi" else "left"
        shown.add_column(Text(name), justify=side, overflow="fold")
    for row in cells.itertuples(index=False):
        shown.add_row(*map(Text, row))
    Console().print(shown)
    if len(table) > _MOST_ROWS:
        tell(f"... and {len(table) - _MOST_ROWS:,} more rows. Use --output, or a pipe, for all.")


@dataclass
class Targets:
    """The options that name files to write. They are checked before anything is run."""

    output: Annotated[
        Path | None, Option("--output", "-o", help="A .csv, .tsv, .json or .parquet file.")
    ] = None
    plot: Annotated[Path | None, Option(help="A .png, .pdf or .svg file.")] = None

    def __post_init__(self) -> None:
        from sbmlmlmc.results.plots.figures import check_plot
        from sbmlmlmc.results.writers import check_output

        if self.output:
            check_output(self.output)
        if self.plot:
            check_plot(self.plot)

    def deliver(self, pieces: Iterable["pd.DataFrame"], metadata: Mapping[str, Any]) -> None:
        """Writes or shows a table, which comes in pieces so that a long one need not be held."""
        import pandas as pd

        from sbmlmlmc.results.writers import write_delimited, write_table

        if self.output:
            write_table(pieces, self.output, metadata)
            tell(f"Wrote {self.output}.")
        elif sys.stdout.isatty():
            show(pd.concat(pieces))
        else:
            write_delimited(pieces, sys.stdout)

    def draw(self, figure: Callable[[], Any], estimates: Any = None) -> None:
        from sbmlmlmc.results.plots.figures import save_plot

        if self.plot and estimates is not None and estimates["estimate"].isna().all():
            tell(f"There is no estimate to plot, so {self.plot} was not written.")
        elif self.plot:
            save_plot(figure(), self.plot)
            tell(f"Wrote {self.plot}.")
