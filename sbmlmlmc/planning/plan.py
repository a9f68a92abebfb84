"""An ensemble of levels, with all that it takes to sample them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import networkx as nx
import pandas as pd

from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.validity.verdict import Verdict
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Layouts, Table
from sbmlmlmc.results.display import as_html, as_text
from sbmlmlmc.results.levels import START
from sbmlmlmc.support.pickling import PickledByReleases, reduced

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = ("coupling", "sampling", "control_variate", "variance", "cost", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(PickledByReleases):
    """Made by `plan`, and accepted as `levels=`. It can be pickled.

    For the question that it was made for, it runs as it is, with no search. For another, its
    methods are kept, and the way to sample each is chosen again.
    """

    levels: list[Method]
    """From coarse to fine."""
    graph: nx.DiGraph
    """Vertices are `"start"` and methods. Each edge that was sampled has a `weight`."""
    notes: tuple[str, ...]
    _cost: float
    """Of all that was drawn to choose it."""
    _subject: dict[str, Any] | None = None
    """What it was made for, as `subject_of` gives it."""
    _layouts: Layouts | None = None
    _table: Table | None = None
    """A pickle goes without it, since it can be made again from the layouts."""
    _edges: tuple[Edge, ...] = ()
    """One for each level, without its samples."""
    _run_cost: float = math.inf
    """As its samples predict it."""
    _stops_short: bool = False
    """Whether it ends short of exact paths with the bias inside the interval."""
    _verdict: Verdict | None = None
    """On its last method, if it stops short."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each level."""
        rows = [
            [k, repr(v), "" if u == START else repr(u), *map(self.graph.edges[u, v].get, _COLUMNS)]
            for k, (u, v) in enumerate(pairwise([START, *self.levels]))
        ]
        return pd.DataFrame(rows, columns=["level", "fine", "coarse", *_COLUMNS])

    def plot(self, *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """The graph, with its shortest path in bold. `ax` is a Matplotlib `Axes` to draw on."""
        from sbmlmlmc.results.plots.diagnostics import plot_plan

        return plot_plan(self.graph, self.levels, ax)

    def _heading(self) -> str:
        size = f"{len(self.levels)} level{'s' * (len(self.levels) != 1)}"
        return " ".join([f"Plan of {size}, from {len(self.graph.edges)} tried.", *self.notes])

    def _provenance(self) -> list[dict[str, Any]]:
        return list(self.to_frame().to_dict("records"))

    def _reduced(self) -> tuple[Any, ...]:
        state = {name: value for name, value in vars(self).items() if name != "_table"}
        state["graph"] = list(self.graph), list(self.graph.edges(data=True))
        state["_edges"] = [(x.level, x.coefficients, x.predicted_cost) for x in self._edges]
        return reduced("plain plan", state)

    def __repr__(self) -> str:
        return as_text(self._heading(), self.to_frame())

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.to_frame())


def plan_from(graph: Any, _edges: list[tuple[Level, Array, float]], **rest: Any) -> Plan:
    """The inverse of `Plan._reduced`."""
    whole = nx.DiGraph()
    whole.update(nodes=graph[0], edges=graph[1])
    edges = tuple(
        replace(Edge.of(level, len(coefficients), cost), coefficients=coefficients)
        for level, coefficients, cost in _edges
    )
    return Plan(graph=whole, _edges=edges, **rest)


def subject_of(question: Question) -> dict[str, Any] | None:
    """Equal for two questions that are the same. None for a difference between two models."""
    if question.factor is not None:
        return None
    return {"model": question.problem.model._digest, **question.described()}
