"""What a model and a question read of a path, beyond the means of its counts."""

from collections.abc import Sequence

from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    CONDITIONS,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    postorder,
    symbol,
    symbols,
)
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.support.caching import kept

STAIRS = ("floor", "ceil", "rem")


def moving(system: System) -> list[str]:
    """The variables that reactions and rate rules change."""
    return [*system.reacting, *dict(system.rate_rules)]


def laws(model: Model) -> list[Expr]:
    """The propensities, their stoichiometries, and the rate rules."""
    firing = channels(model)
    amounts = [amount for channel in firing for _, amount in channel.change]
    rules = [rate for _, rate in model._system.rate_rules]
    return [*(channel.propensity for channel in firing), *amounts, *rules]


def triggers(system: System) -> list[Expr]:
    """As conditions. Those that only keep an extreme are left out."""
    tests = (event.trigger for event in system.events if not event.keeps_record)
    return [test if test.op in CONDITIONS else apply("ne", test, ZERO) for test in tests]


def jumps_in(formulas: Sequence[Expr], sources: Sequence[str]) -> list[Expr]:
    """The comparisons and roundings by which the formulas jump as these variables move.

    A number that is used as a truth value is compared with zero.
    """
    moved = dependents(formulas, set(map(symbol, sources)).__contains__)
    jumps = []
    for node in (node for node in postorder(formulas) if node in moved):
        if node.op in (*COMPARISONS, *STAIRS):
            jumps.append(node)
        elif node.op in (*CONDITIONS, "select"):
            truths = node.args[:1] if node.op == "select" else node.args
            jumps += [apply("ne", x, ZERO) for x in truths if x in moved and x.op not in CONDITIONS]
    return [node for node in dict.fromkeys(jumps) if gradients([margin(node)], sources)[0]]


def timed_comparisons(formulas: Sequence[Expr]) -> list[Expr]:
    """Those of a curve in time, whose switches a step does not stop at as it does at a dose."""
    tests = [node for node in postorder(formulas) if node.op in COMPARISONS]
    slopes = (
        gradient.get(CLOCK, ZERO) for gradient in gradients(list(map(margin, tests)), {CLOCK})
    )
    return [test for test, slope in zip(tests, slopes, strict=True) if TIME in postorder([slope])]


def margin(jump: Expr) -> Expr:
    """What crosses a level when a comparison or a rounding jumps."""
    return jump.args[0] - jump.args[1] if jump.op in COMPARISONS else jump.args[0]


@kept()
def spread_outputs(question: Question) -> list[Expr]:
    """The outputs of statistics other than means, and formulas of means."""
    asked = (x for x in question.asked if not x.statistic._is_of_means)
    return list(dict.fromkeys(question.problem.outputs[k] for x in asked for k in x.outputs))


@kept()
def output_jumps(question: Question) -> list[Expr]:
    """Those that are read at the output times."""
    return jumps_in(question.problem.outputs, question.problem.model._system.variables)


@kept()
def asks_linear_means(question: Question) -> bool:
    """Whether only means are asked for, of sums of the variables that reactions change."""
    system, outputs = question.problem.model._system, question.problem.outputs
    variables = set(system.variables)
    slopes = [slope for gradient in gradients(outputs, variables) for slope in gradient.values()]
    assigned = {a.variable for event in system.events for a in event.assignments}
    return (
        not (spread_outputs(question) or output_jumps(question))
        and variables.isdisjoint(symbols(slopes))
        and assigned.difference(system.reacting).isdisjoint(symbols(outputs))
    )


def read_nonlinearly(model: Model) -> set[str]:
    """The variables on which the Jacobian depends."""
    names = moving(model._system)
    slopes = [slope for gradient in gradients(laws(model), names) for slope in gradient.values()]
    return set(names).intersection(symbols(slopes))
