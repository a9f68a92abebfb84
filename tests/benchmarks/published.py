"""The mean curves of published models, each to 1% of its peak, on one core.

The time allowed is rebop's for 500 paths of decay_dimerisation. The peer is our own plain exact
simulation, with no control variate, under the same deadline. A run that is stopped counts as its
time, times the square of its width over the tolerance.
"""

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.kernels.direct.inner_code import inner_code
from sbmlmlmc.kernels.formulas.generation import generated
from tests.benchmarks.measuring import header, row, timed
from tests.benchmarks.simulators import rebop
from tests.published import figures
from tests.shared_data import ROOT

REBOP_PATHS, TIMED_PATHS = 500, 100
PLAIN = {"levels": sm.Exact(), "control_variate": False}
MOST_RATIO, GRACE = 1.3, 0.2
"""The defaults should take at most this multiple of the plain time, plus so many seconds."""


def time_allowed():
    run = rebop(ROOT / "models/decay_dimerisation.xml")
    return timed(lambda: [run(30, k) for k in range(TIMED_PATHS)])[0] * REBOP_PATHS / TIMED_PATHS


def estimated(figure, allowed, seed=1, **options):
    """The seconds that it took or would take, and the estimate. The model is loaded afresh."""
    generated.cache_clear()
    inner_code.cache_clear()
    model, tolerance = figure.load(), 0.01 * figure.peak
    options |= {"tolerance": tolerance, "seed": seed, "workers": 1, "max_seconds": allowed}
    seconds, result = timed(lambda: sm.estimate(model, figure.quantity, figure.times, **options))
    if result.metadata["stopped"]:
        seconds *= max(result.half_width.max() / tolerance, 1.0) ** 2
    return seconds, result


def forecast_error(figure, seconds, result):
    """`seconds_needed` over the time that the run needs. One that converged is stopped early."""
    if not result.metadata["stopped"]:
        result = estimated(figure, seconds / 3)[1] if seconds > 1 else None
    needed = result and result.metadata["seconds_needed"]
    return needed / seconds if needed and np.isfinite(seconds) else np.nan


def main(names=(), allowed=None, seed=1):
    allowed, lines = allowed or time_allowed(), []
    print(f"Time allowed: {allowed:.1f} s")
    for figure in figures(["BIOMD0000000008", "iwami2012", "jones2002"]):
        estimated(figure, allowed)  # This loads the kernels.
    header("Model", "Converged", "Seconds", "Plain", "Gain", "Forecast", "Miss", "Levels")
    for figure in figures(names):
        seconds, result = estimated(figure, allowed, seed)
        plain, peer = estimated(figure, allowed, seed, **PLAIN)
        forecast, miss = (
            forecast_error(figure, seconds, result),
            figure.miss(result.value, result.half_width),
        )
        is_blank = np.isnan(result.value).any()
        is_slower = np.isfinite(plain) and not seconds <= MOST_RATIO * plain + GRACE
        lines.append((result.converged, is_blank, miss > 1, is_slower, plain, seconds, forecast))
        levels = " ".join(type(method).__name__ for method in result.plan.levels)
        marks = ["slower"] * bool(is_slower)
        if is_blank:
            marks.append("no number" + ("" if np.isnan(peer.value).any() else ", unlike plain"))
        row(figure.name, result.converged, seconds, plain, plain / seconds, forecast, miss,
            "; ".join([levels, *marks]))  # fmt: skip
    converged, blank, wrong, slower, plain, seconds, forecast = np.transpose(lines)
    print(f"\nOf {len(lines)}, {converged.sum():.0f} converged, {blank.sum():.0f} have no number, "
          f"{wrong.sum():.0f} are wrong, and {slower.sum():.0f} are too slow.")  # fmt: skip
    print(f"The least gain of any row is {np.nanmin(plain / seconds):.2g}.")
    print(f"{np.isfinite(forecast).sum()} forecasts run from {np.nanmin(forecast):.2g} to "
          f"{np.nanmax(forecast):.2g} times the need.")  # fmt: skip
