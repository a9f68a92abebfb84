"""`question(seed)`: a model, a quantity, times, a tolerance, and the right answer."""

import hashlib
import json
import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tests.questions.closed_forms import ExactPaths
from tests.questions.draws import Draw, rounded
from tests.questions.kinds import KINDS, Setting
from tests.questions.laws import Quantity, Reference, Row
from tests.questions.motifs import MOTIFS, Case

RUN_FIRINGS = 2e7  # What plain exact paths fire in about a fifth of a second.
REFERENCE_FIRINGS = 3e7  # What a reference may spend on exact paths.
FEWEST_PATHS, MOST_PATHS = 1000, 20_000  # Fewer give too rough a reference.
BURN_IN = 10  # The cost of a path to the stationary state, in paths to the case's time.
WATCHING = 4  # How much dearer a path is when an extreme is checked after each firing.
MARGIN = 5  # A tolerance is at least this many times the reference's error bound.
SECONDS, TRAP_SECONDS = 10, 2


@dataclass
class Question:
    seed: int
    motif: str
    kind: str
    case: Case
    quantity: Quantity
    times: list
    reference: Reference
    paths: float  # The tolerance is what this many plain paths would give,
    precision: float  # but no less than this share of the answer.
    style: str  # The form of the tolerance, where the answer allows it.
    cache: Path | None = None

    @cached_property
    def answer(self):
        """A `Row` for each row of the estimate."""
        if self.cache is None:
            return self._solve()
        file = self.cache / f"{self._digest()}.json"
        if not file.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            partial = file.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps(self._solve()))
            partial.replace(file)
        return [Row(*row) for row in json.loads(file.read_text())]

    def _digest(self):
        """Of the question, and of the references' source, so that a corrected one is not kept."""
        network = self.case.network
        sources = ("networks", "laws", "master", "linear_noise", "closed_forms", "motifs")
        code = [Path(__file__).with_name(f"{name}.py").read_text() for name in sources]
        asked = self.seed, network.text, network.options, network.delays, self.quantity, self.times
        return hashlib.sha256(repr((asked, code)).encode()).hexdigest()[:24]

    def _solve(self):
        quantity, unit, species = self.quantity, 1, self.case.species
        if self.kind == "concentration":
            quantity, unit = Quantity("", species[:1]), self.case.network.size
        shape = KINDS[self.kind].need == "shape" and self.kind != "formula"
        rows = [x for t in self.times for x in self.reference.rows(quantity, t, species, shape)]
        return [Row(*(float(number) / unit for number in row)) for row in rows]

    @cached_property
    def options(self):
        """The keywords of `estimate`."""
        values, spreads, errors, _ = np.abs(self.answer).T
        widths = np.maximum(2 * spreads / self.paths**0.5, MARGIN * errors)
        widths = np.maximum(widths, self.precision * values)
        if self.kind in ("probability", "reach", "Histogram", "joint Histogram"):
            widths = np.maximum(widths, 6 / self.paths)  # Even all zeros leave 3.9 / paths.
        if self.quantity.statistic == "Quantile" and "Average" not in self.quantity.text:
            widths = np.maximum(widths, 1)
        widths = np.maximum(widths, 1e-4 * values * (spreads <= 1e-9 * values))
        options = {"seed": self.seed, "max_seconds": TRAP_SECONDS if self.case.trap else SECONDS}
        relative = (widths / np.maximum(values, 1e-300)).max()
        if self.style == "none" and relative < 0.015:
            return options
        if self.style != "absolute" and relative < 0.2:
            return {"relative_tolerance": rounded(relative, 2), **options}
        return {"tolerance": rounded(widths.max(), 2) or 0.01, **options}

    def text(self, **options):
        """Python that asks the question."""
        network = self.case.network
        load = "".join(f", {key}={value!r}" for key, value in network.options.items())
        keywords = ", ".join(f"{k}={v!r}" for k, v in {**self.options, **options}.items())
        times = str(self.times).replace("inf", "math.inf")
        model = f'sm.load("{network.text}"{load})'
        model += "".join(f".with_delay{delay}" for delay in network.delays)
        if by := self.quantity.by:
            asked = f'"{self.quantity.text}", {times}, "{by[0]}", step={by[1]}'
            return f"sm.sensitivity({model}, {asked}, {keywords})"
        return f'sm.estimate({model}, "{self.quantity.text}", {times}, {keywords})'


def question(seed, cache=None, kinds=tuple(KINDS), motifs=tuple(MOTIFS)):
    """The question of this seed, among these kinds. A folder `cache` keeps its right answer."""
    draw = Draw(seed)
    motif = _motif(draw, motifs)
    case = MOTIFS[motif][0](draw)
    firings = rounded(case.network.firings(case.time), 2)
    references = list(case.references)
    if REFERENCE_FIRINGS / firings >= FEWEST_PATHS or not references:
        paths = int(np.clip(REFERENCE_FIRINGS / firings, FEWEST_PATHS, MOST_PATHS))
        references.append(ExactPaths(case.network, paths, seed + 2**40))
    may_settle = case.stationary and not case.trap
    if case.relaxation and not case.shortcut:
        may_settle &= firings * case.relaxation / case.time < 2000
    elif not case.shortcut:
        may_settle &= firings < 5000
    stationary = may_settle and draw.chance(0.25)
    time = math.inf if stationary else case.time
    setting = Setting(draw, case, time)

    able = {}
    for name in case.kinds or kinds:
        sources = case.references if stationary else references
        sources = [x for x in sources if KINDS[name].need in x.gives]
        if sources and (KINDS[name].is_of_state or name in case.ever or not stationary):
            able[name] = sources[0]
    quantity = None
    while quantity is None:
        kind = draw.weighted({name: KINDS[name].weight for name in able})
        quantity = KINDS[kind].make(setting)

    reference = able[kind]
    if "Maximum" in quantity.text or "Minimum" in quantity.text:
        firings *= WATCHING
        if isinstance(reference, ExactPaths):
            reference.paths = max(FEWEST_PATHS, reference.paths // WATCHING)
    times = [time]
    if KINDS[kind].several and not case.late and draw.chance(0.2):
        times = [case.time, time] if stationary else [rounded(time * x) for x in (0.3, 0.6, 1)]
    paths = RUN_FIRINGS * draw.scale(0.3, 1.5) / firings / (BURN_IN if stationary else 1)
    paths, precision = np.clip(paths, 200, draw.scale(2000, MOST_PATHS)), 0
    if case.shortcut:
        paths = draw.scale(100, 1000)
        if not quantity.statistic and kind != "probability":
            precision = draw.scale(1e-4, 1e-2)
    style = draw.one_of("absolute", "absolute", "relative", "relative", "none")
    asked = seed, motif, kind, case, quantity, times, reference
    return Question(*asked, float(paths), precision, style, cache)


def _motif(draw, motifs=tuple(MOTIFS)):
    return draw.weighted({name: MOTIFS[name][1] for name in motifs})


def motif_of(seed):
    """The motif of a seed's question, without the cost of making it."""
    return _motif(Draw(seed))
