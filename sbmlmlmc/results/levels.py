"""How tables and graphs show a level."""

from typing import Any

from sbmlmlmc.problems.levels import Level

START = "start"
"""The vertex of a plan graph that comes before the coarsest level."""


def sampling_of(level: Level) -> dict[str, Any]:
    return {
        "coupling": level.coupling if level.coarse else "",
        "sampling": "sobol" if level.sobol_points else "random",
        "control_variate": level.control_variate,
    }
