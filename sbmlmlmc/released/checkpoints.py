"""Checkpoints of formats 1 and 2, as format 3 has them."""

import re
from typing import Any

import numpy as np

from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import FIT_ROWS
from sbmlmlmc.released.corrections import since_format_1, since_format_2

_LEVEL = ("fine", "coarse", "coupling", "control_variate", "sobol_points")


def corrections(
    version: int, problem: Problem, options: Options, is_same_digest: bool
) -> list[str]:
    """Why the samples in a checkpoint of this version are not of the model as it now runs."""
    reasons = since_format_1(problem.model, problem.outputs, is_same_digest) if version == 1 else []
    if is_same_digest and version <= 2:
        reasons += since_format_2(problem.model, options)
    return reasons


def upgraded_identity(identity: dict[str, Any]) -> dict[str, Any]:
    """Release 1.0 named a ladder of NumPy scalars as `Ladder(factor=np.int64(3), ...)`."""
    if not isinstance(identity.get("levels"), str):
        return identity
    return identity | {"levels": re.sub(r"np\.\w+\((.*?)\)", r"\1", identity["levels"])}


def size_advice(model: Model) -> str:
    """For a checkpoint of another model, if the difference may be the automatic size."""
    if model._size_from_start in (None, model.system_size):
        return ""
    return (
        f'. system_size="auto" now chooses {model.system_size:g} for this model. To resume a run '
        f'that release 1.0 made at "auto", load it with system_size={model._size_from_start!r}'
    )


def upgraded(saved: dict[str, Any], table: Table, is_biased: bool) -> dict[str, Any]:
    """The run keeps to its ladder, and so to all its samples. `is_biased` is for `target_rmse`."""
    edges = [_edge(term, table) for term in saved["terms"]]
    path = [{**edge["level"], "control_variate": False} for edge in edges]
    is_short = bool(saved.get("stops_short") or (is_biased and path[-1]["fine"][0] != "Exact"))
    return {
        "goal": None,
        "rounds_alike": True,
        "path": path,
        "pinned": path,
        "stops_short": is_short,
        "is_pinned_short": is_short,
        "is_restricted": True,
        "edges": edges,
        # Batches were merged in order, so a new round begins where the old one was cut off.
        "round": None,
        "verdicts": [],
        "too_biased": [],
        "failures": [],
        "exploring_cost": saved["planning_cost"],
        "promised_gain": 1.0,
        "doubt": "",
    }


def _edge(term: dict[str, Any], table: Table) -> dict[str, Any]:
    width, is_controlled = len(table.columns), term["control_variate"]
    missing = width - len(term["coefficients"])
    if missing not in (0, table.share_columns):
        raise ValueError("wrong shape")
    moments, count = [], term["moments"][0][0]
    for size, mean, sums in term["moments"]:
        rows = np.vstack([mean, sums]).reshape(4, 1 + is_controlled, width - missing)
        # Format 1 did not count the paths that made a passage, so their share stays NaN.
        rows = np.pad(rows, ((0, 0), (0, 0), (0, missing)), constant_values=np.nan)
        rows = np.concatenate([np.full_like(rows[:1], size), rows])
        moments.append(np.pad(rows, ((0, 0), (1 - is_controlled, 0), (0, 0))))
    kept = {
        "moments": moments,
        "fit": np.zeros((FIT_ROWS, width)),
        "cost": term["cost"],
        "warnings": term["warnings"],
        "absences": [],
    }
    return {
        "level": {name: term[name] for name in _LEVEL},
        "coefficients": np.pad(term["coefficients"], (0, missing)),
        "predicted_cost": term["pilot_cost"],
        "costs": [[is_controlled, 0, term["cost"], count]] if count else [],
        "trial": None,
        "kept": kept if count else None,
    }
