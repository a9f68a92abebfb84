"""The command that fits a model to data."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sbmlmlmc as sm
from sbmlmlmc.cli import options, parsing
from sbmlmlmc.cli.output import DONE, INTERRUPTED, NOT_CONVERGED, Targets, tell
from sbmlmlmc.errors import InputError


@options.with_groups
def infer(
    source: options.ModelOptions,
    data: Annotated[
        Path,
        Argument(
            metavar="DATA",
            help="A CSV or TSV file with time, and a column for each thing measured.",
        ),
    ],
    *,
    prior: Annotated[
        options.Texts,
        Option(
            "--prior",
            "-p",
            metavar="ID=DRAW",
            help="What to fit, such as 'k=loguniform(0.01, 10)'. Repeatable.",
        ),
    ] = None,
    observable: Annotated[
        options.Texts,
        Option(
            metavar="COLUMN=FORMULA",
            help="How a column is measured, such as 'gfp=normal(P, sigma)'. Repeatable. Default: "
            "a column that names a species counts it exactly.",
        ),
    ] = None,
    series: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that says which cell a row is of.")
    ] = None,
    stationary: Annotated[
        bool, Option("--stationary", help="Cells start in the stationary state.")
    ] = False,
    method: Annotated[
        str | None,
        Option(help="MasterEquation, ParticleFilter, ABC or ODE. Default: the first that serves."),
    ] = None,
    running: options.RunOptions,
    targets: Targets,
    samples: Annotated[Path | None, Option(help="A file for the draws, as for --output.")] = None,
    plot_fit: Annotated[
        Path | None, Option(help="A picture of the data beside the model's predictions.")
    ] = None,
    max_seconds: options.MaxSeconds = None,
    checkpoint: options.CheckpointPath = None,
) -> int:
    """Fit parameters to data, and give their posterior."""
    _check_distinct([data, targets.output, targets.plot, samples, plot_fit, checkpoint])
    model, more = source.load(), Targets(samples, plot_fit)
    kinds = {x.__name__: x for x in (sm.MasterEquation, sm.ParticleFilter, sm.ABC, sm.ODE)}
    with running.keywords() as how:
        posterior = sm.infer(
            model,
            data,
            parsing.assignments(prior, str),
            observables=parsing.assignments(observable, str),
            series=series,
            stationary=stationary,
            method=parsing.method(method, kinds=kinds) if method else None,
            max_seconds=max_seconds,
            checkpoint=checkpoint,
            **how,
        )
    targets.deliver([posterior.to_frame()], posterior._provenance())
    if samples:
        more.deliver([posterior.samples], posterior._provenance())
    tell(f"{posterior._heading} Seed {posterior.metadata['seed']}.")
    for files, draw, has_it in (
        (targets, posterior.plot, posterior.samples.size),
        (more, partial(posterior.plot, "fit"), posterior._panels),
    ):
        if files.plot and not has_it:
            tell(f"There is nothing to plot, so {files.plot} was not written.")
        else:
            files.draw(draw)
    if posterior.metadata["stopped"] == "interrupted":
        return INTERRUPTED
    return DONE if posterior.converged else NOT_CONVERGED


def _check_distinct(paths: list[Path | None]) -> None:
    files = [path.expanduser().resolve() for path in paths if path]
    for file in (x for x in files if files.count(x) > 1):
        raise InputError(f"'{file.name}' is given twice, and would be overwritten. Use two names.")
