"""Puts a question to the package, and judges what comes back."""

import math
import time
import warnings
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import sbmlmlmc as sm
from sbmlmlmc.kernels.machine import compilation
from tests.building import always_sampling
from tests.questions.generator import question
from tests.questions.laws import Row

MODES = {
    "solved": {"levels": sm.MasterEquation(), "max_seconds": 1},
    "default": {},
    "sampled": {},
    "cheapest": {"unbiased": False},
}
SAMPLING_MODES = "sampled", "cheapest"  # In these the master equation is never chosen.
GROSS = 3  # Half-widths by which an answer is wrong, and not merely unlucky.
# The warning that some paths have no passage or period yet is about the question, and says
# nothing against the interval. It counts as a warning, but excuses no wrong answer.
CENSORED = "understates the mean time", "is only a lower bound", "leaves out the rest"


@dataclass
class Verdict:
    seed: int
    motif: str
    kind: str
    mode: str
    stationary: bool
    trap: bool
    text: str
    right: list
    outcome: str = "silent"  # Or warned, unconverged, refused or crashed.
    said: str = ""
    promised: bool = False  # Whether it was converged, with no warning about its accuracy.
    levels: str = ""
    short: bool = False  # Whether the ladder stopped short of exact paths.
    estimates: list = field(default_factory=list)
    half_widths: list = field(default_factory=list)
    covered: float = 0  # The share of its rows whose intervals hold the right answer.
    miss: float = 0  # The worst row's error, in half-widths.
    seconds: float = 0
    solved: bool = False  # Whether the master equation answered.
    rough: bool = False  # Whether the right answer is itself from sampled paths.

    @property
    def wrong(self):
        """An interval of the master equation is a bound, which holds even if it is wide."""
        if self.solved:
            return self.miss > (GROSS if self.rough else 1)
        return self.promised and self.miss > GROSS

    @property
    def opinion(self):
        """The master equation's rows, if it answered."""
        if not (self.solved and self.promised):
            return None
        return [Row(x, 0, width) for x, width in zip(self.estimates, self.half_widths, strict=True)]


def miss(row, estimate, half_width):
    """The error in half-widths, less what the reference's own error can explain."""
    excess = abs(estimate - row.value) - row.error - 1e-12 * abs(row.value)
    if excess <= 0:
        return 0.0
    width = math.hypot(half_width, 1.96 * row.std_error)
    return excess / width if width > 0 and not math.isnan(excess) else math.inf


def _deadlines_in_cpu_time():
    """So that a busy machine does not stop runs that an idle one would finish."""
    return patch.object(compilation, "time", SimpleNamespace(monotonic=time.process_time))


def judge(asked, mode="sampled", opinion=None, **options):
    """The answer must agree with a second `opinion` too, which may be sharper than the first."""
    options = {**MODES[mode], **options}
    labels = asked.seed, asked.motif, asked.kind, mode, math.inf in asked.times
    right = [row.value for row in asked.answer]
    verdict = Verdict(*labels, asked.case.trap, asked.text(**options), right)
    began, result = time.process_time(), None
    choice = always_sampling() if mode in SAMPLING_MODES else nullcontext()
    with warnings.catch_warnings(record=True) as said, _deadlines_in_cpu_time(), choice:
        warnings.simplefilter("always")
        try:
            arguments = asked.case.network.model, asked.quantity.text, asked.times
            ask = sm.estimate
            if by := asked.quantity.by:
                ask = partial(sm.sensitivity, parameters=by[0], step=by[1])
            result = ask(*arguments, workers=1, **{**asked.options, **options})
        except sm.Error as error:
            verdict.outcome, verdict.said = "refused", str(error)
        except Exception as error:
            verdict.outcome, verdict.said = "crashed", repr(error)
    verdict.seconds = time.process_time() - began
    if result is None:
        return verdict
    if result.metadata["stopped"] == "interrupted":
        raise KeyboardInterrupt
    messages = [str(x.message) for x in said if issubclass(x.category, sm.ModelWarning)]
    verdict.said = " ".join(messages)
    verdict.promised = bool(result.converged) and all(
        any(words in text for words in CENSORED) for text in messages
    )
    if not result.converged:
        verdict.outcome = "unconverged"
    elif verdict.said:
        verdict.outcome = "warned"
    if result.plan is not None and result.plan.levels:  # A run may be stopped before it has any.
        verdict.levels = str(list(result.plan.levels))
        verdict.short = not result.plan.levels[-1]._exact
    table = result.to_frame()
    has_answer = result.converged or table["estimate"].notna().all()
    verdict.solved = bool("states" in result.metadata and has_answer)
    verdict.rough = any(row.std_error for row in asked.answer)
    misses, hits = [], []
    for row, line in zip(asked.answer, table.itertuples(), strict=True):
        below, above = line.estimate - line.ci_low, line.ci_high - line.estimate
        verdict.estimates.append(line.estimate)
        verdict.half_widths.append(max(below, above))
        misses.append(miss(row, line.estimate, max(below, above)))
        hits.append(miss(row, line.estimate, above if row.value > line.estimate else below) <= 1)
    misses += map(miss, opinion or (), verdict.estimates, verdict.half_widths)
    verdict.miss, verdict.covered = max(misses), sum(hits) / len(hits)
    return verdict


def judge_modes(asked, modes):
    """If the mode "solved" comes first, it gives the others a second opinion."""
    verdicts = []
    for mode in modes:
        verdicts.append(judge(asked, mode, verdicts[0].opinion if verdicts else None))
    return verdicts


def judge_seed(modes, cache, seed):
    """The verdicts, and the seconds spent on the question and its right answer."""
    began = time.process_time()
    asked = question(seed, cache)
    verdicts = judge_modes(asked, modes)
    return verdicts, time.process_time() - began - sum(x.seconds for x in verdicts)


@dataclass
class Score:
    """Coverage is among the runs that promise a right interval, each of which counts once."""

    runs: int
    silent: int
    promised: int
    covering: float
    wrong: int
    short: int
    warned: int
    unconverged: int
    refused: int
    crashed: int
    seconds: float

    @classmethod
    def of(cls, verdicts):
        promised = [x for x in verdicts if x.promised]
        outcomes = [x.outcome for x in verdicts]
        return cls(
            len(verdicts),
            outcomes.count("silent"),
            len(promised),
            sum(x.covered for x in promised) / len(promised) if promised else math.nan,
            sum(x.wrong for x in promised),
            sum(x.short for x in promised),
            *map(outcomes.count, ("warned", "unconverged", "refused", "crashed")),
            sum(x.seconds for x in verdicts),
        )


def summary(verdicts):
    """A table of scores: in all, for ladders that stop short, by motif and by kind."""
    groups = defaultdict(list, {"all": verdicts})
    groups["stopping short"] = [x for x in verdicts if x.short]
    groups["master equation"] = [x for x in verdicts if x.solved]
    groups["stationary"] = [x for x in verdicts if x.stationary]
    groups["traps"] = [x for x in verdicts if x.trap]
    for label in ("motif", "kind"):
        for verdict in sorted(verdicts, key=lambda x: getattr(x, label).lower()):
            groups[f"{label} {getattr(verdict, label)}"].append(verdict)
    heads = "runs covering wrong short warned unconv. refused crashed flagged CPU/s"
    lines = [" " * 28 + "".join(f"{head:>9}" for head in heads.split())]
    for name, group in groups.items():
        if group:
            x = Score.of(group)
            cells = x.runs, f"{x.covering:.1%}", x.wrong, x.short, x.warned, x.unconverged
            cells += x.refused, x.crashed, f"{1 - x.silent / x.runs:.1%}", f"{x.seconds:.1f}"
            lines.append(f"{name:28}" + "".join(f"{cell:>9}" for cell in cells))
    return "\n".join(lines)
