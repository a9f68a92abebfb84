"""The terms, statistics and steady states of SED-ML Level 1 Version 4, against closed forms."""

import numpy as np
import pytest
from numpy import exp, nan

import sbmlmlmc as sm
from tests.building import document, with_distrib
from tests.sedml import writing as w
from tests.sedml.test_experiments import SSA, K, T, close, table
from tests.sedml.writing import MODEL, TIME, X, element, kisao, parameter

MOLE = 6.02214076e23
DECAY = exp(-T / 2)
R1 = f"{MODEL}//*[@id='r1']"
STEADY = element("steadyState", w.algorithm(282), id="s")


def column(sbml, target, of="t", parts=(), **attributes):
    generator = w.generator("g", target, of, **attributes)
    return table(sbml, generators=[generator], outputs=w.report("g"), of=of, **dict(parts))["g"]


def in_unit(scale):
    """[X] starts at 100, in a volume of 2, and the unit of substance is this power of ten moles."""
    unit = element("unit", kind="mole", exponent=1, scale=scale, multiplier=1)
    units = element("unitDefinition", element("listOfUnits", unit), id="u")
    model = f'<model substanceUnits="u" extentUnits="u">{element("listOfUnitDefinitions", units)}'
    return w.in_a_volume().replace("<model>", model)


@pytest.mark.parametrize("attribute", ["symbol", "term"])
@pytest.mark.parametrize(
    ("target", "term", "expected"),
    [
        (TIME, 832, T),
        (X, 836, 200 * DECAY),
        (X, 838, 100 * DECAY),
        (X, 837, 200e-9 * MOLE * DECAY),
        (X, 654, -100 * DECAY),
        (X, 652, -50 * DECAY),
        (X, 653, -100e-9 * MOLE * DECAY),
        (X, 655, -50 * DECAY),
        (R1, 639, 100 * DECAY),
        (R1, 655, 100 * DECAY),
        (R1, 834, -50 * DECAY),
        (K, 655, 0 * T),
    ],
)
def test_a_measure_is_read_as_a_symbol_and_as_a_term(attribute, target, term, expected):
    close(column(in_unit(-9), target, **{attribute: kisao(term)}), expected)


def test_the_rate_of_a_delayed_product_is_refused(tmp_path):
    model = sm.load("make: => X; 2; X = 0; k = 1").with_delay("make", 1)
    model.save(tmp_path / "delayed.xml")
    with pytest.raises(sm.ModelError, match=r"'make'.*rate of change of its product"):
        column((tmp_path / "delayed.xml").read_text(), X, term=kisao(655))


def test_a_rate_follows_rules_a_growing_compartment_and_the_clock():
    made = document({"X": 6}, [], {"p": 1, "q": 0}, rules=["cell' = 1", "p' = p", "q = p * time"])
    made.getModel().getCompartment(0).setConstant(False)
    sbml, late = with_distrib(made), {"simulations": w.course(1, 1, 3)}
    rate = {"term": kisao(834), "symbol2": kisao(832)}
    close(column(sbml, X, parts=late, symbol=kisao(838), **rate), -6 / (1 + T) ** 2)
    close(column(sbml, parameter("q"), parts=late, **rate), (2 + T) * exp(T))


def test_particles_are_counted_by_the_units_or_else_by_the_simulation():
    particles = {"term": kisao(837)}
    close(column(w.decay(), X, **particles)[0], 100)
    early = document({"X": 100}, ["X -> : k * X"], {"k": 0.5})
    assert early.setLevelAndVersion(2, 4, False)
    early.getModel().removeUnitDefinition("substance")
    close(column(with_distrib(early), X, **particles)[0], 100 * MOLE)
    generators = [w.generator("n", X, **particles)]
    text = w.sedml(simulations=SSA, generators=generators, outputs=w.report("X", "n"))
    counted = sm.run(w.archive(text, in_unit(-9)), system_size=3, seed=1)["report"]
    assert counted["n"][0] == 600
    close(counted["n"], 6 * counted["X"])


@pytest.mark.parametrize(("term", "value"), [(836, 10), (838, 5), (837, 10e-9 * MOLE)])
def test_a_set_value_may_name_what_it_sets(term, value):
    scan = w.repeated([w.vector(value)], [w.set_value(X, "i", symbol=kisao(term))])
    close(table(in_unit(-9), tasks=[scan], of="r")["X"], 5 * DECAY)


def test_a_compute_change_may_set_an_amount():
    change = w.calculation("computeChange", "10", target=X, symbol=kisao(836))
    close(table(w.in_a_volume(), models=w.model(change))["X"], 5 * DECAY)


SCAN = {"tasks": [w.repeated([w.vector(10, 20, 60)], [w.set_value(X, "i")])]}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ((825, 841), 30 * DECAY),
        ((826, 842), np.sqrt(700) * DECAY),
        ((827, 843), np.sqrt(700 / 3) * DECAY),
        ((858, 859), 700 * DECAY**2),
        ((828, 830), 60 * DECAY),
        ((829, 840), 10 * DECAY),
        ((856, 857), 20 * DECAY),
        ((844, 845), 90 * DECAY),
        ((846, 847), 12000 * DECAY**3),
        ((852, 853, 854, 855), [3, 3, 3]),
    ],
)
def test_statistics_over_repeats(terms, expected):
    generators = [w.generator(f"g{x}", X, "r", dimensionTerm=kisao(x), over=["r"]) for x in terms]
    outputs = w.report(*(f"g{x}" for x in terms))
    close(table(generators=generators, outputs=outputs, **SCAN).T[:-1], [expected] * len(terms))


def test_applied_dimensions_choose_what_a_mean_is_over():
    mean = {"dimensionTerm": kisao(841)}
    close(column(None, X, "r", SCAN, over=["t"], **mean), np.array([10, 20, 60]) * DECAY.mean())
    for over in (["r", "t"], []):
        close(column(None, X, "r", SCAN, over=over, **mean), [30 * DECAY.mean()])
    joined = {"tasks": [SCAN["tasks"][0].replace(" range=", ' concatenate="true" range=')]}
    close(column(None, X, "r", joined, over=["r"], **mean), 30 * DECAY)
    named = {"tasks": [SCAN["tasks"][0].replace("<subTask", '<subTask id="part"')]}
    close(column(None, X, "r", named, over=["part", "r"], **mean), [30 * DECAY.mean()])


def test_a_mean_within_a_scan_stands_in_the_rows_of_its_own_values():
    rates = w.repeated([w.vector(1, 2, id="j")], [w.set_value(K, "j")], ["r"], id="o", range="j")
    generators = [
        w.generator("k", K, "o"),
        w.generator("inner", X, "o", dimensionTerm=kisao(841), over=["r"]),
        w.generator("outer", X, "o", dimensionTerm=kisao(841), over=["o"]),
    ]
    outputs = w.report("k", "inner", "outer")
    rows = table(tasks=[*SCAN["tasks"], rates], generators=generators, outputs=outputs)
    close(rows[["k", "inner"]].dropna().T, [[1, 1, 1, 2, 2, 2], 30 * exp(-np.r_[T, 2 * T])])
    close(rows["outer"].dropna(), np.outer([10, 20, 60], (exp(-T) + exp(-2 * T)) / 2).ravel())


def reading(name, other, formula="v", **more):
    return w.calculation("dataGenerator", formula, w.variable("v", f"#{other}", **more), id=name)


def test_a_generator_reads_others_and_a_statistic_may_ignore_nan():
    generators = [
        reading("large", "X", "piecewise(2 * v, v > 11, NaN)"),
        reading("some", "large", dimensionTerm=kisao(825), over=["r"]),
        reading("all", "large", dimensionTerm=kisao(841), over=["r"]),
        reading("share", "some", "v / max(v)"),
    ]
    rows = table(generators=generators, outputs=w.report("some", "all", "share"), of="r", **SCAN)
    some = np.array([80, 80, 120]) * DECAY
    close(rows.T[:3], [some, [nan] * 3, some / 80])


def test_an_estimate_reads_terms_and_other_generators():
    generators = [w.generator("rate", X, term=kisao(655)), reading("loss", "rate", "-v")]
    text = w.sedml(generators=generators, outputs=w.report("loss"))
    rows = sm.run(w.archive(text), stochastic=True, seed=1)["report"]
    assert (abs(rows["estimate"] - 50 * DECAY) <= 4 * rows["std_error"] + 1e-4).all()


def test_a_number_of_runs_gives_so_many_independent_paths():
    runs, p = w.course(how=w.algorithm(29, {498: 400})), exp(-1)
    rows = table(simulations=runs)
    assert list(rows["run"]) == list(np.arange(400).repeat(3))
    parts = {"simulations": runs, "tasks": [w.repeated([w.vector(0)])]}
    mean, deviation, count = (
        column(None, X, "r", parts, dimensionTerm=kisao(x), over=["r"])[2] for x in (841, 842, 855)
    )
    assert count == 400 and abs(mean - 100 * p) < 4 * np.sqrt(100 * p * (1 - p) / count)
    assert abs(deviation**2 / (100 * p * (1 - p)) - 1) < 4 * np.sqrt(2 / count)


@pytest.mark.parametrize(
    ("name", "operands", "mean", "variance"),
    [
        ("uniform", "10, 20", 15, 100 / 12),
        ("normal", "15, 2", 15, 4),
        ("lognormal", "1, 0.25", exp(1 + 1 / 32), exp(2 + 1 / 16) * (exp(1 / 16) - 1)),
        ("gamma", "9, 2", 18, 36),
        ("poisson", "7", 7, 7),
    ],
)
def test_a_set_value_draws_anew_in_each_repeat(name, operands, mean, variance):
    scan = w.repeated([w.uniform(0, 1, 59)], [w.drawing(parameter("p"), name, operands)])
    parts = {"tasks": [scan], "simulations": w.course(last=0, steps=0)}
    values = column(None, parameter("p"), "r", parts)
    assert abs(values.mean() - mean) < 4 * np.sqrt(variance / 60)
    assert 0.4 < values.var() / variance < 2.5


def test_the_seed_decides_the_draws():
    parts = {"tasks": [w.repeated([w.vector(1, 2)], [w.drawing(X, "uniform", "1, 9")])], "of": "r"}
    assert table(**parts).equals(table(**parts)) and not table(**parts).equals(
        table(seed=2, **parts)
    )


def test_a_missing_reset_model_is_false_and_is_told():
    task = w.repeated([w.vector(1, 2)]).replace(' resetModel="true"', "")
    with pytest.warns(sm.ModelWarning, match="has no resetModel"):
        close(table(tasks=[task], of="r")["X"], 100 * np.r_[DECAY, DECAY / exp(1)])


def birth_death(start=0, **more):
    parameters = {"b": 1.3, "k": 1}
    return with_distrib(document({"X": start}, ["-> X: b", "X -> : k * X"], parameters, **more))


def after(first, second):
    tasks = [w.task("u", simulation="next"), w.repeated([w.vector(0)], inner=["t", "u"])]
    return {"simulations": [first, second], "tasks": tasks, "of": "r"}


def test_exact_paths_go_on_from_the_nearest_count_if_the_model_counts_molecules():
    parts = after(w.course(last=30, steps=1), w.course(how=w.algorithm(29), id="next"))
    close(table(birth_death(), **parts)["X"][1:3], [1.3, 1])
    with pytest.raises(sm.ModelError, match="rounding would change the model"):
        table(birth_death(0.002), **parts)


def test_a_scan_of_steady_states():
    scan = w.repeated([w.vector(1, 2, 1e-6)], [w.set_value(K, "i")])
    rows = table(birth_death(), simulations=STEADY, tasks=[scan], of="r")
    close(rows.T, [[0, 0, 0], [1.3, 0.65, 1.3e6], [0, 1, 2]])


def test_a_steady_state_comes_before_a_timed_stimulus():
    sbml = birth_death(events=[("time >= 1", {"b": "0"})])
    rows = table(sbml, **after(STEADY, w.course(id="next")))
    close(rows["X"], [1.3, 1.3, 1.3, 1.3 / exp(1)])


def test_the_estimate_of_a_steady_state_is_the_stationary_mean():
    square = w.generator("square", X, formula="v^2")
    text = w.sedml(simulations=STEADY, generators=[square], outputs=w.report("square"))
    (row,) = sm.run(w.archive(text, birth_death()), stochastic=True, seed=1)["report"].itertuples()
    assert row.time == np.inf and abs(row.estimate - 1.3 * 2.3) <= 4 * row.std_error + 1e-3


def test_an_oscillator_has_its_unstable_steady_state_with_a_warning():
    """The Brusselator, with a pool whose total must be kept."""
    reactions = ["-> X: 1", "2 X + Y -> 3 X: X^2 * Y", "X -> Y: 3 * X", "X -> : X"]
    reactions += ["A -> B: X * A", "B -> A: 4 * B"]
    sbml = with_distrib(document({"X": 4, "Y": 0.1, "A": 10, "B": 0}, reactions))
    generators = [w.generator(name, f"//species[@id='{name}']") for name in "YAB"]
    with pytest.warns(sm.ModelWarning, match="does not settle in"):
        rows = table(sbml, simulations=STEADY, generators=generators, outputs=w.report(*"XYAB"))
    close(rows, [[1, 3, 8, 2]])


def test_a_model_with_no_steady_state_is_refused():
    with pytest.raises(sm.ModelError, match=r"grows without bound.*Ask for a time course"):
        table(with_distrib(document({"X": 1}, ["-> X: 2"])), simulations=STEADY)


def test_an_archive_laid_out_as_copasi_writes_it():
    """The master is COPASI's own file, and a second plot has lost its only curve."""
    generators = [
        w.generator("clock", TIME, term=kisao(832)),
        w.generator("n", X, term=kisao(837)),
    ]
    text = w.sedml(
        w.model(source="../model.xml"),
        w.course(how=w.algorithm(48, {228: 0.03, 415: 1000000, 488: 1})),
        generators=generators,
        outputs=[w.plot(("clock", "n")), w.plot(id="empty")],
    )
    masters = ["./copasi/model.cps", "./sedml/simulation.xml"]
    manifest = [element("content", location=name, master="true") for name in masters]
    files = {"copasi/model.cps": "<COPASI/>", "sedml/simulation.xml": text}
    tables = sm.run(w.archive(files=files | {"manifest.xml": element("omexManifest", manifest)}))
    assert tables["empty"].empty and list(tables["plot"]["clock"]) == [0, 1, 2]
    assert abs(tables["plot"]["n"][2] - 100 / exp(1)) < 4 * np.sqrt(100 / exp(1) * (1 - exp(-1)))
