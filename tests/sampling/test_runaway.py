"""A path that will take long says so after its first seconds."""

from dataclasses import replace

import pytest

import sbmlmlmc as sm
from sbmlmlmc.sampling import runaway
from tests.building import build
from tests.shared_data import unpacked

pytestmark = pytest.mark.filterwarnings("error")


def test_a_long_path_names_its_busiest_reaction_once(monkeypatch):
    monkeypatch.setattr(runaway, "SAMPLING", replace(runaway.SAMPLING, aside_cost=1e6))
    model = build({"A": 50, "B": 50}, ["A -> B: 1e5*A", "B -> A: 1e5*B"])
    quiet = sm.simulate(model, 1, seed=1)
    monkeypatch.setattr(runaway, "SAMPLING", replace(runaway.SAMPLING, long_run=1e7))
    with pytest.warns(sm.ModelWarning, match=r"need about .* reaction 'r\d' fires") as caught:
        assert (sm.simulate(model, 1, seed=1).values == quiet.values).all()
    assert len(caught) == 1


@pytest.mark.verification
def test_a_published_model_with_very_fast_transport_does_not_run_in_silence():
    model = sm.load(unpacked("figures") / "BIOMD0000000633.xml", system_size="auto")
    with pytest.raises(sm.ModelWarning, match=r"about \d+ min more.*GLCT_ER"):
        sm.simulate(model, 0.001, seed=1)
