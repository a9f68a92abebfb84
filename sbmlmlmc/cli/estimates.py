"""The commands that estimate, and the one that shows their plan."""

from typing import Annotated, Any

from typer import Argument, Option

import sbmlmlmc as sm
from sbmlmlmc.cli import options, parsing
from sbmlmlmc.cli.output import DONE, FAILED, INTERRUPTED, NOT_CONVERGED, Targets, tell
from sbmlmlmc.errors import InputError


@options.with_groups
def estimate(
    source: options.ModelOptions,
    *,
    quantities: options.OptionalQuantities = None,
    times: options.Times,
    accuracy: options.AccuracyOptions,
    running: options.RunOptions,
    targets: Targets,
    ensemble: options.LevelOptions,
    checkpoint: options.CheckpointPath = None,
    paths: options.Paths = None,
) -> int:
    """Estimate means, probabilities and more, with intervals.

    For an archive, the quantities and the time default to those that its SED-ML plots.
    """
    model = source.load()
    offered: Any = None if quantities and times.time else source.offers(model)
    if not (quantities or offered):
        raise InputError(
            "Missing argument 'QUANTITY'. Name a species or a formula. The inspect command lists "
            "what the model has."
        )
    with running.keywords() as how:
        result = sm.estimate(
            model,
            map(parsing.formula, quantities) if quantities else offered.variables,
            times.values(offered),
            checkpoint=checkpoint,
            paths=paths,
            **ensemble.keywords(source.loader(model)),
            **accuracy.keywords() | how,
        )
    return _report(result, targets)


@options.with_groups
def sensitivity(
    source: options.ModelOptions,
    quantities: options.Quantities,
    times: options.Times,
    parameter: Annotated[
        list[str],
        Option("--parameter", "-p", metavar="ID[,ID...]", help="What to vary. Repeatable."),
    ],
    accuracy: options.AccuracyOptions,
    running: options.RunOptions,
    targets: Targets,
    step: Annotated[
        float | None, Option(help="The change in each parameter. Default: 5% of its value.")
    ] = None,
    scaled: Annotated[bool, Option("--scaled", help="d log(mean) / d log(parameter).")] = False,
    max_seconds: options.MaxSeconds = None,
    levels: Annotated[
        str | None, Option(help="MasterEquation, to solve and not sample. Default: chosen for you.")
    ] = None,
) -> int:
    """Estimate how results change with parameters."""
    model, varied = source.load(), [name for text in parameter for name in parsing.pieces(text)]
    constants = model._system.settable.difference(model._system.variables, model._derived, varied)
    for name in (x for x in quantities if x in constants and x in model._system.parameters):
        wanted = ",".join([*varied, name])
        tell(f"warning: '{name}' is taken as a quantity. To vary it, write -p {wanted}.")
    with running.keywords() as how:
        result = sm.sensitivity(
            model,
            map(parsing.formula, quantities),
            times.values(times.offered(source, model)),
            varied,
            step=step,
            scaled=scaled,
            max_seconds=max_seconds,
            levels=parsing.levels(levels),
            **accuracy.keywords() | how,
        )
    return _report(result, targets)


def _report(result: Any, targets: Targets) -> int:
    targets.deliver([result.to_frame()], result._provenance())
    seed = "" if "states" in result.metadata else f" Seed {result.metadata['seed']}."
    for line in (result._summary() + seed, *result._remarks()):
        tell(line)
    targets.draw(result.plot, result.to_frame())
    if result.metadata["stopped"] == "interrupted":
        return INTERRUPTED
    return DONE if result.converged else NOT_CONVERGED


@options.with_groups
def plan(
    source: options.ModelOptions,
    quantities: options.Quantities,
    times: options.Times,
    accuracy: options.AccuracyOptions,
    running: options.RunOptions,
    targets: Targets,
    candidates: Annotated[str | None, Option(help="Methods to try: 'TauLeap(0.1),...'.")] = None,
) -> int:
    """Show which simulation methods an estimate would combine."""
    from sbmlmlmc.runtime.provenance import provenance
    from sbmlmlmc.runtime.seeds import seed_number

    model, running.seed = source.load(), seed_number(running.seed)
    with running.keywords() as how:
        chosen = sm.plan(
            model,
            map(parsing.formula, quantities),
            times.values(times.offered(source, model)),
            candidates=parsing.levels(candidates, source.loader(model)),
            **accuracy.keywords() | how,
        )
    targets.deliver([chosen.to_frame()], provenance(model, running.seed, accuracy.keywords()))
    tell(chosen._heading())
    targets.draw(chosen.plot)
    return DONE


@options.with_groups
def scan(
    source: options.ModelOptions,
    *,
    conditions: Annotated[
        str | None,
        Argument(
            metavar="[CONDITIONS]",
            help="A CSV, TSV or PEtab table, with a column for each value. Or ranges: k=1,2,5 or "
            "k=0:10:2 or 'k=linspace(0,10,6)' or 'k=geomspace(0.1,10,5)', joined by ; for a grid. "
            "A PEtab problem's YAML may stand here, or alone in place of MODEL.",
        ),
    ] = None,
    quantities: options.OptionalQuantities = None,
    times: options.Times,
    accuracy: options.AccuracyOptions,
    running: options.RunOptions,
    targets: Targets,
    ensemble: options.LevelOptions,
    paths: options.Paths = None,
) -> int:
    """Estimate under each row of a table of conditions."""
    from sbmlmlmc.petab.files import PetabFiles, is_problem
    from sbmlmlmc.results.captions import ATTRIBUTE

    if is_problem(source.model):
        quantities = [*filter(None, [conditions]), *(quantities or ())]
        conditions, source.model = source.model, str(PetabFiles(source.model).model())
    model = source.load()
    offered = None if is_problem(conditions) else times.offered(source, model)
    with running.keywords() as how:
        table = sm.scan(
            model,
            conditions and parsing.conditions(conditions),
            map(parsing.formula, quantities) if quantities else None,
            times.values(offered) if times.time or times.points or offered else None,
            paths=paths,
            **ensemble.keywords(source.loader(model)),
            **accuracy.keywords() | how,
        )
    origin = {key: value for key, value in table.attrs.items() if key != ATTRIBUTE}
    targets.deliver([table], origin)
    targets.draw(lambda: sm.plot_scan(table), table)
    if solved := len(table.attrs.get("solved", ())):
        tell(f"The master equation solved {solved} of the conditions, with no sampling.")
    failed = table.loc[table["error"] != "", "condition"].nunique()
    if failed:
        tell(f"{failed} of {table['condition'].nunique()} conditions failed: see the error column.")
    if table.attrs["stopped"]:
        return INTERRUPTED
    return FAILED if failed else DONE if table["converged"].all() else NOT_CONVERGED
