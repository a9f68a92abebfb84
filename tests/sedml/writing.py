"""Small SED-ML files, written in a line or two."""

import io
import zipfile
from xml.sax.saxutils import quoteattr

import libsbml

from tests.building import document, with_distrib

MODEL = "/sbml:sbml/sbml:model"
X = f"{MODEL}/sbml:listOfSpecies/sbml:species[@id='X']"
TIME = None


def parameter(name):
    return f"{MODEL}/sbml:listOfParameters/sbml:parameter[@id='{name}']"


def decay(**more):
    """X = 100 exp(-k t), with k = 0.5."""
    return with_distrib(document({"X": 100}, ["X -> : k * X"], {"k": 0.5, "p": 3}, **more))


def in_a_volume():
    """The same, but X is a concentration in a compartment of size 2."""
    made = document({"X": 0}, ["X -> : cell * k * X"], {"k": 0.5})
    made.getModel().getCompartment(0).setSize(2)
    made.getModel().getSpecies(0).setHasOnlySubstanceUnits(False)
    made.getModel().getSpecies(0).setInitialConcentration(100)
    return with_distrib(made)


def element(tag, inside="", /, **attributes):
    written = "".join(f" {name}={quoteattr(str(value))}" for name, value in attributes.items())
    return f"<{tag}{written}>{''.join(inside)}</{tag}>"


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def calculation(tag, formula, variables=(), **attributes):
    return element(tag, [element("listOfVariables", variables), math(formula)], **attributes)


def kisao(term):
    return f"KISAO:{term:07}"


def variable(name, target, over=(), **attributes):
    where = {"symbol": "urn:sedml:symbol:time"} if target is TIME else {"target": target}
    dimensions = [element("appliedDimension", target=task) for task in over]
    inside = element("listOfAppliedDimensions", dimensions) if over else ""
    return element("variable", inside, id=name, **where | attributes)


def model(*changes, id="m", source="model.xml", language="urn:sedml:language:sbml"):
    return element(
        "model", element("listOfChanges", changes), id=id, source=source, language=language
    )


def algorithm(term=19, parameters=None):
    given = [
        element("algorithmParameter", kisaoID=kisao(x), value=value)
        for x, value in (parameters or {}).items()
    ]
    return element("algorithm", element("listOfAlgorithmParameters", given), kisaoID=kisao(term))


def course(initial=0, first=0, last=2, steps=2, how=None, id="s"):
    times = {"initialTime": initial, "outputStartTime": first, "outputEndTime": last}
    return element("uniformTimeCourse", how or algorithm(), id=id, numberOfPoints=steps, **times)


def task(id="t", model="m", simulation="s"):
    return element("task", id=id, modelReference=model, simulationReference=simulation)


def vector(*values, id="i"):
    return element("vectorRange", [element("value", str(x)) for x in values], id=id)


def uniform(start, end, steps, id="i", type="linear"):
    return element("uniformRange", id=id, start=start, end=end, numberOfPoints=steps, type=type)


def set_value(target, formula, variables=(), model="m", **more):
    return calculation("setValue", formula, variables, target=target, modelReference=model, **more)


def drawing(target, name, operands):
    function = f'<csymbol definitionURL="http://sed-ml.org/functions/#{name}">{name}</csymbol>'
    return set_value(target, f"f({operands})").replace("<ci> f </ci>", function)


def repeated(ranges, changes=(), inner=("t",), reset=True, id="r", range="i", **more):
    subtasks = [element("subTask", task=name, order=k) for k, name in enumerate(inner)]
    lists = {"listOfRanges": ranges, "listOfChanges": changes, "listOfSubTasks": subtasks[::-1]}
    inside = [element(name, members) for name, members in lists.items()]
    return element(
        "repeatedTask", inside, id=id, range=range, resetModel=str(reset).lower(), **more
    )


def generator(name, target, task="t", formula="v", **more):
    variables = [variable("v", target, taskReference=task, **more)]
    return calculation("dataGenerator", formula, variables, id=name)


def report(*names, id="report"):
    sets = [element("dataSet", id=f"set_{x}", label=x, dataReference=x) for x in names]
    return element("report", element("listOfDataSets", sets), id=id)


def plot(*pairs, id="plot", **more):
    curves = [
        element("curve", id=f"c_{y}", xDataReference=x, yDataReference=y, **more) for x, y in pairs
    ]
    return element("plot2D", element("listOfCurves", curves), id=id)


def sedml(models=None, simulations=None, tasks=(), generators=None, outputs=None, of="t", more=""):
    """By default, a report of the time and X in the task `of`."""
    lists = {
        "listOfModels": models or model(),
        "listOfSimulations": simulations or course(),
        "listOfTasks": [task(), *tasks],
        "listOfDataGenerators": [
            generator("time", TIME, of),
            generator("X", X, of),
            *(generators or ()),
        ],
        "listOfOutputs": outputs or report("time", "X"),
    }
    inside = [more, *(element(name, members) for name, members in lists.items())]
    spaces = {"xmlns:sbml": "http://www.sbml.org/sbml/level3/version2/core"}
    return element(
        "sedML",
        inside,
        xmlns="http://sed-ml.org/sed-ml/level1/version3",
        level=1,
        version=3,
        **spaces,
    )


def archive(text=None, sbml=None, files=None):
    members = {"experiment.sedml": text or sedml(), "model.xml": sbml or decay(), **(files or {})}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as made:
        for name, content in members.items():
            made.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
