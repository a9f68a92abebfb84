"""Samples a method whose paths are exact paths of another model."""

from collections.abc import Callable
from dataclasses import replace

from sbmlmlmc.methods import exact, next_reaction
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.kernel_sampler import KernelSampler
from sbmlmlmc.sampling.scheme import Sampler, Scheme
from sbmlmlmc.tuning.methods import METHODS

Translation = Callable[[Problem, Level], Problem]
"""Gives the problem to run. For a pair, its baseline is the coarse half."""


def exact_sampler(problem: Problem, like: Level) -> Sampler:
    """Of a problem with a baseline, pairs that share each channel's Poisson process.

    It takes its control variate and its horizon from `like`.
    """
    coarse = exact.Exact() if problem.baseline else None
    level = replace(like, fine=exact.Exact(), coarse=coarse, coupling="common")
    scheme = next_reaction.COMMON_PAIR if problem.baseline else exact.SCHEMES[0]
    return KernelSampler(problem, level, scheme, ())


def translated_schemes(
    kind: type[Method], finer: tuple[type[Method], ...], translate: Translation
) -> tuple[Scheme, Scheme]:
    """For the method alone, and as the coarse half under one of the `finer` ones."""

    def sampler(problem: Problem, level: Level) -> Sampler:
        return exact_sampler(translate(problem, level), level)

    def refusal(problem: Problem, level: Level) -> str | None:
        translated = translate(problem, level)
        return next_reaction.refuse_time_dependence(translated, level) if level.coarse else None

    alone = Scheme((kind,), (), sampler=sampler, control_variate=True, refusal=refusal)
    pair = replace(alone, fine=finer, coarse=(kind,), coupling="common")
    return alone, replace(pair, overhead=lambda problem, level: METHODS.translated_overhead)
