"""Archives that COPASI exports, against COPASI: `python -m tests.conformance.copasi FOLDER`.

The folder holds SBML files, of which evenly spaced ones are taken. basico gives each a plot of
every kind of value that COPASI can export, and writes an archive. Our table of that plot must be
what COPASI itself computes. With `--steady`, the plot is of the steady state. Only local files
are loaded.
"""

import argparse
import logging
import tempfile
import warnings
import zipfile
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import sbmlmlmc as sm

TOLERANCE = 1e-3
"""Of a curve's greatest value."""
NOISE = 1e-7
"""Of the greatest among the curves of a kind, the solvers' own error. For a rate, that is at least
what would change its kind of value by this much over the run."""
ABSOLUTE = 1e-16
"""COPASI's absolute tolerance, under which its numbers mean nothing."""
MOST_SPECIES = 100
"""Past this, COPASI may search for a steady state for minutes, so it is not asked."""
END, STEPS, EACH = 10, 50, 8
"""`EACH` is the most species, reactions, parameters or compartments in a plot."""


def sample(folder, count=40):
    files = sorted(folder.glob("*.xml"))
    return [files[k * len(files) // count] for k in range(min(count, len(files)))]


def plotted(model, steady):
    """The kind and the COPASI reference of each curve."""
    species, reactions = list(model.getMetabolites()), list(model.getReactions())
    others = [x for x in (*model.getModelValues(), *model.getCompartments()) if not x.isFixed()]
    references = [("concentration", x.getConcentrationReference()) for x in species[:EACH]]
    references += [("particle number", x.getValueReference()) for x in species[:EACH]]
    references += [("flux", x.getFluxReference()) for x in reactions[:EACH]]
    references += [("value", x.getValueReference()) for x in others[:EACH]]
    if not steady:
        # COPASI gives no rate for what an assignment rule decides.
        free = [x for x in species if x.getStatus() != x.Status_ASSIGNMENT][:EACH]
        references += [("concentration rate", x.getConcentrationRateReference()) for x in free]
        references += [("particle number rate", x.getRateReference()) for x in free]
        flowing = [x for x in others if x.getStatus() == x.Status_ODE][:EACH]
        references += [("value rate", x.getRateReference()) for x in flowing]
    return references


def exported(file, archive, steady=False):
    """Writes the archive. Returns the kind of each curve and COPASI's values, or None for none."""
    import basico

    logging.getLogger("basico").setLevel(logging.CRITICAL)
    held = basico.load_model(str(file.resolve(strict=True)))
    try:
        references = plotted(held.getModel(), steady)
        names = [reference.getCN().getString() for _, reference in references]
        curves = [{"name": f"c{k}", "channels": ["Time", x]} for k, x in enumerate(names)]
        basico.add_plot("plot", curves=curves)
        accuracy = {"Relative Tolerance": 1e-10, "Absolute Tolerance": ABSOLUTE}
        course = {"problem": {"Duration": END, "StepNumber": STEPS}, "method": accuracy}
        basico.set_task_settings(basico.T.TIME_COURSE, course)
        if steady:
            items = [{"type": "repeat", "num_steps": 1}]
            scan = {"subtask": basico.T.STEADY_STATE, "scan_items": items}
            basico.set_scan_settings(settings=scan)
            basico.set_task_settings(basico.T.SCAN, {"scheduled": True})
        basico.save_model(str(archive), type="omex", include_sedml=True)
        if not steady:
            values = basico.run_time_course_with_output(names).to_numpy().T
        elif held.getModel().getNumMetabs() <= MOST_SPECIES and basico.run_steadystate() in (1, 2):
            values = np.array([[reference.printToString()] for _, reference in references], float)
        else:
            values = None
        return [kind for kind, _ in references], values
    finally:
        basico.remove_datamodel(held)


def curves_of(archive):
    """Our values of each curve of the archive's last plot, by the curve's number."""
    with zipfile.ZipFile(archive) as members:
        root = ElementTree.fromstring(members.read("sedml/simulation.xml"))
    plot = root.findall(".//{*}plot2D")[-1]
    with warnings.catch_warnings(action="ignore"):
        table = sm.run(archive, workers=1)[plot.get("id")]
    curves = plot.findall(".//{*}curve")
    return {int(x.get("name")[1:]): table[x.get("yDataReference")].to_numpy() for x in curves}


def difference(ours, kinds, theirs):
    """The worst, as a share of its curve's greatest value, and the number of that curve."""
    heights = np.nan_to_num(abs(theirs), posinf=0).max(axis=1)
    errors, greatest = [], {kind: heights[np.array(kinds) == kind].max() for kind in kinds}
    for k, values in ours.items():
        scale = max(greatest[kinds[k]], greatest.get(kinds[k].removesuffix(" rate"), 0) / END)
        values, floor = values[: theirs.shape[1]], NOISE * scale + ABSOLUTE
        is_same = (values == theirs[k]) | (np.isnan(values) & np.isnan(theirs[k]))
        gap = np.nan_to_num(np.where(is_same, 0, abs(values - theirs[k])), nan=np.inf).max()
        errors.append((gap / (heights[k] + floor / TOLERANCE), k))
    return max(errors)


def verdict(file, steady=False):
    """The outcome, a note, and the number of curves that were compared."""
    with tempfile.TemporaryDirectory() as scratch:
        kinds, theirs = exported(file, archive := Path(scratch) / "export.omex", steady)
        try:
            ours = curves_of(archive)
        except sm.Error as error:
            return "refused" if theirs is not None else "neither has an answer", str(error), 0
    if theirs is None or theirs.shape[1] != (1 if steady else STEPS + 1):
        return "COPASI has no answer", "", 0
    worst, k = difference(ours, kinds, theirs)
    outcome = "DIFFERED" if worst > TOLERANCE else "agreed"
    return outcome, f"{len(ours)} of {len(kinds)} curves. Worst: {worst:.2g}, {kinds[k]}", len(ours)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--steady", action="store_true", help="compare steady states")
    options, counts, curves = parser.parse_args(), Counter(), 0
    files = sample(options.folder, options.count)
    if not (files and find_spec("basico")):
        print("Skipped: this needs the package copasi-basico, and a folder of SBML files.")
        return
    for file in files:
        outcome, note, compared = verdict(file, options.steady)
        counts[outcome], curves = counts[outcome] + 1, curves + compared
        print(f"{file.stem}: {outcome}. {note}", flush=True)
    print(dict(counts), f"{curves} curves compared.")


if __name__ == "__main__":
    main()
