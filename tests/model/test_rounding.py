"""Counts become whole molecules, and conserved totals stay as they were."""

import json
import warnings

import numpy as np
import pytest
from scipy.linalg import null_space

import sbmlmlmc as sm
from sbmlmlmc.model.rounding import rounded
from sbmlmlmc.model.totals import conserved_totals
from tests.building import build, document

pytestmark = pytest.mark.filterwarnings("error")
SWITCH = ["A -> B: A", "B -> A: B"]
ENZYME = ["E + S -> C: E*S", "C -> E + S: C", "C -> E + P: C"]


def given(species, reactions, **options):
    return sm.load(document(species, reactions, **options), system_size=1)


def start(model, **options):
    with pytest.warns(sm.ModelWarning, match="starts from whole molecules") as caught:
        paths = sm.simulate(model, 0, **options)
    assert len(caught) == 1
    return dict(zip(paths.variables, paths.values[0, 0], strict=True))


@pytest.mark.parametrize(
    ("species", "reactions", "totals"),
    [
        ({"X": 2.5}, ["X -> : X"], {"X": 2}),
        ({"A": 2.5, "B": 2.5}, SWITCH, {"A + B": 5}),
        ({"A": 0.4, "B": 0.4}, SWITCH, {"A + B": 1}),
        ({"M": 0, "D": 2.5}, ["2 M -> D: M*(M - 1)", "D -> 2 M: D"], {"M + 2*D": 5}),
        ({"E": 0.5, "C": 0.5, "S": 3.3, "P": 0.4}, ENZYME, {"E + C": 1, "S + C + P": 4}),
        ({"A": 1.5, "B": 0.5}, ["A + B -> : A*B"], {"A - B": 1}),
    ],
)
def test_a_size_that_was_given_is_trusted(species, reactions, totals):
    counts = start(given(species, reactions), variables=[*totals, *species])
    assert {name: counts[name] for name in totals} == totals
    assert all(counts[x] % 1 == 0 and abs(counts[x] - n) <= 1 for x, n in species.items())
    with pytest.raises(sm.ModelError, match="so few molecules, give system_size=1,"):
        sm.simulate(build(species, reactions), 0)


def test_a_total_that_no_single_move_mends_is_kept():
    counts = {"A": np.array([1.4]), "B": np.array([1.4])}
    whole = rounded(counts, [{"A": 2, "B": 3}])
    assert (whole["A"], whole["B"]) == (2, 1)
    whole = rounded({"A": np.array([3.2]), "B": np.array([2.2])}, [{"A": 2, "B": 3}])
    assert (whole["A"], whole["B"]) == (2, 3)


def test_a_count_that_a_law_divides_by_is_not_rounded_away():
    with pytest.raises(sm.ModelError, match=r"'X' starts at 0\.2 .* divides by it"):
        sm.simulate(given({"X": 0.2}, ["-> X: 1/X"]), 1)


def test_the_start_does_not_depend_on_the_method_or_on_what_is_asked():
    model = given({"A": 2.5, "B": 2.5}, SWITCH)
    plain = start(model)
    assert start(model, variables=["A", "Firings(r1)", "Firings(r2)"])["A"] == plain["A"]
    assert start(model, method=sm.Hybrid(0.1, ["r1"])) == plain


def test_both_halves_of_a_pair_keep_the_totals():
    model = given({"A": 2.5, "B": 2.5}, ["A -> B: k*A", "B -> A: B"], parameters={"k": 1})
    warnings.filterwarnings("ignore", "A stochastic run starts")
    levels = [sm.Reduced(model.with_values({"k": 2})), sm.Exact()]
    assert sm.estimate(model, "A + B", 1, levels=levels, tolerance=1, seed=1).value == 5
    options = {"coupling": "split", "tolerance": 1, "seed": 1}
    # The rate of firing at the start is k times the count.
    slope = sm.sensitivity(model, "k*(A + B)", 1, "k", **options)
    assert slope.value == pytest.approx(5)


def test_slight_rounding_keeps_totals_in_silence_and_leaves_other_counts_at_the_nearest():
    model = build({"A": 100.5, "B": 200.5, "X": 50.5}, [*SWITCH, "X -> : X"])
    assert sm.simulate(model, 0, variables=["A + B", "X"]).values.ravel().tolist() == [301, 50]


def test_a_scarce_form_of_a_plentiful_total_earns_no_warning():
    model = given({"A": 1000.3, "B": 0.4, "C": 0.3}, [*SWITCH, "B -> C: B", "C -> B: C"])
    assert sm.simulate(model, 0).values.ravel().tolist() == [1000, 1, 0]


def test_a_lattice_keeps_its_total_and_stays_even():
    lattice = sm.spatial(given({"A": 2.5}, []), 40, jump_rates={"A": 1})
    counts = np.array([*start(lattice, variables=[f"A[{k}]" for k in range(40)]).values()])
    assert counts.sum() == 100 and np.ptp(counts.reshape(4, 10).sum(axis=1)) <= 2


@pytest.mark.verification
def test_random_networks_keep_every_total():
    random, names = np.random.default_rng(1), list("ABCDEFG")
    for _ in range(15):
        sides = random.integers(0, 3, (4, 2, 7)) * (random.random((4, 2, 7)) < 0.35)
        texts = [[" + ".join(f"{n} {x}" for n, x in zip(s, names, strict=True) if n) for s in pair]
                 for pair in sides]  # fmt: skip
        model = build(dict.fromkeys(names, 1), [f"{a} -> {b}: 1" for a, b in texts])
        changes = sides[:, 1] - sides[:, 0]
        # Parts of firings lead from whole counts to others that have the same totals.
        counts = 9 + random.uniform(-1, 1, (10, 4)) @ changes
        columns = rounded(dict(zip(names, counts.T, strict=True)), conserved_totals(model))
        whole = np.column_stack([columns[name] for name in names])
        assert (whole % 1 == 0).all() and (whole >= 0).all()
        assert np.abs((whole - counts) @ null_space(changes)).max() < 1e-9


@pytest.mark.parametrize("method", [sm.ODE(), sm.Langevin(0.01)], ids=repr)
def test_smooth_paths_hand_over_their_totals(method):
    reactions = ["2 M -> D: 0.01*M*(M - 1)", "D -> 2 M: D", "D + G -> H: 0.02*D*G", "H -> D + G: H"]
    model = build({"M": 301, "D": 0, "G": 100, "H": 0}, reactions)
    first = sm.simulate(model, 2, method=method, paths=50, seed=1)
    totals = ["M + 2*D + 2*H", "G + H", "M"]
    for later in (model, model.without(["r1", "r2", "r3"])):
        second = sm.simulate(later, [2, 3], start=first, variables=totals, seed=1)
        assert (second.values[..., :2] == [301, 100]).all() and (second["M"] % 1 == 0).all()
        assert np.abs(second["M"][:, :1] - first["M"]).max() < 2


def test_rounding_the_rate_equations_makes_no_gene_copies():
    model = build({"A": 2, "B": 0, "C": 0}, ["A -> B: A", "B -> C: B", "C -> A: C"])
    paths = sm.simulate(model, 70, paths=5, start=sm.simulate(model, 50, method=sm.ODE()))
    assert (paths.values.sum(axis=2) == 2).all()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("other", "is_refused"), [(200.5, True), (199.5, False)])
def test_a_released_checkpoint_is_refused_if_it_broke_a_total(tmp_path, version, other, is_refused):
    model, path = build({"A": 100.5, "B": other}, SWITCH), tmp_path / "run.json"

    def run():
        return sm.estimate(model, "A", 0.1, tolerance=2, seed=1, checkpoint=path).value

    assert run() == run()
    content = json.loads(path.read_text()) | {"sbmlmlmc checkpoint": version}
    path.write_text(released := json.dumps(content))
    if is_refused:
        with pytest.raises(sm.InputError, match=r"since been corrected.*conserved total"):
            run()
        assert path.read_text() == released
    else:
        run()


def test_a_large_total_that_is_not_whole_gives_no_scarce_species_a_molecule():
    """One molecule of an intermediate can decide whether a pathway starts."""
    counts = {"S": 1318.84, "A": 0.28, "B": 0.28, "C": 0.28, "D": 0.28}
    whole = rounded({x: np.array([n]) for x, n in counts.items()}, [dict.fromkeys(counts, 1)])
    assert [whole[x][0] for x in counts] == [1319, 0, 0, 0, 0]
