"""Simulating paths."""

from collections.abc import Iterable
from typing import Unpack

from sbmlmlmc.api.keywords import Simulating, runner_from, spread
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.results.trajectories import Trajectories
from sbmlmlmc.results.writers import write_table
from sbmlmlmc.simulation.paths import Recorder
from sbmlmlmc.simulation.request import PathRequest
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
    more = keywords["seed"], keywords["start"], keywords["until"], keywords["every_firing"]
    request = PathRequest(model, times, paths, method, variables, *more)
    with runner_from(keywords) as runner:
        if output is None:
            return Recorder(request, runner).in_memory()
        write_table(Recorder(request, runner).pieces(), output, request.metadata)
        return None
