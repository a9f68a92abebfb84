"""What a result keeps of its model's names and units, so that it can be plotted without it."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.results.voxels import voxel_of
from sbmlmlmc.support.arguments import listed

ATTRIBUTE = "_labels"
"""The key in a scan's `attrs`. It is no part of the provenance."""


class Caption(NamedTuple):
    """A name and a unit. They are text from a file, and must not be read as markup."""

    name: str
    unit: str = ""
    of: tuple[str, ...] = ()
    """The ids and names of the variables that it is about, by which it can be chosen."""

    @property
    def is_concentration(self) -> bool:
        """Whether it is the concentration of one species, or the mean of that."""
        name = self.name.removeprefix("mean ")
        return name.startswith("[") and name in self.of and self.of[0].endswith("]")

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(frozen=True)
class Captions:
    time_unit: str = ""
    quantities: Mapping[str, Caption] = field(default_factory=dict)
    """By the text in the table. That of a histogram is for the axis of its bins."""
    parameters: Mapping[str, Caption] = field(default_factory=dict)
    """For what a scan or a sensitivity varies."""

    @property
    def time(self) -> Caption:
        return Caption("time", self.time_unit)

    def quantity(self, text: str) -> Caption:
        return self.quantities.get(text) or Caption(text)

    def parameter(self, text: str) -> Caption:
        return self.parameters.get(text) or Caption(text)

    def moment(self, time: float) -> str:
        if time == float("inf"):
            are_passages = self.quantities and all("FirstPassage(" in x for x in self.quantities)
            return "infinite time" if are_passages else "stationary state"
        return f"time {time:g} {self.time_unit}".strip()

    def chosen(self, variables: Any, among: Collection[str]) -> list[str]:
        """Those that the user means, in the user's order. None means all.

        A variable that is not there itself stands for its voxels, or for the statistics of it.
        """
        if variables is None:
            return list(among)
        chosen: list[str] = []
        for given in map(str, listed(variables, "variable")):
            wanted = _squeezed(given)
            matches = [text for text in among if _squeezed(text) == wanted] or [
                text
                for text in among
                if wanted in map(_squeezed, (voxel_of(text)[0], *self.quantity(text).of))
            ]
            if not matches:
                raise InputError(f"There is no {given!r} to plot.{suggest(given, among)}")
            chosen += matches
        return list(dict.fromkeys(chosen))

    def as_plain(self) -> dict[str, Any]:
        """Fit for JSON, as pandas needs of a table's `attrs` to write Parquet."""
        return dict(json.loads(json.dumps(asdict(self))))

    @classmethod
    def of_plain(cls, plain: Mapping[str, Any]) -> Captions:
        quantities, parameters = (
            {x: Caption(name, unit, tuple(of)) for x, (name, unit, of) in plain[key].items()}
            for key in ("quantities", "parameters")
        )
        return cls(plain["time_unit"], quantities, parameters)


def axis_key(histogram: str, axis: int) -> str:
    """Under which `Captions.quantities` has each quantity of a joint histogram."""
    return f"{histogram}, axis {axis}"


def _squeezed(text: str) -> str:
    return "".join(text.split())
