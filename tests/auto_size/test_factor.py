"""system_size="auto" keeps what the rate equations keep, or the run says that it does not."""

import json
import math
import re
import warnings

import pandas as pd
import pytest

import sbmlmlmc as sm
from tests.building import document, with_distrib
from tests.shared_data import unpacked

pytestmark = pytest.mark.filterwarnings("error")


def load(*parts, system_size="auto", **options):
    return sm.load(with_distrib(document(*parts, **options)), system_size=system_size)


def relapse(kill, **options):
    """A drug D wanes. V falls by about kill - 1 - log(kill) e-folds, then regrows to 1."""
    reactions = ["V -> 2 V: V", "V -> : V*(V + kill*D)", "D -> : D", "-> B: 1", "B -> : B"]
    return load({"V": 1, "D": 1, "B": 1}, reactions, {"kill": kill}, **options)


def test_a_bottleneck_that_more_molecules_can_pass_raises_the_size():
    old, model = relapse(9, system_size=100), relapse(9)
    assert model._size_from_start == 100 and model.system_size == 1e5
    assert (sm.simulate(old, 12, paths=40, variables="V", seed=1).values == 0).mean() > 0.5
    assert sm.simulate(model, 12, paths=16, variables="V", seed=1).values.min() > 0


def test_a_model_that_starts_empty_is_sized_by_what_it_reaches():
    model = load({"X": 0}, ["-> X: 1", "X -> : 1e4*X"])
    assert 30 < sm.simulate(model, 1, method=sm.ODE()).values.item() < 3000


RUNS = {
    "simulate": lambda model, name, end: sm.simulate(model, end, variables=name, seed=1),
    "estimate": lambda model, name, end: sm.estimate(model, name, end, tolerance=5, seed=1),
    "sensitivity": lambda model, name, end: sm.sensitivity(
        model, name, end, "kill", tolerance=50, seed=1
    ),
    "scan": lambda model, name, end: sm.scan(
        model, pd.DataFrame({"kill": [2, 20, 21]}), name, end, tolerance=5, seed=1
    ),
}


@pytest.mark.parametrize("run", RUNS)
def test_a_species_that_no_affordable_size_keeps_is_named_once(run):
    model = relapse(20)
    assert model.system_size == 100
    with pytest.warns(sm.ModelWarning) as caught:
        RUNS[run](model, "V", 40)
    (warning,) = [w for w in caught if "dies out" in str(w.message)]
    assert "'V'" in str(warning.message) and "system_size=1e+" in str(warning.message)
    assert warning.filename == __file__


def test_a_recovery_is_believed_only_when_the_rate_equations_really_make_it():
    model = relapse(100)
    sm.simulate(model, 70, variables="V", seed=1)
    with pytest.warns(sm.ModelWarning, match="dies out") as caught:
        sm.simulate(model, 110, variables="V", seed=1)
    least = float(re.search(r"through (\S+) molecules", str(caught[0].message))[1])
    assert least == pytest.approx(100 * math.exp(1 + math.log(100) - 100), rel=0.1, abs=0)


def test_there_is_no_warning_where_the_loss_does_not_matter():
    model = relapse(20)
    sm.simulate(model, 3, variables="V", seed=1)
    sm.simulate(model, 40, variables="B", seed=1)
    sm.simulate(model, 40, method=sm.ODE())
    sm.estimate(model, sm.FirstPassage("V < 1"), 40, tolerance=0.1, seed=1)
    sm.simulate(relapse(20, system_size=100), 40, seed=1)


@pytest.mark.parametrize(
    ("species", "reactions"),
    [
        ({"X": 1, "Y": 0}, ["X -> Y: X", "Y -> : 0.1*Y"]),
        ({"X": 1}, ["X -> 2 X: X", "X -> : 2*X"]),
        ({"X": 1, "Y": 0}, ["-> X: 1", "X -> Y: X", "Y -> : 1e4*Y"]),
        ({"X": 0.01, "S": 1, "T": 1}, ["S + X -> 2 X: S*X", "T -> : T"]),
        ({"E": 0.01, "C": 0, "S": 1, "P": 1}, ["E + S -> C: E*S", "C -> E + P: C"]),
    ],
    ids=["decay", "net decay", "flicker", "growth with no deaths", "scarce enzyme"],
)
def test_a_sound_size_stays_and_earns_no_warning(species, reactions):
    model = load(species, reactions)
    assert model.system_size == model._size_from_start
    sm.simulate(model, 50, seed=1)


@pytest.mark.parametrize(
    "law", ["X^2", "X/(2 - X)", "X*sqrt(1.5 - X)", "X*(1 + 1e3*sin(1e9*time^2))^2"]
)
def test_loading_outlives_rate_equations_that_explode_or_stall(law):
    assert load({"X": 1}, [f"X -> 2 X: {law}"]).system_size > 0


def test_loading_outlives_a_start_that_is_not_finite():
    model = load({"X": 1}, ["X -> 2 X: X"], {"y": "inf"}, rules=["y' = 1"])
    assert model.system_size == model._size_from_start


def test_a_checkpoint_at_the_old_size_says_how_to_resume(tmp_path):
    path, options = tmp_path / "run.json", {"tolerance": 1, "seed": 1}
    first = sm.estimate(relapse(9, system_size=100), "B", 1, checkpoint=path, **options)
    content = json.loads(path.read_text())
    with pytest.raises(sm.InputError, match=r"with system_size=100\.0"):
        sm.estimate(relapse(9), "B", 1, checkpoint=path, **options)
    assert json.loads(path.read_text()) == content and "system_size=100." in repr(first)


def test_the_virus_of_callaway_and_perelson_is_not_lost_in_silence():
    model = sm.load(unpacked("figures") / "callaway2002.xml", system_size="auto")
    sm.simulate(model, 20, variables="V", seed=1)
    with pytest.warns(sm.ModelWarning, match="Species 'V' .* system_size"):
        sm.simulate(model, 1000, variables="V", seed=1)


@pytest.mark.verification
def test_few_published_models_are_resized_or_warned_of():
    from sbmlmlmc.diagnostics.lost_species import foreseen_losses
    from sbmlmlmc.simulation.request import PathRequest

    flagged = []
    for file in sorted(unpacked("biomodels").glob("*.xml"))[::10]:
        with warnings.catch_warnings(action="ignore"):
            try:
                model = sm.load(file, system_size="auto")
                problem = PathRequest(model, 100, 1, sm.Exact(), None, 1).problem
            except sm.InputError:
                continue
            resized = model.system_size != model._size_from_start
            flagged.append(bool(foreseen_losses(problem)) or resized)
    assert len(flagged) > 50 and sum(flagged) < 0.15 * len(flagged)


def test_a_start_that_only_stands_for_zero_does_not_set_the_size():
    dusty, empty = (f"=> X; 0.25; X => ; 0.5 * X; X = {start}" for start in (5e-16, 0))
    model = sm.load(dusty, system_size="auto")
    assert model.system_size == sm.load(empty, system_size="auto").system_size
    assert sm.simulate(model, 20, seed=1).values.item() > 100
