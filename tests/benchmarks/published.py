"""The mean curves of published models, each to 1% of its peak, on one core.

The time allowed is rebop's for 500 paths of decay_dimerisation. Plain exact simulation is our own
engine's, with no control variate. Where a run does not end in time, its time is predicted.
"""

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.timescales import firings_of
from tests.benchmarks.firings import horizon
from tests.benchmarks.measuring import header, row, timed
from tests.benchmarks.simulators import rebop
from tests.published import figures
from tests.shared_data import ROOT

REBOP_PATHS, TIMED_PATHS = 500, 100


def time_allowed():
    run = rebop(ROOT / "models/decay_dimerisation.xml")
    return timed(lambda: [run(30, k) for k in range(TIMED_PATHS)])[0] * REBOP_PATHS / TIMED_PATHS


def estimated(figure, allowed, **options):
    """The seconds that it took or would take, and the estimate."""
    model, tolerance = figure.load(), 0.01 * figure.peak
    options |= {"tolerance": tolerance, "seed": 1, "workers": 1, "max_seconds": allowed}
    seconds, found = timed(lambda: sm.estimate(model, figure.quantity, figure.times, **options))
    needed = found.metadata["seconds_needed"] or (0 if found.converged else np.nan)
    return max(needed, seconds), found


def plain_seconds(figure, allowed):
    model, end = figure.load(), figure.times[-1]
    short = horizon(model, end)
    share = firings_of(Problem(model, (), (short,))) / firings_of(Problem(model, (), (end,)))
    sm.simulate(model, short, paths=16, seed=0, workers=1)
    each = timed(lambda: sm.simulate(model, short, paths=32, seed=1, workers=1))[0] / 32 / share
    predicted = each * max((1.96 * figure.sd.max() / (0.01 * figure.peak)) ** 2, 32)
    if predicted > allowed:
        return predicted
    return estimated(figure, allowed, levels=sm.Exact(), control_variate=False)[0]


def main(names=()):
    allowed, lines = time_allowed(), []
    print(f"Time allowed: {allowed:.1f} s")
    header("Model", "Converged", "Seconds", "Plain exact", "Gain", "± % of peak", "Miss", "Levels")
    for figure in figures(names):
        plain, (seconds, found) = plain_seconds(figure, allowed), estimated(figure, allowed)
        width, miss = found.half_width.max(), figure.miss(found.value, found.half_width)
        levels = " ".join(type(method).__name__ for method in found.plan.levels)
        lines.append((found.converged, np.isnan(width), miss > 1, plain, plain / seconds))
        row(figure.name, found.converged, seconds, plain, lines[-1][-1],
            100 * width / figure.peak, miss, levels)  # fmt: skip
    converged, blank, wrong, plain, gain = np.transpose(lines)
    print(f"\nOf {len(lines)}, {converged.sum():.0f} converged, {blank.sum():.0f} have no number, "
          f"and {wrong.sum():.0f} are wrong.")  # fmt: skip
    slow = plain > 10
    print(
        f"Where plain exact paths take over 10 s, the median gain is {np.nanmedian(gain[slow]):.3g}"
    )
    print(f"Of those that converged, it is {np.median(gain[slow & (converged > 0)]):.3g}")
    print(f"The least gain of any row is {np.nanmin(gain):.2g}")
