"""A path that fails names the culprit by its id and its SBML name."""

import pytest

import sbmlmlmc as sm
from tests.building import document


def named(reaction, **more):
    made = document({"X": 3}, [reaction], {"p": 1}, **more)
    for element_id, name in {"X": "Cyclin", "r1": "Synthesis", "p": "Volume", "e1": "Dose"}.items():
        if element := made.getModel().getElementBySId(element_id):
            element.setName(name)
    return sm.load(made)


@pytest.mark.parametrize(
    ("reaction", "more", "method", "message"),
    [
        ("-> X: 1/(X - 3)", {}, sm.Exact(), r"reaction 'r1' \(Synthesis\) is inf"),
        ("-> X: X^3", {}, sm.TauLeap(0.1), r"Reaction 'r1' \(Synthesis\) makes"),
        ("-> X: X^3", {}, sm.ODE(), r"'X' \(Cyclin\) may .* 'r1' \(Synthesis\)"),
        ("-> X: p", {"rules": ["p' = sqrt(-p)"]}, sm.Exact(), r"'p' \(Volume\)"),
        ("-> X: 1", {"events": [("time > 1", {"X": "-p"})]}, sm.Exact(), r"Event 'e1' \(Dose\)"),
    ],
)
def test_an_error_has_the_name(reaction, more, method, message):
    with pytest.raises(sm.SimulationError, match=message):
        sm.simulate(named(reaction, **more), 2, method=method, seed=1)


def test_a_warning_has_the_name():
    dosed = named("X -> : X", events=[("time > 1", {"X": "X + 0.2"})])
    with pytest.warns(sm.ModelWarning, match=r"Event 'e1' \(Dose\) changed a count"):
        sm.simulate(dosed, 2, seed=1)
