"""ODE() beside libRoadRunner on the published models, at like accuracy.

Both record every species at ten times. The error is against libRoadRunner at its tightest
tolerance that works, as a share of each species' peak. libRoadRunner is timed at the loosest
tolerance at which its error is no more than ours, or than a millionth.
"""

import time

import numpy as np

import sbmlmlmc as sm
from tests.benchmarks.measuring import header, new_values, row, timed
from tests.published import figures

TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
"""From libRoadRunner's default down."""
REFERENCES = (1e-12, 1e-11)
GOOD_ENOUGH = 1e-6
TURNS, REPEATS = 3, 4


class Peer:
    def __init__(self, figure, names, tolerance):
        import roadrunner

        roadrunner.Logger.disableLogging()
        # Otherwise a second load of the file would reuse the first one's machine code.
        roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
        self._runner, self._end = roadrunner.RoadRunner(str(figure.file)), figure.times[-1]
        self._runner.timeCourseSelections = list(names)
        self._runner.integrator.maximum_num_steps = 200_000
        self.use(tolerance)

    def use(self, tolerance):
        integrator = self._runner.integrator
        integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, 1e-6 * tolerance
        return self

    def run(self, values=None):
        """None if its solver fails."""
        self._runner.resetAll()
        for name, value in (values or {}).items():
            self._runner[name] = value
        try:
            return np.array(self._runner.simulate(0, self._end, 11))[1:]
        except RuntimeError:
            return None


def error(values, reference):
    if values is None:
        return np.inf
    peaks = np.abs(reference).max(axis=0)
    return (np.abs(values - reference) / np.maximum(peaks, 1e-6 * peaks.max())).max()


def quickest(*actions):
    """They take turns, since the machine's speed drifts."""
    times = [
        [[timed(action, time.perf_counter)[0] for _ in range(REPEATS)] for action in actions]
        for _ in range(TURNS)
    ]
    return np.min(times, axis=(0, 2))


def compared(figure):
    """Our error and the peer's, its tolerance, and the seconds of a first call and later ones."""

    def solve(model):
        return sm.simulate(model, figure.times, method=sm.ODE(), seed=1, workers=1)

    loading, model = timed(lambda: sm.load(figure.file, system_size=1), time.perf_counter)
    solving, ours = timed(lambda: solve(model), time.perf_counter)
    building, peer = timed(lambda: Peer(figure, ours.variables, 1e-6), time.perf_counter)
    reference = next(x for t in REFERENCES if (x := peer.use(t).run()) is not None)
    own = error(ours.values[0], reference)
    for tolerance in TOLERANCES:
        if (theirs := error(peer.use(tolerance).run(), reference)) <= max(own, GOOD_ENOUGH):
            break
    changes = new_values(model)
    again, peer_again, changed, peer_changed = quickest(
        lambda: solve(model),
        peer.run,
        lambda: solve(model.with_values(next(changes))),
        lambda: peer.run(next(changes)),
    )
    (default,) = quickest(peer.use(TOLERANCES[0]).run)
    times = (
        loading + solving,
        building + peer_again,
        again,
        peer_again,
        changed,
        peer_changed,
        default,
    )
    return own, theirs, tolerance, *times


def main():
    rows, found = figures(), []
    compared(rows[0])
    names = "First call, ms", "Peer's", "Later call, ms", "Peer's", "New values, ms", "Peer's"
    header("Model", "Error", "Peer's", "Peer's tolerance", *names, "Peer's at its default")
    for figure in rows:
        try:
            found.append(compared(figure))
        except sm.SimulationError as stopped:
            print(f"| {figure.name} | {stopped} |")
        else:
            row(
                figure.name, *(f"{x:.0e}" for x in found[-1][:3]), *(1e3 * x for x in found[-1][3:])
            )
    own, theirs, _, first, peer_first, again, peer_again, *rest = np.array(found).T
    changed, peer_changed, default = rest
    print(f"\nMedian error: {np.median(own):.0e}, and libRoadRunner's {np.median(theirs):.0e}")
    header(f"Our time over libRoadRunner's, on {len(found)} models", "Median", "Worst")
    for name, ratios in (
        ("Load and first call", first / peer_first),
        ("Later calls", again / peer_again),
        ("Later calls, each with a new value", changed / peer_changed),
        ("Later calls, with the peer at its default tolerance", again / default),
    ):
        row(name, np.median(ratios), ratios.max())
