"""The master equation: rare events, a switching time, large spaces, and SciPy's exponential."""

import math
import multiprocessing
import re
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import sbmlmlmc as sm
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.master_equation.projection import Projection
from sbmlmlmc.master_equation.propagation import Accuracy
from sbmlmlmc.master_equation.truncation import box_along_ode
from sbmlmlmc.quantities.question import Question
from tests.benchmarks.measuring import header, row, timed
from tests.master_equation import problems

SOLVER = sm.MasterEquation()
SWITCH_SIZE = 100


def cascade(count):
    """Three species, each of which keeps this mean count."""
    steps = f"=> A; {count}; A => B; A; B => C; B; C => ; C"
    return sm.load(f"{steps}; A = {count}; B = {count}; C = {count}")


def peak_megabytes():
    """Unlike `getrusage`, this does not inherit the peak of the parent process."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def large(count, end):
    """In a process of its own, whose peak memory is then that of the solution."""
    sm.estimate(cascade(1), "C", 1, levels=SOLVER)
    before = peak_megabytes()
    seconds, result = timed(lambda: sm.estimate(cascade(count), "C", end, levels=SOLVER))
    states, error = result.metadata["states"], abs(result.value / count - 1)
    return f"{states:,}", seconds, peak_megabytes() - before, peak_megabytes(), f"{error:.0e}"


def yeast():
    """In a process of its own too."""
    sm.estimate(cascade(1), "C", 1, levels=SOLVER)
    text, *asked, _ = problems.RARE_IN_YEAST
    seconds, result = timed(lambda: sm.estimate(sm.load(text), *asked, levels=SOLVER))
    answer = f"{result.value:.5e} ± {result.half_width:.1e}"
    return answer, f"{result.metadata['states']:,}", seconds, peak_megabytes()


def beside_scipy(model, quantity, end):
    """Both take the same generator, with its sinks, from the same start."""
    problem, meter = Question.of(model, quantity, end).problem, Meter()
    chain = Chain(problem.model, problem.outputs)
    start = Projection(chain, box_along_ode(chain, end, meter), end, Accuracy(), meter).start
    space = start.stretch.space
    generator = space.generator(space.rates(0.0))
    matrix = (generator.flows - sparse.diags_array(generator.outflow)) * end
    propagator = start.stretch.propagator
    ours, weights = timed(lambda: propagator.advanced(start.weights, end))
    theirs, vector = timed(lambda: expm_multiply(matrix, start.weights.values[:, 0]))
    difference = np.abs(weights.values[:, 0] - vector).sum()
    return f"{space.size:,}", generator.fastest * end, ours, theirs, f"{difference:.0e}"


def main():
    sm.estimate(sm.load(problems.POOL), "X", math.inf)
    sm.estimate(sm.load(problems.POOL), "Maximum(X) > 50", 1, seed=1)
    header("Problem", "Answer", "Relative error", "CPU s", "CPU s under the defaults")
    gene, passage = problems.bistable_gene(SWITCH_SIZE), f"FirstPassage(X >= {2 * SWITCH_SIZE})"
    switch = gene, passage, math.inf, problems.switching_time(SWITCH_SIZE)
    for name, (text, *asked, exact) in {**problems.RARE, "switching time": switch}.items():
        ask = partial(sm.estimate, sm.load(text), *asked, seed=1, workers=1)
        runs = [timed(partial(ask, levels=levels)) for levels in (SOLVER, None)]
        error = max(abs(result.value / exact - 1) for _, result in runs)
        row(name, f"{runs[0][1].value:.6e}", f"{error:.0e}", runs[0][0], runs[1][0])
    header("Yeast polarisation", "States", "CPU s", "MB in all")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        row(*pool.apply(yeast))
    header("States", "CPU s", "MB added", "MB in all", "Relative error")
    # The fastest rate times the time is the same in both, and so is the number of steps.
    for count, end in ((13, 2.3), (44, 1)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row(*pool.apply(large, [count, end]))
    header("Problem", "States", "Fastest rate x time", "Our CPU s", "expm_multiply", "Difference")
    row("mild", *beside_scipy(cascade(13), "C", 2.3))
    binding = "A => B; 1e4*A; B => A; 1e4*B; => A; 5; B => ; B; A = 0; B = 0"
    row("stiff", *beside_scipy(sm.load(binding), "B", 1))
