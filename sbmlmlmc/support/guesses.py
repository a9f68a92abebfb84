"""Hints for the names that users of other tools try.

A table's key lists guesses, in lower case and without marks. Its value is a sentence of advice, or
else the names that may be meant, of which the first that exists where the user is gets offered.
"""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_LIKENESS = 0.75
"""Of a misspelling to its name. Below this, words match by chance, as lsoda does Slowed."""
_SET = 'To change values, use model.with_values({"k": 2}), which returns a new model.'
_STEADY = "For the stationary state, give math.inf as the time, or --time steady."

FUNCTIONS = {
    "mean average avg e": "The mean over paths is what is estimated, so write X. Over time, it is "
    "TimeAverage(X).",
    "var variance": "Ask for Variance(X), as a quantity of its own.",
    "p prob probability": "The mean of X > 10 is its probability.",
    "sd std stdev stddev standarddeviation": "Ask for StandardDeviation(X).",
    "cv noise coefficientofvariation": "Ask for CoefficientOfVariation(X).",
    "fano fanofactor": "Ask for FanoFactor(X).",
    "cor corr corrcoef correlation cov covariance": "Write Correlation(X, Y) or Covariance(X, Y).",
    "autocorrelation autocorr acf crosscorrelation ccf": "Write Correlation(At(X, t), X), with a "
    "number for t. The lag is each time that you ask for, less t.",
    "median quantile percentile": "Write Quantile(X, 0.5) for the median, or 0.95 for the 95th "
    "percentile.",
    "hist histogram distribution density pdf pmf": "Ask for Histogram(X).",
    "mfpt fpt firstpassage firstpassagetime hittingtime": "Write FirstPassage(X >= 10).",
    "auc integral timeaverage": "TimeAverage(X) is the area under the curve, divided by the time.",
    "flux rate": "A reaction's id gives its rate, and Firings(id) counts its firings.",
    "if ifelse where": "Write piecewise(value, condition, otherwise).",
    "log2": "Write log(2, x).",
    "halfnormal truncatednormal truncnorm": "Give normal its bounds, as in normal(0, 1, 0, inf).",
    "norm dnorm rnorm gaussian": "Write normal(mean, stdev).",
    "unif dunif runif flat": "Write uniform(min, max), or loguniform(min, max).",
    "sum": "It adds over the voxels of a lattice. To add species, write X + Y.",
    "rateof": "A formula that is typed reads values, and not their rates of change.",
    "delay": "Write it in a rule of the file. To delay a reaction, use with_delay.",
}
IDS = {
    "all *": "No name stands for all of them, so list those that you want. The inspect command, "
    "model.parameters and model.species show their ids.",
}
METHODS = {
    "gillespie ssa direct directmethod stochastic ssasolver ssacsolver numpyssasolver": "Exact",
    "deterministic cvode lsoda rk4 rk45 euler odesolver odecsolver": "ODE",
    "tauleaping tauleapingsolver tauleapingcsolver": "TauLeap",
    "cle sde clesolver eulermaruyama": "Langevin",
    "tauhybridsolver tauhybridcsolver": "Hybrid",
    "gibsonbruck nrm": "NextReaction",
    "cme fsp": "MasterEquation",
    "pf filter pmcmc smc": "ParticleFilter",
}
ACTIONS = {
    "loada loads loadsbmlmodel loadmodel importsbml readsbml roadrunner": "load",
    "timecourse runtimecourse gillespie ssa ode ensemble": "simulate",
    "fit sample mcmc calibrate optimize runparameterestimation": "infer",
    "sweep parameterscan runscan": "scan",
    "info show describe summary": "inspect",
    "steady steadystate runsteadystate": _STEADY,
}
OPTIONS = {
    "n runs nruns nsim repeats replicates samples trajectories numberoftrajectories": "paths",
    "t time tspan timespan duration end endtime tend tmax stop": "times time",
    "steps intervals stepnumber npoints": "points",
    "points steps intervals increment dt": "Give the times to record: numpy.linspace(0, 100, 101) "
    "in Python, or --time 0:100:1.",
    "method solver algorithm integrator": "method levels",
    "selections species observables outputs": "variables variable quantities",
    "rtol reltol": "relative_tolerance",
    "atol abstol tol": "tolerance",
    "randomseed randomstate rng": "seed",
    "threads cores jobs njobs processes": "workers",
    "timeout maxtime": "max_seconds",
    "progressbar verbose": "progress",
    "draws tune chains iter warmup": "A fit chooses its own numbers of draws and chains.",
    "param params parameter parameters parms values init y0": "parameters parameter set",
    "params parameters parms values init y0": _SET,
    "volume omega systemsize": "The number of molecules is set as the model is loaded, by "
    "system_size (--system-size): the molecules for each unit of substance.",
    "steady steadystate stationary": _STEADY,
}
MEMBERS = {
    "simulate run gillespie": "Pass the model to a function: sbmlmlmc.simulate(model, times).",
    "set setvalue setparameter setparameters": _SET,
    "reset resetall": "A run does not change its model, so there is nothing to reset.",
    "getfloatingspeciesids getspecies listofspecies": "species",
    "mean std estimate": "summary value",
    "summary df todataframe topandas": "to_frame",
    "tocsv tosbml export write": "save",
    "ci confint": "half_width",
}


def _bare(name: str) -> str:
    return re.sub(r"[-_. ]", "", name).lower()


def advice(guess: str, known: Collection[str], *tables: Mapping[str, str]) -> str:
    """What the tables say of a guess, as a sentence with a leading space. Empty if nothing."""
    spellings = {_bare(name): name for name in known}
    for guesses, answer in (row for table in tables for row in table.items()):
        if _bare(guess) not in guesses.split():
            continue
        if answer.endswith("."):
            return f" {answer}"
        if meant := [spellings[x] for x in map(_bare, answer.split()) if x in spellings]:
            return f" Did you mean {meant[0]!r}?"
    return ""


def hint(guess: str, known: Collection[str], *tables: Mapping[str, str]) -> str:
    """The tables' advice, or else the nearest spelling, or else all that there is to choose."""
    spellings = {_bare(name): name for name in known}
    if told := advice(guess, known, *tables):
        return told
    if near := get_close_matches(_bare(guess), spellings, 1, _LIKENESS):
        return f" Did you mean {spellings[near[0]]!r}?"
    return f" Choose from {', '.join(sorted(known))}."


def with_hints(function: _F) -> _F:
    """A call that does not fit the function's signature is told what would."""
    parameters = inspect.signature(function).parameters
    places = [name for name, p in parameters.items() if p.kind is not p.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - parameters.keys():
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {name!r}."
                + hint(name, parameters, OPTIONS)
            )
        if len(arguments) > len(places):
            raise TypeError(
                f"{function.__name__}({', '.join(places)}) was given {len(arguments)} positional "
                "arguments. Give the rest by name."
                + (advice("points", (), OPTIONS) if places[-1] == "times" else "")
            )
        return function(*arguments, **keywords)

    return cast(_F, checked)


class WithHints:
    """An attribute that is lacking gets a hint. Type checkers still see it as lacking."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)
            told = hint(name, [x for x in dir(self) if x[0] != "_"], MEMBERS)
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.{told}")
