"""A folder of COMBINE archives: `python -m tests.conformance.archives FOLDER`.

Each archive that holds SBML must run, or be refused by name. Its deterministic tables are compared
with libRoadRunner, which a second, plain reading of the SED-ML drives. That reading shares no code
with the package: it has lxml's XPath, and keeps each model's state in libRoadRunner.

The BioModels service is never asked. `--biomodels FOLDER` has the entries that archives name by id.
"""

import argparse
import posixpath
import re
import time
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.api.experiments import run
from sbmlmlmc.biomodels import fetching

TOLERANCE = 1e-3
"""Of a column's greatest value."""


class Stochastic(Exception):
    """The task is not an ODE's."""


def tag(element):
    return element.tag.rpartition("}")[2]


def items(element, name):
    return element.findall(f"{{*}}{name}/{{*}}*")


def value_of(element, names):
    """Of the element's math, with its parameters."""
    names = names | {p.get("id"): float(p.get("value")) for p in items(element, "listOfParameters")}
    operations = {
        **{"plus": lambda *x: sum(x), "times": lambda a, *x: a * operations["product"](*x)},
        "product": lambda *x: np.prod(np.broadcast_arrays(1.0, *x), axis=0),
        **{"minus": lambda a, b=None: -a if b is None else a - b, "divide": np.divide},
        **{"lt": np.less, "leq": np.less_equal, "gt": np.greater, "geq": np.greater_equal},
        **{"and": np.logical_and, "power": np.power, "max": np.max, "min": np.min},
    }

    def value(node):
        if tag(node) in ("ci", "cn"):
            return names[node.text.strip()] if tag(node) == "ci" else float(node.text)
        if tag(node) == "piecewise":
            return next(value(x[0]) for x in node if tag(x) == "otherwise" or value(x[1]))
        return operations[tag(node[0])](*map(value, node[1:]))

    with np.errstate(all="ignore"):
        return value(element.find("{*}math")[0])


class Peer:
    def __init__(self, archive, name, tolerance=1e-10):
        from lxml import etree

        self.etree, self.archive, self.folder = etree, archive, posixpath.dirname(name)
        self.root = etree.fromstring(
            archive.read(name), etree.XMLParser(remove_comments=True, recover=True)
        )
        self.tolerance = tolerance
        lists = ("Models", "Simulations", "Tasks", "DataGenerators")
        self.by_id = {(x, e.get("id")): e for x in lists for e in items(self.root, f"listOf{x}")}
        self.trees, self.results, self.live = {}, {}, {}

    def find(self, tree, target):
        """The element, and the attribute if the target names one."""
        path, _, attribute = target.partition("/@")
        found = tree.xpath(re.sub(r"/(?:\w+:)?(\w+)(?=[/\[]|$)", r"/*[local-name()='\1']", path))
        name = re.findall(r"""@id=['"](\w+)""", path)[-1]
        if not found and "localParameter" in path:
            return self.find(tree, target.replace("LocalP", "P").replace("localP", "p"))
        return (found or tree.xpath(f"/*/*/*/*[@id='{name}']"))[0], attribute

    def selection(self, tree, target):
        element, _ = self.find(tree, target)
        is_amount = element.get("hasOnlySubstanceUnits") == "true"
        name = element.get("id")
        return f"[{name}]" if tag(element) == "species" and not is_amount else name

    def runner(self, tree):
        import roadrunner

        roadrunner.Logger.disableLogging()
        made = roadrunner.RoadRunner(self.etree.tostring(tree).decode())
        made.integrator.relative_tolerance = self.tolerance
        made.integrator.absolute_tolerance = 1e-16
        made.integrator.maximum_num_steps = 1_000_000
        return made

    def tree(self, name):
        if name not in self.trees:
            model = self.by_id["Models", name]
            source = model.get("source")
            if ("Models", source) in self.by_id:
                text = self.etree.tostring(self.tree(source))
            elif source.startswith("urn:"):
                text = fetching.fetch(source.rpartition(":")[2]).read_bytes()
            else:
                text = self.archive.read(posixpath.normpath(posixpath.join(self.folder, source)))
            self.trees[name] = tree = self.etree.fromstring(text)
            for change in items(model, "listOfChanges"):
                self.change(tree, change)
        return self.trees[name]

    def change(self, tree, change):
        element, attribute = self.find(tree, change.get("target"))
        names = {}
        for variable in items(change, "listOfVariables"):
            other = self.tree(variable.get("modelReference"))
            selection = self.selection(other, variable.get("target"))
            names[variable.get("id")] = self.runner(other)[selection]
        value = change.get("newValue") or str(value_of(change, names))
        if not attribute:
            attribute = {"parameter": "value", "compartment": "size"}.get(tag(element))
            is_amount = element.get("hasOnlySubstanceUnits") == "true"
            attribute = attribute or ("initialAmount" if is_amount else "initialConcentration")
            for assignment in tree.xpath(f"//*[@symbol='{element.get('id')}']"):
                assignment.getparent().remove(assignment)
        for old in ("initialAmount", "initialConcentration"):
            element.attrib.pop(old, None)
        element.set(attribute, value)

    def state(self, name):
        if name not in self.live:
            self.live[name] = self.runner(self.tree(name))
        return self.live[name]

    def runs(self, name, ranges, outer):
        """For each simulation: its model, and each of its columns."""
        task = self.by_id["Tasks", name]
        if tag(task) == "task":
            return [self.simulate(task)]
        declared, found = {x.get("id"): x for x in items(task, "listOfRanges")}, []
        for index in range(len(self.range(declared[task.get("range")]))):
            if task.get("resetModel") == "true":
                self.live = {}
                for model, selection, value in outer:
                    self.state(model)[selection] = value
            now, settings = dict(ranges), list(outer)
            for key, own in declared.items():
                is_formula = tag(own) == "functionalRange"
                now[key] = value_of(own, now) if is_formula else self.range(own)[index]
            for change in items(task, "listOfChanges"):
                model = change.get("modelReference")
                for variable in items(change, "listOfVariables"):
                    other = variable.get("modelReference")
                    selection = self.selection(self.tree(other), variable.get("target"))
                    now[variable.get("id")] = self.state(other)[selection]
                selection = self.selection(self.tree(model), change.get("target"))
                settings.append((model, selection, float(value_of(change, now))))
                self.state(model)[selection] = settings[-1][2]
            for inner in sorted(items(task, "listOfSubTasks"), key=lambda x: int(x.get("order"))):
                found += self.runs(inner.get("task"), now, settings)
        return found

    def range(self, element):
        if tag(element) == "vectorRange":
            return [float(value.text) for value in element]
        ends = float(element.get("start")), float(element.get("end"))
        spaced = np.geomspace if element.get("type") == "log" else np.linspace
        return spaced(*ends, int(element.get("numberOfPoints")) + 1)

    def simulate(self, task):
        simulation = self.by_id["Simulations", task.get("simulationReference")]
        is_steady = tag(simulation) == "steadyState"
        if not is_steady and simulation.find("{*}algorithm").get("kisaoID") != "KISAO:0000019":
            raise Stochastic
        model = task.get("modelReference")
        runner, tree = self.state(model), self.tree(model)
        ids = tree.xpath("/*/*/*/*[local-name()='species']/@id")
        names = ["time", *(f"[{x}]" for x in ids), *ids, *runner.model.getGlobalParameterIds()]
        names += [*runner.model.getReactionIds(), *runner.model.getCompartmentIds()]
        if is_steady:
            runner.conservedMoietyAnalysis = True
            runner.steadyState()
            rows = [[runner[name] for name in names]]
        elif tag(simulation) == "oneStep":
            now = runner.model.getTime()
            rows = runner.simulate(now, now + float(simulation.get("step")), 2, names)[1:]
        else:
            keys = ("initialTime", "outputStartTime", "outputEndTime", "numberOfPoints")
            initial, first, last, steps = (float(simulation.get(key)) for key in keys)
            if first > initial:
                runner.simulate(initial, first, 2)
            rows = runner.simulate(first, last, int(steps) + 1, names)
        return model, dict(zip(names, np.array(rows).T, strict=True))

    def generated(self, name):
        """All simulations, end to end."""
        generator, names = self.by_id["DataGenerators", name], {}
        for variable in items(generator, "listOfVariables"):
            task, target = variable.get("taskReference"), variable.get("target")
            if task not in self.results:
                self.live = {}
                self.results[task] = self.runs(task, {}, [])
            runs = self.results[task]
            runs = [x for x in runs if x[0] == variable.get("modelReference")] or runs
            key = self.selection(self.tree(runs[0][0]), target) if target else "time"
            names[variable.get("id")] = np.concatenate([columns[key] for _, columns in runs])
        return np.atleast_1d(value_of(generator, names))

    def columns(self, output, table):
        """Pairs of one of our headings and its data generator."""
        if tag(output) == "report":
            generators = [own.get("dataReference") for own in items(output, "listOfDataSets")]
            return list(zip(table.columns, generators, strict=False))
        return [(name, name) for name in table.columns if name != "run"]


def rooted(archive, root):
    heads = {name: archive.read(name)[:5000] for name in archive.namelist()}
    return [name for name, head in heads.items() if re.search(rb"<(\w+:)?%s\s" % root, head)]


def compared(archive, tables):
    """The worst difference as a share of its column's greatest value, a note, and the columns.

    In chaos no solver is right for long. Where a column differs, it is compared again, up to the
    point at which libRoadRunner parts from itself at a looser tolerance.
    """
    worst, place, count, cut, ours_in_order = 0.0, "", 0, "", iter(tables.values())
    for name in rooted(archive, b"sedML"):
        peer, rough = Peer(archive, name), Peer(archive, name, 1e-8)
        for output, table in zip(items(peer.root, "listOfOutputs"), ours_in_order, strict=False):
            for heading, generator in peer.columns(output, table):
                theirs, ours = peer.generated(generator), table[heading].to_numpy()
                # Our table fills a short column with NaN, in each simulation.
                ours = ours[~np.isnan(ours)] if len(ours) > len(theirs) else ours
                error, count = _difference(ours, theirs), count + 1
                if TOLERANCE < error < np.inf:
                    apart = abs(rough.generated(generator) - theirs) > TOLERANCE * abs(theirs).max()
                    if apart[0]:
                        raise RuntimeError("libRoadRunner parts from itself at the first point.")
                    if end := apart.argmax():
                        error = _difference(ours[:end], theirs[:end])
                        cut = f"{heading} compared on its first {end} of {len(ours)} points. "
                if error > worst:
                    worst, place = error, f"By {error:.2g} in {output.get('id')}, {heading}. "
    return worst, cut + place * int(worst > TOLERANCE), count


def _difference(ours, theirs):
    finite = np.isfinite(theirs)
    if ours.shape != theirs.shape or (np.isfinite(ours) != finite).any():
        return np.inf
    height = abs(theirs[finite]).max(initial=0.0)
    return abs(ours[finite] - theirs[finite]).max(initial=0.0) / (height + 1e-12)


def verdict(file, biomodels=None, compare=True):
    def fetch(name):
        if biomodels is None or not (biomodels / f"{name}.xml").exists():
            raise sm.InputError(f"{name} is not in the folder of BioModels entries.")
        return biomodels / f"{name}.xml"

    with mock.patch.object(fetching, "fetch", fetch), zipfile.ZipFile(file) as archive:
        outcome, *details = _verdict(file, archive, compare)
        return (outcome if rooted(archive, b"sbml") else f"no SBML, {outcome}"), *details


def _verdict(file, archive, compare):
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            tables = run(file, seed=1)
    except sm.Error as error:
        return "stopped" if isinstance(error, sm.SimulationError) else "refused", str(error), 0, 0.0
    except Exception as error:
        return "CRASHED", repr(error), 0, 0.0
    seconds, notes = time.perf_counter() - started, list({str(x.message): 0 for x in said})
    note = f"{len(notes)} warnings, first: {notes[0]}" if notes else ""
    if not compare:
        return "ran", note, 0, seconds
    try:
        worst, place, count = compared(archive, tables)
    except Stochastic:
        return "ran, stochastic", note, 0, seconds
    except RuntimeError as error:
        return "ran, not compared", str(error)[:150], 0, seconds
    return "ran, DIFFERED" if worst > TOLERANCE else "ran, agreed", place + note, count, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--biomodels", type=Path, help="a folder of files named ID.xml")
    parser.add_argument("--only", default="", help="a regular expression for the files' names")
    parser.add_argument("--no-peer", action="store_true", help="only run them")
    options, counts, columns, times = parser.parse_args(), Counter(), 0, []
    for file in sorted(options.folder.iterdir()):
        if re.search(options.only, file.name):
            outcome, detail, count, seconds = verdict(file, options.biomodels, not options.no_peer)
            counts[outcome] += 1
            columns, times = columns + count, [*times, seconds] if seconds else times
            if detail:
                print(f"{file.name}: {outcome}: {detail}", flush=True)
    print(dict(counts), f"{columns} columns compared.")
    print(f"Seconds for an archive: median {np.median(times):.2f}, most {max(times):.1f}")


if __name__ == "__main__":
    main()
