"""Save and load a folder of BioModels: `python -m tests.conformance.round_trip FOLDER`.

Each model is saved, and the saved file must load to the same tables, propensities and solution of
the rate equations, hold no kind of error that the original lacks, and give that solution in
libRoadRunner too. With --changed, each model first gets a system size, combinatorial kinetic laws,
new values, a dose and a knock-out.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.model.channels import channels

TIMES = np.linspace(0, 10, 21)
SIZE = 1000.0


def changed(file):
    model = sm.load(file, system_size=SIZE, mass_action="combinatorial")
    system, values = model._system, model._values
    species = [x for x in system.reacting if x in system.settable]
    constants = [x for x in system.parameters if x in system.settable and values[x] > 0]
    constants = [x for x in constants if x not in system.compartments]
    if constants:
        model = model.with_values({constants[0]: f"1.01 * {constants[0]}"})
    dose = {x: f"1.05 * {x}" for x in species[:1] + constants[-1:]}
    if species:
        model = model.with_values({species[-1]: 1.02 * values[species[-1]]})
    if dose:
        model = model.with_event("time >= 3.1", dose, delay=0.7)
    return model.without([reaction.name for reaction in system.reactions[-1:]])


def errors(file):
    document = libsbml.readSBMLFromFile(str(file))
    # In Level 3 these two give only warnings, and they take most of the time.
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    found = map(document.getError, range(document.getNumErrors()))
    return {x.getErrorId(): x.getShortMessage() for x in found if x.isError() or x.isFatal()}


def descriptions(file):
    """The names, ontology terms and notes of the model and its species."""
    document = libsbml.readSBMLFromFile(str(file))
    model = document.getModel()
    return [
        (
            x.getName() or x.getId(),
            x.getSBOTerm(),
            x.getNumCVTerms(),
            x.isSetModelHistory(),
            x.isSetNotes(),
        )
        for x in (model, *model.getListOfSpecies())
    ]


def propensities(model, counted):
    """Of each channel, at three states of whole counts."""
    firing = channels(model)
    generator, found = np.random.default_rng(1), []
    for spread in (1, 10, 1000):
        counts = {
            x: np.round(np.nan_to_num(model._values[x])) + generator.integers(spread + 1)
            for x in counted
        }
        found.append(evaluate([x.propensity for x in firing], {**model._values, **counts}, 0.3))
    totals = Counter()
    for channel, rates in zip(firing, np.transpose(found), strict=True):
        totals[channel.name] += rates
    return totals


def same_propensities(model, loaded):
    ours, theirs = (propensities(x, model._system.reacting) for x in (model, loaded))
    # A channel that one side proves idle may be there on the other, at zero.
    return all(np.allclose(ours[x], theirs[x], 1e-8, 0, True) for x in {*ours, *theirs})


def solved(model):
    """Amounts in the file's units, or None if the rate equations cannot be solved."""
    try:
        paths = sm.simulate(model, TIMES, method=sm.ODE(), seed=1)
    except sm.SimulationError:
        return None
    units = model._system.substance_units
    return paths.values[0] / [units.get(name, 1.0) for name in paths.variables], paths.variables


def by_peer(file, variables):
    import roadrunner

    roadrunner.Logger.disableLogging()
    try:
        peer = roadrunner.RoadRunner(str(file))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-16
        peer.integrator.maximum_num_steps = 200_000
        return np.array(peer.simulate(0, TIMES[-1], len(TIMES), list(variables)))
    except RuntimeError:
        return None


def close(ours, theirs, tolerance):
    with np.errstate(all="ignore"):
        scale = np.abs(np.nan_to_num(theirs, posinf=0, neginf=0)).max(axis=0)
        slack = tolerance * scale + 1e-9 * np.median(scale) + 1e-20
        return np.isclose(ours, theirs, tolerance, slack, True).all()


def is_stable(model, solution):
    """Whether the solution survives a change in the digits that libSBML does not write."""
    system = model._system
    names = [x for x in system.parameters if x in system.settable and x not in model._derived]
    values = {x: model._values[x] * (1 + 1e-14) for x in names if np.isfinite(model._values[x])}
    nudged = solved(model.with_values(values))
    return nudged is not None and close(nudged[0], solution, 1e-4)


def faults(file, model, saved, options):
    """Yields the outcome of each check."""
    model.save(saved)
    loaded = sm.load(saved)
    if new := errors(saved):
        new = {key: text for key, text in new.items() if key not in errors(file)}
    yield f"FAILED: new errors {new}" if new else "no new errors"
    texts = ["id", "name", "unit"]
    same = model.species[texts].equals(loaded.species[texts])
    same &= model.reactions[texts].equals(loaded.reactions[texts])
    same &= descriptions(file) == descriptions(saved) and model.system_size == loaded.system_size
    yield "same labels" if same else "FAILED: labels"
    yield "same propensities" if same_propensities(model, loaded) else "FAILED: propensities"
    if (ours := solved(model)) is None:
        yield "no solution to compare"
        return
    again = solved(loaded)
    if again is not None and again[1] != ours[1]:
        again = again[0][:, [again[1].index(name) for name in ours[1]]], ours[1]
    if again and close(ours[0], again[0], 1e-4):
        yield "same solution"
    else:
        yield "FAILED: solution" if is_stable(model, ours[0]) else "too sensitive to compare"
        return
    if options.no_peer:
        return
    theirs = by_peer(saved, ours[1])
    if theirs is not None and close(ours[0], theirs, 1e-3):
        yield "libRoadRunner agrees"
        return
    before, plain = by_peer(file, ours[1]), solved(sm.load(file))
    if before is None or plain is None or not close(plain[0], before, 1e-3):
        yield "libRoadRunner fails or differs on the original too"
    else:
        yield f"FAILED: libRoadRunner {'fails' if theirs is None else 'differs'}"


def outcomes(file, saved, options):
    try:
        model = changed(file) if options.changed else sm.load(file)
    except sm.Error:
        return ["not loaded"]
    try:
        return ["saved", *faults(file, model, saved, options)]
    except sm.Error as error:
        return [f"REFUSED: {error}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every n-th file")
    parser.add_argument("--first", type=int, default=0, help="start at this place in the folder")
    parser.add_argument("--only", nargs="*", type=int, help="take these model numbers")
    parser.add_argument("--changed", action="store_true", help="change each model first")
    parser.add_argument("--no-peer", action="store_true", help="leave out libRoadRunner")
    options, counts = parser.parse_args(), Counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for file in sorted(options.folder.glob("*.xml"))[options.first :: options.every]:
            if options.only and int(file.stem[-5:]) not in options.only:
                continue
            for outcome in outcomes(file, Path(folder) / "saved.xml", options):
                counts[outcome[:40]] += 1
                if outcome.startswith(("FAILED", "REFUSED")):
                    print(file.stem, outcome, flush=True)
    print(dict(counts))
    return any(outcome.startswith("FAILED") for outcome in counts)


if __name__ == "__main__":
    raise SystemExit(main())
