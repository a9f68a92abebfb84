"""The ways in which one edge of the plan may be sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sbmlmlmc.errors import InputError
from sbmlmlmc.methods.dispatch import unsupported
from sbmlmlmc.methods.registry import couplings
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.support.arguments import one_of
from sbmlmlmc.tuning.planning import PLANNING


@dataclass(frozen=True)
class Choices:
    coupling: str
    control_variate: bool
    sampling: str

    def __post_init__(self) -> None:
        one_of(self.coupling, "coupling", ("auto", *couplings()))
        one_of(self.control_variate, "control_variate", (True, False))
        one_of(self.sampling, "sampling", ("auto", "random", "sobol"))

    def levels(self, problem: Problem, coarse: Method | None, fine: Method) -> Iterator[Level]:
        """Those that are sound, plainest first, and with no control variate."""
        for level in self._plain(coarse if problem.baseline is None else fine, fine):
            if unsupported(problem, level):
                continue
            if self.sampling != "sobol" or unsupported(problem, _with_sobol(level)[0]):
                yield level
            if self.sampling != "random" and not unsupported(problem, _with_sobol(level)[0]):
                yield from _with_sobol(level)

    def may_control(self, problem: Problem, level: Level) -> bool:
        controlled = replace(level, control_variate=True)
        return self.control_variate and not unsupported(problem, controlled)

    def allow(self, level: Level) -> bool:
        """Whether a level that was planned under other choices may be used as it is."""
        return (
            (self.control_variate or not level.control_variate)
            and (level.coarse is None or self.coupling in ("auto", level.coupling))
            and not (self.sampling == "random" and level.sobol_points)
        )

    def require(self, problem: Problem, methods: Sequence[Method]) -> None:
        """Refuse a list of levels that is not sound, before any work."""
        points = 0
        for coarse, fine in zip([None, *methods], methods, strict=False):
            levels = list(self.levels(problem, coarse, fine))
            if not levels:
                raise InputError(str(unsupported(problem, self._plain(coarse, fine)[0])))
            if coarse is not None and not fine._refines(coarse):
                raise InputError(f"Levels go from coarse to fine, but {fine!r} follows {coarse!r}.")
            points += levels[0].sobol_points
        if self.sampling == "sobol" and not points:
            raise InputError(
                str(unsupported(problem, Level(methods[0], sobol_points=PLANNING.sobol_points[0])))
            )

    def _plain(self, coarse: Method | None, fine: Method) -> list[Level]:
        if coarse is None:
            return [Level(fine)]
        allowed = couplings() if self.coupling == "auto" else (self.coupling,)
        return [Level(fine, coarse, coupling) for coupling in allowed]


def _with_sobol(level: Level) -> list[Level]:
    return [replace(level, sobol_points=points) for points in PLANNING.sobol_points]
