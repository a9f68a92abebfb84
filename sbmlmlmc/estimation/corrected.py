"""What has been corrected since checkpoints of format 2 were first written.

The model's digest does not show these corrections. So a checkpoint lists those that bear on its
run, and one that lacks them has samples of the model as it used to run.
"""

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.methods.reduced import Reduced
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import moved_for_totals
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.crossings import crossed_equalities


def later_corrections(model: Model, options: Options) -> dict[str, str]:
    """Each in words, under the name by which checkpoints list it."""
    is_noisy = not isinstance(options.levels, list) or options.levels[-1]._noisy
    system, corrections = model._system, {}
    models = [model, *(x.model for x in options.given_methods if isinstance(x, Reduced))]
    if is_noisy and (moved := [name for each in models for name in moved_for_totals(each)]):
        corrections["totals"] = f"the start of '{moved[0]}' is rounded to keep a conserved total"
    if crossed_equalities(system, () if is_noisy else system.reacting):
        corrections["equalities"] = "a value that moves smoothly meets an equality as it passes"
    if is_noisy and (record := _record_with_hidden_values(model)):
        corrections["extremes"] = f"'{record}' includes the values that an event undoes at once"
    return corrections


def _record_with_hidden_values(model: Model) -> str | None:
    """An extreme of a formula that an event may change in the instant that it took its value."""
    system = model._system
    for record in (event for event in system.events if event.keeps_record):
        read = set(symbols([record.assignments[0].value]))
        if not read.isdisjoint(dict(system.rate_rules)):
            continue
        writers = [
            event
            for event in system.events
            if not event.keeps_record and any(a.variable in read for a in event.assignments)
        ]
        for event in writers:
            is_prompt = event.delay is None
            follows_a_jump = not set(system.variables).isdisjoint(symbols([event.trigger]))
            at_start = not event.initial_value and evaluate([event.trigger], model._values)[0]
            if writers[1:] or (is_prompt and (follows_a_jump or at_start)):
                return record.name
    return None
