"""Fits with known posteriors: the defaults, ABC beside pyABC with rebop, and what ABC's parts gain.

The error of a posterior is its worst mean's, in true deviations, and its worst deviation's ratio.
"""

import logging
import sys
import tempfile
import time
from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd

import sbmlmlmc as sm
from sbmlmlmc.inference.approximate import ladder
from sbmlmlmc.inference.approximate.features import features
from sbmlmlmc.inference.fit import fit_of
from sbmlmlmc.inference.mixture import effective_count
from sbmlmlmc.inference.paths import EXACT, Effort
from sbmlmlmc.inference.synthetic import Synthetic
from sbmlmlmc.inference.tasks import Workers
from sbmlmlmc.runtime.runner import Runner
from tests.benchmarks.measuring import header, row, timed
from tests.inference import problems

PEER_SECONDS, PEER_PARTICLES, REJECTION_SECONDS, STL1_SECONDS = 60, 500, 4, 900
SEEDS = (1, 2, 3)


def errors(shifts, widths):
    return float(np.abs(shifts).max()), float(widths[np.abs(np.log(widths)).argmax()])


def fits(problem, **options):
    """The medians over the seeds, of the seconds and of both errors."""
    runs = [timed(lambda k=k: problem.infer(seed=k, **options)) for k in SEEDS]
    return np.median(
        [(seconds, *errors(*problem.misses(x))) for seconds, x in runs], axis=0
    ).tolist()


def by_rebop(name, values):
    import rebop

    system = rebop.Gillespie()
    if name == "pool_series":
        system.add_reaction(values[0], [], ["X"])
        system.add_reaction(values[1], ["X"], [])
        return system.run({"X": 0}, tmax=20, nb_steps=20)["X"].to_numpy()[1:]
    reactions = [(["Off"], ["On"]), (["On"], ["Off"]), (["On"], ["On", "M"]), (["M"], [])]
    for rate, sides in zip([*values, 1.0], reactions, strict=True):
        system.add_reaction(rate, *sides)
    system.gillespie.set_init({"Off": 1, "On": 0, "M": 0})
    # The call that makes a Dataset would take far longer than the path.
    seeds = np.random.default_rng().integers(2**31, size=200).tolist()
    runs = (
        system.gillespie.run(10, 1, params={}, seed=k, sparse=False, var_names=["M"]) for k in seeds
    )
    return np.array([counts["M"][-1] for _, counts in runs])


def by_pyabc(name, problem):
    import pyabc

    def summary(counts):
        if name == "pool_series":
            return {"counts": counts + 0.0}
        return {
            "shape": np.array(
                [
                    counts.mean(),
                    counts.std(),
                    (counts == 0).mean(),
                    *np.quantile(counts, [0.5, 0.9]),
                ]
            )
        }

    logging.getLogger("ABC").setLevel(logging.ERROR)
    ends = {x: np.log(ends) for x, ends in problem.ranges.items()}
    prior = pyabc.Distribution(**{x: pyabc.RV("uniform", a, b - a) for x, (a, b) in ends.items()})
    fit = pyabc.ABCSMC(
        lambda logs: summary(by_rebop(name, [np.exp(logs[x]) for x in ends])),
        prior,
        pyabc.AdaptivePNormDistance(p=2),
        PEER_PARTICLES,
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        fit.new(f"sqlite:///{folder}/abc.db", summary(problem.data.iloc[:, 1].to_numpy()))
        seconds, history = timed(lambda: fit.run(max_walltime=timedelta(seconds=PEER_SECONDS)))
        logs, weights = history.get_distribution()
    values, (means, spreads) = np.exp(logs[list(ends)].to_numpy()), problem.reference()
    mean = weights @ values
    return seconds, *errors(
        (mean - means) / spreads, np.sqrt(weights @ (values - mean) ** 2) / spreads
    )


def gain_on_rejection(problem):
    """In effective draws a second. Rejection is given the ladder's summaries and last threshold."""
    priors = {name: f"loguniform({low}, {high})" for name, (low, high) in problem.ranges.items()}
    fit = fit_of(
        problem.model, problem.data, priors, problem.options.get("observables"), None, False
    )
    with Runner(1) as runner:
        descent = ladder.Descent(fit, workers := Workers(runner, 1), lambda used, values: 0.0)
        seconds, (*_, state) = timed(lambda: list(descent.states(ladder.Rung())))
        rule, _, weights = descent.answer(state)
        began, kernels, work = time.process_time(), [], Synthetic(fit, EXACT, features)
        effort = Effort(centre=state.effort[1])
        while time.process_time() - began < REJECTION_SECONDS:
            values = fit.priors.values(fit.priors.sample(4096, workers.generator(len(kernels))))
            results = workers.run(work, values, effort, state.each_cost, len(kernels))
            kernels.append(np.nan_to_num(rule.kernel(rule.gaps(results.rows))))
    plain = effective_count(np.concatenate(kernels)) / (time.process_time() - began)
    return effective_count(weights) / seconds / plain


def screen():
    """Gene expression with a million firings in a path, of which ten readings are taken."""
    text = (
        "=> M; km; M => ; M; M => M + P; kp*M; P => ; g*P; M = 0; P = 0; km = 1e4; kp = 10; g = 0.2"
    )
    model, times = sm.load(text), np.arange(1, 11) * 0.7
    paths = sm.simulate(model, times, seed=1)
    data = pd.DataFrame({"time": times, "M": paths["M"][0], "P": paths["P"][0]})
    priors = {x: f"{x} * loguniform(0.4, 2)" for x in ("km", "kp", "g")}

    def infer():
        return sm.infer(model, data, priors, method=sm.ABC(), seed=1, workers=1)

    infer()
    seconds, screened = timed(infer)
    with patch.object(ladder, "can_leap", lambda fit, effort: False):
        plain, exact = timed(infer)
    ours, theirs = screened.to_frame(), exact.to_frame()
    shift, width = errors(
        ((ours["mean"] - theirs["mean"]) / theirs["std"]).to_numpy(),
        (ours["std"] / theirs["std"]).to_numpy(),
    )
    header("Leap", "Seconds", "Exact paths alone", "Gain", "Means apart", "Width")
    row(screened.metadata["leap"], seconds, plain, plain / seconds, shift, width)


def stl1():
    """On two cores, by the clock on the wall. Each prior spans a factor of 100 either way."""
    model = sm.load(problems.STL1)
    names = ["k12", "k23", "k34", "k21", "b", "k32", "k43", "r1", "r2", "r3", "r4", "g"]
    priors = {x: f"{x} * lognormal(0, 2.3)" for x in names} | {"t0": "t0 * lognormal(0, 0.5)"}
    options = {"stationary": True, "seed": 1, "workers": 2, "max_seconds": STL1_SECONDS}
    data = problems.shared("stl1_smfish.csv")
    seconds, posterior = timed(lambda: sm.infer(model, data, priors, **options), time.perf_counter)
    print(f"\n{posterior}\n{seconds:.0f} s, to {posterior.metadata['log_likelihood']:.1f}")
    print(posterior.metadata["best"])


def known():
    header(
        "Problem",
        "Seconds",
        "Mean's error",
        "Width",
        "ABC: seconds",
        "Mean's error",
        "Width",
        "Gain on rejection",
    )
    for make in (problems.pool_series, problems.gene_snapshot, problems.eyam, problems.lv_noise10):
        problem = make()
        problem.reference = (lambda moments: lambda: moments)(problem.reference())
        problem.infer(max_seconds=1)  # This loads the kernels.
        row(
            make.__name__,
            *fits(problem),
            *fits(problem, method=sm.ABC()),
            gain_on_rejection(problem),
        )


def peer():
    header("Problem", "pyABC: seconds", "Mean's error", "Width")
    for make in (problems.pool_series, problems.gene_snapshot):
        row(make.__name__, *by_pyabc(make.__name__, make()))


def main(parts=(known, peer, screen, stl1)):
    for part in parts:
        part()


if __name__ == "__main__":
    main([globals()[name] for name in sys.argv[1:]])
