"""How long a pre-equilibration must last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sbmlmlmc.errors import ModelError, SimulationError, warn
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.stationary.burn_in import burn_in


@dataclass(frozen=True)
class Settling:
    time: float = 1.0
    """Without a pre-equilibration, or where it fails, any positive time will do."""
    has_warnings: bool = False
    error: str = ""


class Settler:
    """Many experiments share one pre-equilibration, whose time is then found once."""

    def __init__(self, options: Options, max_seconds: float | None) -> None:
        self._method = options.levels[-1] if isinstance(options.levels, list) else Exact()
        self._max_seconds = max_seconds
        self._settlings: dict[tuple[str, tuple[str, ...]], Settling] = {}

    def __call__(self, model: Model, variables: Sequence[str], name: str) -> Settling:
        """Until these variables are stationary. `name` is that of the condition."""
        if (key := (model._digest, tuple(variables))) not in self._settlings:
            self._settlings[key] = self._search(model, variables, name) if variables else Settling()
        return self._settlings[key]

    def _search(self, model: Model, variables: Sequence[str], name: str) -> Settling:
        problem = Problem(model, tuple(map(symbol, variables)), (math.inf,))
        where = f"In the pre-equilibration {name!r}:" if name else "In the pre-equilibration:"
        try:
            with Runner(1, max_seconds=self._max_seconds) as runner:
                wait = burn_in(problem, self._method, runner, rough_ladder)
        except OutOfTime:
            return Settling(error=f"{where} Out of time.")
        except (ModelError, SimulationError) as error:
            return Settling(error=f"{where} {error}")
        warn(*(f"{where} {text}" for text in wait.warnings))
        # A power of two, to which the times of measurements are added with the least rounding.
        return Settling(2.0 ** math.ceil(math.log2(wait.times(problem)[1])), bool(wait.warnings))
