"""A run says so if its own paths lose a species, at the automatic size, that ODE() keeps."""

import warnings

import pytest

import sbmlmlmc as sm
from tests.building import document
from tests.shared_data import unpacked

pytestmark = pytest.mark.filterwarnings("error")


def load(species, reactions, parameters=None, system_size="auto"):
    return sm.load(document(species, reactions, parameters), system_size=system_size)


def turnover(system_size="auto"):
    """V stays at 100 molecules in the rate equations. Half of the paths lose it by time 72."""
    return load({"V": 1, "B": 1}, ["V -> 2 V: b*V", "V -> : V", "B -> : B"], {"b": 1}, system_size)


ONCE = {"seed": 1, "workers": 1}
RUNS = {
    "simulate": lambda model: sm.simulate(model, 600, paths=32, **ONCE),
    "every firing": lambda model: sm.simulate(model, 600, every_firing=True, paths=5, **ONCE),
    "continued": lambda model: sm.simulate(
        model, 600, start=sm.simulate(model, 1, paths=32, **ONCE), **ONCE
    ),
    "estimate": lambda model: sm.estimate(model, "V", 600, paths=64, **ONCE),
    "scan": lambda model: sm.scan(model, {"B": [1, 2]}, "V", 600, paths=64, **ONCE),
    "sensitivity": lambda model: sm.sensitivity(
        model, "V > 0", 600, ["b", "B"], step={"b": 1e-4}, tolerance=1e4, **ONCE
    ),
}
QUICK = ("simulate", "continued", "estimate")


def losses(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(x.message) for x in caught if "dies out" in str(x.message)]


@pytest.mark.parametrize(
    "run", [x if x in QUICK else pytest.param(x, marks=pytest.mark.verification) for x in RUNS]
)
def test_a_loss_that_no_bottleneck_foretells_is_named_once(run):
    (text,) = losses(lambda: RUNS[run](turnover()))
    assert "Most paths lose species 'V'" in text and "chose 100." in text


@pytest.mark.verification
def test_a_finished_checkpoint_says_it_again(tmp_path):
    def run():
        sm.estimate(turnover(), "V", 600, paths=64, checkpoint=tmp_path / "run.json", **ONCE)

    assert len(first := losses(run)) == 1 and losses(run) == first


def test_there_is_no_warning_where_the_loss_is_meant_or_does_not_matter():
    sm.simulate(turnover(system_size=100), 600, paths=32, **ONCE)
    sm.simulate(turnover(), 20, paths=32, **ONCE)
    sm.simulate(turnover(), 600, paths=32, variables="B", **ONCE)
    sm.simulate(turnover(), 600, paths=32, until="V == 0", **ONCE)
    sm.simulate(turnover().with_values({"b": 0.99}), 600, paths=32, **ONCE)
    flickering = load({"X": 1, "Y": 0}, ["-> X: 1", "X -> Y: X", "Y -> : 1e4*Y"])
    assert (sm.simulate(flickering, 5, paths=32, **ONCE)["Y"] == 0).mean() > 0.5


def test_a_coarse_level_is_not_judged():
    model, leap = load({"V": 1}, ["V -> 2 V: 4*V", "V -> : 4*V*V"]), sm.TauLeap(1)
    (text,) = losses(lambda: sm.simulate(model, 20, paths=32, method=leap, **ONCE))
    assert "or because TauLeap" in text
    levels = [leap, sm.Exact()]
    assert not losses(lambda: sm.estimate(model, "V", 20, levels=levels, tolerance=20, **ONCE))


def test_examining_the_paths_changes_no_table():
    auto, given = (sm.estimate(turnover(x), "V", 5, tolerance=1, **ONCE) for x in ("auto", 100))
    assert auto.to_frame().equals(given.to_frame())
    assert auto.metadata["sampling_cost"] == given.metadata["sampling_cost"]


@pytest.mark.verification
@pytest.mark.parametrize(("name", "end"), [("wang2012", 800), ("li2014", 1000), ("rong2007a", 600)])
def test_published_viruses_are_not_lost_in_silence(name, end):
    model = sm.load(unpacked("figures") / f"{name}.xml", system_size="auto")
    (text,) = losses(lambda: sm.simulate(model, end, variables="V", paths=32, **ONCE))
    assert "'V'" in text
