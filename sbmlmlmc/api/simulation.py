"""Simulating paths."""

from collections.abc import Iterable
from typing import Unpack

from sbmlmlmc.api.keywords import Simulating, runner_from, spread
from sbmlmlmc.estimation.captions import captioned
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.results.trajectories import Trajectories
from sbmlmlmc.results.writers import check_output, write_table
from sbmlmlmc.simulation.paths import Recorder
from sbmlmlmc.simulation.request import Simulation
from sbmlmlmc.support.files import PathLike

_EXACT = Exact()


@spread
def simulate(
    model: Model,
    times: float | Iterable[float],
    *,
    paths: int = 1,
    method: Method = _EXACT,
    variables: Operand | Iterable[Operand] | None = None,
    output: PathLike | None = None,
    **keywords: Unpack[Simulating],
) -> Trajectories | None:
    """Sample paths (trajectories), from time zero or from `start`.

    Args:
        model: From `load`.
        times: When to record, in the model's unit, such as `numpy.linspace(0, 100, 201)` for a
            time course. One number records that time alone. `math.inf` is the stationary state.
        paths: How many independent paths to simulate.
        method: `Exact()` is Gillespie's algorithm, and `ODE()` the deterministic solution.
        variables: Formulas, and numbers along a path, to record. `"X"` counts molecules, and
            `"[X]"` is a concentration. By default every species, or in a model with no species,
            every variable that changes.
        output: A CSV, TSV, JSON or Parquet file. The tidy table streams there in bounded memory,
            and nothing is returned.
    """
    course = keywords["start"], keywords["until"], keywords["every_firing"]
    simulation = Simulation.of(model, times, paths, method, variables, keywords["seed"], *course)
    if output is not None:
        check_output(output)
    with runner_from(keywords) as runner:
        if output is None:
            return captioned(Recorder(simulation, runner).in_memory(), simulation.model)
        write_table(Recorder(simulation, runner).pieces(), output, simulation.metadata)
        return None
