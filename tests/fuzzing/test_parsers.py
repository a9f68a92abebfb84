"""Whatever is done to a good input, a parser raises nothing but `sm.Error`.

Each case has its own seed, so one that fails can be run alone. Parsing is what is tried, so paths
are stood in for, and no estimate is run.
"""

import random
import re
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.api import experiments
from sbmlmlmc.biomodels import fetching
from sbmlmlmc.petab.settling import Settler, Settling
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.sedml.defaults import archive_defaults
from sbmlmlmc.studies.scan_table import ScanRows
from tests.petab.writing import HEADINGS, problem
from tests.sedml import writing as w

WORDS = (
    *(
        "",
        " ",
        "0",
        "-1",
        "0.5",
        "1e308",
        "-1e308",
        "1e999",
        "1e-320",
        "9" * 400,
        "nan",
        "inf",
        "-inf",
    ),
    *("1,5", "1_0", "\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT THREE}", "\N{MINUS SIGN}1"),
    *(
        "\0",
        "\t",
        "\n",
        "\r",
        "\ufeff",
        "\u202e",
        "\x1b[2J",
        "é",
        "\\",
        "..",
        "../x",
        "/",
        "#",
        "#i",
    ),
    *"()[]{}<>,;:=+-*^%!&|@.'\"`$?~",
    *("((((", "//*", "[0]", "&amp;", "true", "time", "None", "X", "[X]", "k", "r1", "m", "t", "r"),
)
_TOKEN = re.compile(r"[\w.]+|.", re.DOTALL)


def mutated(text, rng):
    """Words are replaced, dropped, repeated, moved or added, or the text is cut short."""
    tokens = _TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        k, word = rng.randrange(len(tokens) + 1), rng.choice(WORDS)
        own, other = tokens[k : k + 1], rng.choice(tokens or [""])
        choices = [[word], [word], [other], [other], [], own * rng.choice([2, 600]), [word, *own]]
        tokens[k : k + 1] = rng.choice(choices)
    return "".join(tokens[: rng.randrange(len(tokens) + 1)] if rng.random() < 0.05 else tokens)


def mutated_xml(text, rng):
    """Mostly well-formed, so as to get past the XML parser."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        values = list(re.finditer(r'(?<==")[^"]*(?=")|(?<=>)[^<>\s][^<>]*(?=<)| \w+ (?=</c)', text))
        elements = [
            m for m in re.finditer(r"(?=(<(\w+)\b[^>]*?(?:/>|>.*?</\2>)))", text, re.DOTALL)
        ]
        if not (values and elements) or (choice := rng.random()) < 0.05:
            return mutated(text, rng)
        if choice < 0.55:
            start, end = (value := rng.choice(values)).span()
            new = rng.choice([rng.choice(values)[0], rng.choice(WORDS), mutated(value[0], rng)])
        elif choice < 0.7:
            (start, end), new = (
                rng.choice(list(re.finditer(r' [\w:]+="[^"]*"', text)) or values).span(),
                "",
            )
        else:
            start, end = (own := rng.choice(elements)).span(1)
            new = rng.choice(["", own[1] * 2, rng.choice(elements)[1]])
        text = text[:start] + new + text[end:]
    return text


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 2, 8])):
        # A zip file's directory is at its end.
        k = (
            rng.randrange(len(data))
            if rng.random() < 0.4
            else -rng.randrange(1, min(len(data), 250))
        )
        data[k] = rng.choice([0, 255, 12, 14, data[k] ^ 1 << rng.randrange(8), rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def encoded(text, rng):
    data = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    return mutated_bytes(data, rng) if len(data) > 1 and rng.random() < 0.1 else data


MODEL = sm.load(w.decay())
QUANTITIES = (
    "2 * X^2 + [X] / k > 10 and not (time < 1)",
    "piecewise(X, X % 2 == 0, -ln(k))",
    "Quantile(FirstPassage(X == 0), 0.5)",
    "Histogram(Maximum(X), [0, 10, 50.5])",
    "Histogram([[X], At(X, 0.5)], [[0, 10], 4])",
    "sqrt(Variance(Period(X, 2, 5))) / (k * Mean(X)^2)",
    "Conditional(TimeAverage(X, start=0.5), given='Firings(r1) >= 3')",
    'Correlation(X, Minimum("X") * 5%)',
)
CONDITIONS = (
    'condition,k,[X],note\nlow,0.1,5,"a, b"\nhigh,2 * p,,\n',
    "Doses\ncondition;k;X\nunits;1/s;\na;0,5;1 000\n# end\n",
    "conditionId\ttargetId\ttargetValue\na\tk\t1\na\tX\tp\nb\tk\tNaN\n",
)
K = w.parameter("k")
EXPERIMENT = w.sedml(
    models=[
        w.model(
            w.element("changeAttribute", target=f"{w.X}/@initialAmount", newValue=7),
            w.element(
                "changeXML",
                w.element("newXML", '<parameter id="p" value="1"/>'),
                target=w.parameter("p"),
            ),
            id="base",
        ),
        w.model(
            w.calculation("computeChange", "2 * v", w.variable("v", w.X), target=K), source="base"
        ),
    ],
    simulations=[
        w.course(-1, how=w.algorithm(39, {228: 0.1, 488: 3})),
        w.element("oneStep", w.algorithm(), id="step", step=1),
    ],
    tasks=[
        w.task("u", simulation="step"),
        w.repeated([w.vector(1, 2, id="j")], inner=["t", "u"], reset=False, id="inner", range="j"),
        w.repeated(
            [w.uniform(1, 2, 1, type="log"), w.calculation("functionalRange", "i^2", id="f")],
            [w.set_value(K, "piecewise(f, v > 1, 0.5)", w.variable("v", "#i"))],
            ["inner"],
        ),
    ],
    generators=[w.generator("g", w.X, "t", formula="root(3, v) / max(v)")],
    outputs=[w.report("time", "X", "g"), w.plot(("time", "X"), logY="true")],
    of="r",
)
SCAN = w.sedml(tasks=[w.repeated([w.vector(1, 2)], [w.set_value(K, "i")])], of="r")
MANIFEST = '<omexManifest><content location="experiment.sedml" master="true"/></omexManifest>'
PROBLEMS = {
    1: {
        "targets": "b|X|gain",
        "parameters": ["k|2", "d|0.5"],
        "conditions": ["pre|1|NaN|1", "c|k|3|2"],
        "observables": ["y|gain * log(X + 1, 2)^observableParameter1_y|1"],
        "measurements": ["y|c|1|0.5|k|pre", "y|pre|inf|2|3"],
    },
    2: {
        "parameters": ["k|2"],
        "mapping": ["level|X"],
        "conditions": ["c|b|2 * k", "e|level|piecewise(X, time > 1 && !false, -3)"],
        "experiments": ["a|-inf|c", "a|-2|", "a|5|e"],
        "observables": ["y|X|1", "z|s * y + min(time, 1e2)|1|s"],
        "measurements": ["z|a|6|1|k", "y||0|1"],
    },
}


def quantities(rng, folder):
    Question.of(MODEL, mutated(rng.choice(QUANTITIES), rng), 1)


def conditions(rng, folder):
    (path := folder / "conditions.csv").write_bytes(
        encoded(mutated(rng.choice(CONDITIONS), rng), rng)
    )
    sm.scan(MODEL, path, "X", 1)


def archives(rng, folder):
    manifest = mutated_xml(MANIFEST, rng) if rng.random() < 0.3 else MANIFEST
    data = w.archive(files={"manifest.xml": manifest})
    data = mutated_bytes(data, rng) if manifest is MANIFEST else data
    archive_defaults(data, MODEL)
    rng.choice([sm.load, experiments.run])(data)


def sedml(rng, folder):
    stochastic = rng.random() < 0.2
    data = w.archive(mutated_xml(SCAN if stochastic else EXPERIMENT, rng).encode(errors="replace"))
    archive_defaults(data, MODEL)
    experiments.run(data, stochastic=stochastic)


def petab(rng, folder):
    version = rng.choice([1, 2])
    path = problem(folder, version, **PROBLEMS[version])
    file = rng.choice([path, *(folder / f"{name}.tsv" for name in HEADINGS[version])])
    head, _, body = (text := file.read_text()).partition("\n")
    text = mutated(text, rng) if rng.random() < 0.3 else f"{head}\n{mutated(body, rng)}"
    file.write_bytes(encoded(text, rng))
    sm.scan(path)


@pytest.fixture(autouse=True)
def _without_paths(monkeypatch):
    def simulate(model, times, *, variables, paths=1, **keywords):
        Question.of(model, variables, times)
        return SimpleNamespace(values=np.ones((paths, len(times), len(variables))))

    def fill(self, *arguments):
        for own in (own for own in self._conditions if not own.error):
            Question.of(own.model.with_values(own.values), own.quantities, own.times)

    def fetch(name):
        raise sm.InputError(f"There is no {name}.")

    monkeypatch.setattr(experiments, "simulate", simulate)
    monkeypatch.setattr(ScanRows, "fill", fill)
    monkeypatch.setattr(Settler, "_search", lambda *arguments: Settling())
    monkeypatch.setattr(fetching, "fetch", fetch)


def fuzz(parser, seeds, folder):
    outcomes, faults = Counter(), {}
    for seed in seeds:
        try:
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", sm.ModelWarning)
                parser(random.Random(seed), folder)
            outcomes["read"] += 1
        except sm.Error:
            outcomes["refused"] += 1
        except Exception as error:
            faults.setdefault(repr(error)[:120], seed)
    assert not faults
    # Mutations that were all harmless, or all fatal at once, would try little.
    assert min(outcomes["read"], outcomes["refused"]) > len(seeds) / 50


COUNTS = {quantities: 300, conditions: 40, archives: 60, sedml: 40, petab: 30}
"""Each takes about half a second."""


@pytest.mark.parametrize("parser", COUNTS)
def test_a_parser_raises_only_our_errors(parser, tmp_path):
    fuzz(parser, range(COUNTS[parser]), tmp_path)


@pytest.mark.verification
@pytest.mark.parametrize("parser", COUNTS)
def test_a_parser_raises_only_our_errors_at_length(parser, tmp_path):
    fuzz(parser, range(COUNTS[parser], 40 * COUNTS[parser]), tmp_path)
