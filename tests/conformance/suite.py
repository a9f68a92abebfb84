"""Scores the SBML Test Suite: `python -m tests.conformance.suite FOLDER KIND`."""

import argparse
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import sbmlmlmc as sm
from tests.building import draw

OUT_OF_SCOPE = {"AlgebraicRule", "FastReaction", "FluxBalanceSteadyState"}
OUT_OF_SCOPE |= {"RandomEventExecution"}
CHANCE = 1e-3
"""A right simulator strays this often, so a failing case is repeated once with a new seed."""
MILLION_COST = 3e9
"""Counted nanoseconds for one case."""


class Case:
    def __init__(self, folder):
        self.name, self.files = folder.name, sorted(folder.glob("*-sbml-l?v?.xml"))
        lines = (folder / f"{self.name}-settings.txt").read_text().splitlines()
        self.settings = {k.strip(): v.strip() for k, _, v in (x.partition(":") for x in lines)}
        self.expected = pd.read_csv(folder / f"{self.name}-results.csv", skipinitialspace=True)
        self.expected.columns = self.expected.columns.str.strip()

    def names(self, key):
        return re.findall(r"[^,\s]+", self.settings.get(key, ""))

    @property
    def times(self):
        start, duration, steps = (float(self.settings[k]) for k in ("start", "duration", "steps"))
        return np.round(np.linspace(start, start + duration, int(steps) + 1), 12)

    def formulas(self, model):
        known = model._system.observables
        dense = self.names("concentration")
        return [
            f"[{x}]" if x in dense and f"[{x}]" in known else x for x in self.names("variables")
        ]


def semantic(case, file):
    model = sm.load(file, system_size=1)
    found = sm.simulate(model, case.times, method=sm.ODE(), variables=case.formulas(model), seed=1)
    expected = case.expected.iloc[:, 1:].astype(float).to_numpy()
    absolute, relative = (float(case.settings[key]) for key in ("absolute", "relative"))
    return np.isclose(found.values[0], expected, relative, absolute, equal_nan=True).all()


def stochastic(case, file, paths=10_000):
    model = sm.load(file, system_size=1)

    def agrees(seed):
        run = sm.simulate(model, case.times, paths=paths, variables=case.formulas(model), seed=seed)
        return all(_within(case, column, run.values) for column in case.names("output"))

    return agrees(int(case.name)) or agrees(1000 + int(case.name))


def million(case, file):
    """A million paths, or as many as a few seconds allow, at every fifth time."""
    if (steps := int(case.settings["steps"])) % 5 == 0:
        case.settings["steps"], case.expected = steps // 5, case.expected[::5]
    model, paths = sm.load(file, system_size=1), 2000
    cost = draw(model, [], case.times, sm.Exact(), paths).cost / paths
    paths = int(np.clip(MILLION_COST / cost, 10_000, 10**6))
    if paths < 10**6:
        print(case.name, f"has {paths:,} paths", flush=True)
    return stochastic(case, file, paths)


def _within(case, column, values):
    """The suite's Z and Y, allowing as many times out of range as chance would give."""
    name, statistic = column.rsplit("-", 1)
    species = name.removeprefix("ln(").removesuffix(")")
    sample = values[:, :, case.names("variables").index(species)]
    with np.errstate(all="ignore"):
        if species != name:
            # The suite prints 0 for the logarithm of the starting value of 0.
            sample = np.where(case.times > 0, np.log(sample), 0.0)
        mean, n = case.expected[f"{name}-mean"].to_numpy(float), len(sample)
        # A Cauchy law has no deviation to give, so the sample's own stands in.
        sd = np.asarray(case.expected.get(f"{name}-sd", sample.std(axis=0)), float)
        if statistic.endswith("mean"):
            score = np.sqrt(n) * (sample.mean(axis=0) - mean) / sd
        else:
            # Y supposes normal counts. For heavier tails, its spread is taken from the kurtosis.
            spread = np.maximum(stats.kurtosis(sample, fisher=False) - 1, 2)
            score = np.sqrt(n / spread) * (((sample - mean) ** 2).mean(axis=0) / sd**2 - 1)
    fixed = (sd == 0) & np.isfinite(mean)
    limit = float(case.names("meanRange" if statistic.endswith("mean") else "sdRange")[1][:-1])
    strays = (~(np.abs(score) <= limit) & (sd > 0)).sum()
    certain = np.allclose(sample[:, fixed], mean[fixed], rtol=1e-6)
    return certain and strays <= stats.binom.isf(CHANCE, len(sd), 2 * stats.norm.sf(3))


def multilevel(case, file):
    """Leap levels are forced, since the planner would often choose exact paths here."""
    model, times = sm.load(file, system_size=1), case.times
    step, names = times[1] - times[0], case.names("variables")
    mean, sd = (case.expected[[f"{x}-{s}" for x in names]].to_numpy().T for s in ("mean", "sd"))

    def agrees(seed):
        levels = [sm.TauLeap(step), sm.TauLeap(step / 3), sm.Exact()]
        options = {"tolerance": sd.max() / 25, "levels": levels, "seed": seed}
        table = sm.estimate(model, case.formulas(model), times, **options).to_frame()
        # The expected values are printed to five decimals.
        strays = (np.abs(table["estimate"] - mean.ravel()) > 3 * table["std_error"] + 1e-4).sum()
        return strays <= stats.binom.isf(CHANCE, len(table), 2 * stats.norm.sf(3))

    return agrees(int(case.name)) or agrees(1000 + int(case.name))


def master(case, file):
    """Each mean and deviation, to the digits that the suite gives: five decimals, or seven digits.

    The suite works some out from others that it has rounded, so the last may be off by over one.
    """
    model, names = sm.load(file, system_size=1), case.names("variables")
    asked = [*case.formulas(model), *map(sm.StandardDeviation, case.formulas(model))]
    accuracy = {"tolerance": 1e-6, "relative_tolerance": 1e-8}
    run = sm.estimate(model, asked, case.times, levels=sm.MasterEquation(), **accuracy)
    columns = [f"{name}-{statistic}" for statistic in ("mean", "sd") for name in names]
    expected = case.expected[columns].to_numpy(float).T.ravel()
    units = 10.0 ** np.maximum(np.floor(np.log10(np.maximum(expected, 1))) - 6, -5)
    return (np.abs(run.value - expected) + run.half_width <= 1.5 * units).all()


def verdict(check, case, file):
    try:
        with warnings.catch_warnings(action="ignore"):
            return ("passed" if check(case, file) else "WRONG"), ""
    except sm.Error as error:
        return "refused", str(error)


def score(folder, kind, every_level=True, only=None):
    """A row for each case, with the worst verdict of its files."""
    suite = "semantic" if kind == "semantic" else "stochastic"
    tags = pd.read_csv(Path(folder) / "tags.csv", dtype=str).query("suite == @suite")
    if kind == "multilevel":
        tags = tags[tags["case"].astype(int) <= 39]
    for name, own in zip(tags["case"], tags["tags"].str.split(), strict=True):
        if only is None or only(name):
            case, check = Case(Path(folder) / suite / name), globals()[kind]
            files = case.files if every_level and kind != "million" else case.files[-1:]
            found = [(*verdict(check, case, file), file.name) for file in files]
            worst = min(found, key=lambda x: ("WRONG", "refused", "passed").index(x[0]))
            yield name, OUT_OF_SCOPE.isdisjoint(own), len(files), *worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument(
        "kind", choices=["semantic", "stochastic", "million", "multilevel", "master"]
    )
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--last-level", action="store_true", help="only each case's newest file")
    options = parser.parse_args()
    only = options.cases.__contains__ if options.cases else None
    counts, files = Counter(), 0
    for _, eligible, tried, outcome, reason, file in score(
        options.folder, options.kind, not options.last_level, only
    ):
        counts["in scope" if eligible else "out of scope", outcome] += 1
        files += tried
        if outcome == "WRONG" or (eligible and outcome != "passed"):
            print(file, outcome, reason, flush=True)
    print(f"{files} files:", dict(counts))


if __name__ == "__main__":
    main()
