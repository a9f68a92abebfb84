"""The command that simulates paths."""

import math
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

from sbmlmlmc.cli import parsing
from sbmlmlmc.cli.options import ModelOptions, RunOptions, Times, with_groups
from sbmlmlmc.cli.output import DONE, Targets, tell
from sbmlmlmc.errors import InputError

_METHODS = (
    "Exact is Gillespie's algorithm, also called gillespie or ssa. NextReaction is exact too. ODE "
    "is deterministic. The rest are approximate: 'TauLeap(step)', 'MidpointLeap(step)', "
    "'ImplicitLeap(step)', 'AdaptiveTauLeap(control)', 'RLeap(events)', 'Langevin(step)', "
    "'Hybrid(step[, reaction...])', 'Slowed(factor[, reaction...])' and 'Reduced(file)'."
)
_MANY_FIRINGS = 2e8
"""In one path. It then takes ten seconds or more, during which the progress bar cannot move."""


@with_groups
def simulate(
    source: ModelOptions,
    times: Times,
    running: RunOptions,
    *,
    paths: Annotated[int, Option(help="How many paths to simulate.")] = 1,
    method: Annotated[str, Option(help=_METHODS)] = "Exact",
    variable: Annotated[
        list[str] | None,
        Option(
            metavar="X[,X...]",
            help="Formulas to record. Repeatable. Default: all species, or for an archive with no "
            "--time, what its SED-ML plots.",
        ),
    ] = None,
    targets: Targets,
    start: Annotated[
        Path | None,
        Option(metavar="FILE", help="Go on from the final states that --save-ends wrote."),
    ] = None,
    save_ends: Annotated[
        Path | None, Option(metavar="FILE", help="Write each path's final state, for --start.")
    ] = None,
    until: Annotated[
        str | None, Option(metavar="CONDITION", help="Stop each path once this holds.")
    ] = None,
    every_firing: Annotated[
        bool, Option("--every-firing", help="Record after each firing and event too.")
    ] = False,
    plot_kind: Annotated[
        str,
        Option(
            help="What --plot draws: paths against time; phase, two variables against each other; "
            "or scatter, those two at the last time, with a dot for each path."
        ),
    ] = "paths",
) -> int:
    """Simulate sample paths (trajectories)."""
    from sbmlmlmc.results.trajectories import PLOT_KINDS
    from sbmlmlmc.runtime.runner import Runner
    from sbmlmlmc.simulation.ends import Ends
    from sbmlmlmc.simulation.paths import Recorder
    from sbmlmlmc.simulation.request import PathRequest
    from sbmlmlmc.support.arguments import one_of
    from sbmlmlmc.support.files import check_writable

    one_of(plot_kind, "--plot-kind", PLOT_KINDS)
    if plot_kind != "paths" and not targets.plot:
        raise InputError("--plot-kind needs --plot, with a file to draw in.")
    if save_ends:
        check_writable(save_ends)
    names = [parsing.formula(name) for text in variable or () for name in parsing.pieces(text)]
    model = source.load()
    offered = times.offered(source, model)
    run = PathRequest(
        model,
        times.values(offered),
        paths,
        parsing.method(method, source.loader(model)),
        names if variable else offered and offered.variables,
        running.seed,
        start and Ends.read(start),
        until,
        every_firing,
    )
    with (
        running.keywords() as options,
        Runner(running.workers, options.get("executor"), options["progress"]) as runner,
    ):
        _tell_if_long(run)
        recorder = Recorder(run, runner, keeps_ends=bool(save_ends))
        # Paths that are neither drawn nor shown stream out, and are never held whole.
        is_held = targets.plot or (sys.stdout.isatty() and not targets.output)
        result = recorder.in_memory() if is_held else None
        targets.deliver([result.to_frame()] if result else recorder.pieces(), run.metadata)
    if save_ends and (ends := recorder.ends):
        ends.save(save_ends)
        tell(f"Wrote {save_ends}.")
    if result and targets.plot:
        targets.draw(partial(result.plot, cast(Any, plot_kind)))
        if (
            plot_kind == "paths"
            and result.times.shape == (1,)
            and 0 < (end := result.times[0]) < math.inf
        ):
            tell(f"It shows time {end:g} alone. For a time course, write --time 0:{end:g}.")
    return DONE


def _tell_if_long(run: Any) -> None:
    from sbmlmlmc.sampling.hot_channels import activity, has_round

    problem = run.problem
    is_whole_run = not (problem.starts or problem.model._system.until)
    is_foreseeable = is_whole_run and 0 < problem.times[-1] < math.inf
    # Networks that have no round are too large to be worth solving for this.
    if not (run.method._exact and is_foreseeable and has_round(problem)):
        return
    if (firings := sum(activity(problem).firings)) > _MANY_FIRINGS:
        tell(
            f"Each path will take about {firings:.1g} reaction events. For a quicker look, use "
            "--method ODE, an earlier --time or a smaller --system-size."
        )
