"""Running the experiments of COMBINE archives and SED-ML files."""

import inspect
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import pandas as pd

from sbmlmlmc._version import __version__
from sbmlmlmc.api.estimating import estimate
from sbmlmlmc.api.keywords import Accuracy, Deadline, Running, options_from, spread
from sbmlmlmc.api.loading import load
from sbmlmlmc.api.simulation import simulate
from sbmlmlmc.errors import InputError
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import Options
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sbml.xml import elements
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.estimating import Estimation
from sbmlmlmc.sedml.experiment import Experiment, Result, check_size
from sbmlmlmc.sedml.files import Files
from sbmlmlmc.sedml.saving import check_folder, save
from sbmlmlmc.sedml.simulating import simulated
from sbmlmlmc.sedml.tasks import is_noisy
from sbmlmlmc.studies.scan_table import ScanRows
from sbmlmlmc.support.arguments import one_of, positive
from sbmlmlmc.support.files import PathLike

_ONLY_FOR_ESTIMATES = ("tolerance", "relative_tolerance", "max_seconds")


class _Keywords(Accuracy, Deadline, Running): ...


@spread
def run(
    archive_or_sedml: Any,
    *,
    output: PathLike | None = None,
    stochastic: bool = False,
    member: str | None = None,
    system_size: float | Literal["auto"] | None = None,
    mass_action: Literal["literal", "combinatorial"] = "literal",
    reversible: Mapping[str, bool] | None = None,
    **keywords: Unpack[_Keywords],
) -> dict[str, pd.DataFrame]:
    """A table for each report and 2D plot of a SED-ML experiment, by its id.

    Numbers are in the model's own units. Each table's `attrs` hold its provenance.

    Args:
        archive_or_sedml: The path of a COMBINE archive, an unpacked one or a SED-ML file.
        output: A folder, which gets `ID.csv` for each table and `ID.png` for each plot.
        stochastic: In place of the file's algorithms, estimate the mean of each data generator,
            in tidy tables with intervals. Tolerances and `max_seconds` are for each such estimate.
            With no tolerance, the aim is 1% of each curve's greatest value.
        member: Which SED-ML file of an archive to run. By default its masters, or else all.
        system_size: As for `load`. Like the next two, it changes only stochastic simulations.
        mass_action: As for `load`.
        reversible: As for `load`.
    """
    one_of(stochastic, "stochastic", (False, True))
    for name in _ONLY_FOR_ESTIMATES:
        if positive(dict(keywords)[name], name) and not stochastic:
            raise InputError(
                f"{name} is for estimates, so it needs stochastic=True or --stochastic."
            )
    usual = {name: p.default for name, p in inspect.signature(estimate).parameters.items()}
    options = options_from(usual | dict(keywords))
    folder = None if output is None else check_folder(output)
    files, loader = Files(archive_or_sedml), _ModelLoader(system_size, mass_action, reversible)
    experiments = [Experiment(Document(files, name), loader) for name in files.experiments(member)]
    check_size(experiments, files.label)
    loader.check(experiments, stochastic)
    if keywords["seed"] is None and (seeds := _seeds_in(experiments)):
        options = replace(options, seed=stream_key(0, *seeds) if seeds[1:] else seeds[0])
    if stochastic:
        outputs, stopped = _estimated(experiments, options, keywords)
    else:
        paths = partial(simulate, workers=keywords["workers"], executor=keywords["executor"])
        outputs, stopped = [], None
        for k, experiment in enumerate(experiments):
            seed = stream_key(options.seed, "experiment", k)
            outputs.append(simulated(experiment, paths, seed, keywords["progress"]))
    results = _by_id(experiments, outputs)
    given = {"stochastic": stochastic, "system_size": system_size, "mass_action": mass_action}
    given |= options.described_goal() if stochastic else {}
    for result in results.values():
        result.table.attrs = {"version": __version__, "seed": options.seed, "stopped": stopped}
        result.table.attrs |= {"models": result.models, "options": plain(given)}
    if folder is not None:
        save(results, folder)
    return {name: result.table for name, result in results.items()}


class _ModelLoader:
    def __init__(self, system_size: Any, mass_action: Any, reversible: Any) -> None:
        if not isinstance(reversible, Mapping | None):
            raise InputError(f'reversible must be like {{"r1": False}}, not {reversible!r}.')
        if system_size != "auto":
            positive(system_size, "system_size")
        one_of(mass_action, "mass_action", ("literal", "combinatorial"))
        self._size, self._mass_action = system_size, mass_action
        self._reversible, self._reactions = dict(reversible or {}), set[str]()

    def __call__(self, text: str, noisy: bool) -> Model:
        """At size 1 the rate equations are SBML's own, whatever the units."""
        reactions = elements(text, "reaction") if self._reversible else []
        ids = {reaction.get(key, "") for reaction in reactions for key in ("id", "name")}
        self._reactions |= ids
        if not noisy:
            return load(text, system_size=1)
        reversible = {name: value for name, value in self._reversible.items() if name in ids}
        return load(
            text, system_size=self._size, mass_action=self._mass_action, reversible=reversible
        )

    def check(self, experiments: list[Experiment], stochastic: bool) -> None:
        """Imports every model, so that one that is refused stops the run before it starts."""
        for experiment in experiments:
            for task in experiment.tasks:
                for leaf in task.leaves:
                    experiment.models.loaded(leaf.model, stochastic or is_noisy(task))
        for name in self._reversible.keys() - self._reactions:
            raise InputError(f"No model of the experiment has a reaction {name!r}.")


def _seeds_in(experiments: list[Experiment]) -> list[int]:
    """A seed is for the whole experiment, as the specification advises, and not for each repeat."""
    leaves = (leaf for x in experiments for task in x.tasks for leaf in task.leaves)
    seeds = dict.fromkeys(leaf.simulation.seed for leaf in leaves)
    return [seed for seed in seeds if seed is not None]


def _estimated(
    experiments: list[Experiment], options: Options, keywords: Mapping[str, Any]
) -> tuple[list[dict[str, Result]], str | None]:
    parts = [Estimation(x, simulate, options, keywords["max_seconds"]) for x in experiments]
    conditions = [condition for part in parts for condition in part.conditions]
    rows = ScanRows(conditions, [place for part in parts for place in part.places], strict=True)
    stopped = rows.fill(keywords["workers"], keywords["executor"], keywords["progress"])
    outputs, first = [], 0
    for part in parts:
        outputs.append(part.results(rows, first))
        first += len(part.conditions)
    return outputs, stopped


def _by_id(experiments: list[Experiment], outputs: list[dict[str, Result]]) -> dict[str, Result]:
    """An id that two files share gains the name of its file."""
    counts = Counter(name for tables in outputs for name in tables)
    return {
        f"{experiment.document.name}/{name}" if counts[name] > 1 else name: result
        for experiment, tables in zip(experiments, outputs, strict=True)
        for name, result in tables.items()
    }
