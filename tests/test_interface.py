"""The public interface is frozen: a line of interface.txt may gain options, and never lose any."""

import dataclasses
import inspect
from pathlib import Path

import typer

import sbmlmlmc as sm
from sbmlmlmc.cli import app
from sbmlmlmc.methods.custom import Contract
from tests.building import example


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def interface():
    for name in sorted(sm.__all__):
        item = getattr(sm, name)
        if inspect.isfunction(item):
            yield name + signature(item)
        elif inspect.isclass(item) and issubclass(item, Exception):
            yield f"{name} < {', '.join(base.__name__ for base in item.__bases__)}"
        elif inspect.isclass(item):
            fields = [field.name for field in dataclasses.fields(item)]
            methods = {x: signature(f) for x, f in inspect.getmembers(item, inspect.isfunction)}
            members = [
                x + methods.get(x, "") for x in dict.fromkeys([*fields, *dir(item)]) if x[0] != "_"
            ]
            yield f"{name}: {' '.join(members)}".strip()
    hooks = (name + signature(getattr(Contract, name)) for name in ("path", "pair"))
    yield f"subclass of Method: {' '.join([*Contract.__annotations__, *hooks])}"
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for p in command.params for flag in p.opts + p.secondary_opts]
        yield f"$ {name} {' '.join(flags)}"
    model, seed = example("cyclic"), {"seed": 1}
    result, paths = sm.estimate(model, "S1", 1, **seed), sm.simulate(model, 1)
    tables = {
        name: getattr(model, name) for name in ("species", "parameters", "reactions", "notes")
    }
    tables |= {
        "estimate": result.to_frame(),
        "levels": result.levels,
        "plan": result.plan.to_frame(),
    }
    tables |= {"paths": paths.to_frame(), "summary": paths.summary(), "metadata": result.metadata}
    tables["sensitivity"] = sm.sensitivity(model, "S1", 1, "k", tolerance=50, **seed).to_frame()
    tables["scan"] = sm.scan(model, {"k": [1]}, "S1", 1, **seed)
    data, priors = {"time": [1], "X": [3]}, {"k": "uniform(0.1, 20)"}
    tables["posterior"] = sm.infer(
        sm.load("=> X; k; X = 0; k = 1"), data, priors, **seed
    ).to_frame()
    for name, table in tables.items():
        yield f"table {name}: {' '.join(table)}"


def test_the_interface_is_as_released():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()
