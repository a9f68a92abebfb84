"""What SED-ML's elements mean, against closed forms."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy import exp
from numpy.testing import assert_allclose

import sbmlmlmc as sm
from sbmlmlmc import cli
from sbmlmlmc.api import experiments
from sbmlmlmc.api.experiments import run
from sbmlmlmc.sedml.defaults import archive_defaults
from tests.building import document, with_distrib
from tests.sedml import writing as w
from tests.sedml.writing import MODEL, TIME, X, element, parameter

T, K = np.arange(3.0), parameter("k")
SSA = w.course(how=w.algorithm(241))


def table(sbml=None, seed=1, **parts):
    return run(w.archive(w.sedml(**parts), sbml), seed=seed)["report"]


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def test_a_report_has_a_column_for_each_label_and_a_plot_for_each_generator():
    text = w.sedml(outputs=[w.report("time", "X"), w.plot(("time", "X"))])
    tables = run(w.archive(text))
    assert list(tables) == ["report", "plot"]
    for found in tables.values():
        assert list(found) == ["time", "X"]
        close(found, np.c_[T, 100 * exp(-T / 2)])


def test_a_species_is_what_its_id_means_unless_a_symbol_says_otherwise():
    more = [
        w.generator("amount", X, symbol="KISAO:0000836"),
        w.generator("flux", f"{MODEL}/descendant::*[@id='r1']"),
    ]
    found = table(w.in_a_volume(), generators=more, outputs=w.report("X", "amount", "flux"))
    close(found, np.outer(exp(-T / 2), [100, 200, 100]))


def test_the_model_reads_the_time_of_the_experiment():
    sbml = with_distrib(
        document({"X": 0}, ["-> X: time + 2"], events=[("time >= 0.5", {"X": "X + 10"})])
    )
    found = table(sbml, simulations=w.course(initial=-2, first=-1, last=1))
    close(found, [[-1, 0.5], [0, 2], [1, 14.5]])


def changed(target, value):
    return element("changeAttribute", target=target, newValue=value)


def xml(tag, target, new):
    return element(tag, element("newXML", new), target=target)


LAW = f"{MODEL}/sbml:listOfReactions/sbml:reaction[1]/sbml:kineticLaw"


@pytest.mark.parametrize(
    ("changes", "start", "rate"),
    [
        ([changed(f"{K}/@value", 2)], 100, 2),
        ([changed(X, 7), changed(K.replace("Parameters", "Parameter"), 1)], 7, 1),
        ([changed("//species[@id='X' and @compartment='cell']/@initialAmount", 7)], 7, 0.5),
        (
            [w.calculation("computeChange", "v / 3", w.variable("v", parameter("p")), target=K)],
            100,
            1,
        ),
        ([xml("changeXML", K, '<sbml:parameter id="k" value="3" constant="true"/>')], 100, 3),
        ([xml("changeXML", f"{LAW}/math:math", w.math("4 * k * X"))], 100, 2),
        ([element("removeXML", target=f"{MODEL}/sbml:listOfReactions")], 100, 0),
        (
            [
                xml(
                    "addXML",
                    LAW,
                    element("listOfLocalParameters", '<localParameter id="k" value="9"/>'),
                ),
                changed(f"{LAW}/sbml:listOfParameters/sbml:parameter[@id='k']/@value", 4),
            ],
            100,
            4,
        ),
    ],
)
def test_changes_reach_a_model_and_its_heirs_but_not_its_source(changes, start, rate):
    models = [
        w.model(id="base"),
        w.model(*changes, id="mid", source="base"),
        w.model(source="#mid"),
    ]
    found = table(
        models=models,
        tasks=[w.task("plain", "base")],
        generators=[w.generator("before", X, "plain")],
        outputs=w.report("X", "before"),
    )
    close(found, np.c_[start * exp(-rate * T), 100 * exp(-T / 2)])


def test_an_initial_assignment_gives_way_to_a_value_and_not_to_an_attribute():
    sbml = w.decay(initial={"X": "2 * p"})
    close(table(sbml, models=w.model(changed(X, 7)))["X"][0], 7)
    with pytest.warns(sm.ModelWarning, match="initial assignment overrides"):
        close(table(sbml, models=w.model(changed(f"{X}/@initialAmount", 7)))["X"][0], 6)
    scan = w.repeated([w.vector(5)], [w.set_value(parameter("p"), "i")])
    close(table(sbml, tasks=[scan], of="r")["X"][0], 10)


def test_ranges_move_in_step_and_each_repeat_starts_afresh():
    ranges = [
        w.calculation("functionalRange", "i * v", w.variable("v", K, modelReference="m"), id="f"),
        w.uniform(1, 4, 2, type="log"),
        w.vector(10, 20, 30, 40, id="j"),
    ]
    changes = [w.set_value(K, "f"), w.set_value(X, "v", w.variable("v", "#j"))]
    found = table(tasks=[w.repeated(ranges, changes)], of="r")
    close(found["X"], np.ravel([10 * exp(-T / 2), 20 * exp(-T), 30 * exp(-2 * T)]))
    assert list(found["run"]) == [0] * 3 + [1] * 3 + [2] * 3


def test_a_scan_within_a_scan_keeps_the_outer_value():
    inner = w.repeated([w.vector(1, 2, id="j")], [w.set_value(K, "j")], id="inner", range="j")
    outer = w.repeated([w.vector(10, 20)], [w.set_value(X, "i")], ["inner"])
    found = table(tasks=[inner, outer], of="r")
    close(found["X"], np.ravel([x * exp(-k * T) for x in (10, 20) for k in (1, 2)]))


def test_steps_go_on_from_each_other_and_an_event_fires_once():
    sbml = w.decay(events=[("time >= 0.5", {"X": "2 * X"})])
    pulse = w.repeated([w.vector(1, 0, 2)], [w.set_value(K, "i")], reset=False)
    step = element("oneStep", w.algorithm(), id="s", step=1)
    found = table(sbml, simulations=step, tasks=[pulse], of="r")
    close(found[["time", "X"]], [[1, 200 / exp(1)], [2, 200 / exp(1)], [3, 200 / exp(3)]])


def test_subtasks_run_in_order_and_no_initial_assignment_is_made_again():
    dose = w.set_value(X, "v + 1", w.variable("v", X, modelReference="m"))
    tasks = [
        w.task("short", simulation="brief"),
        w.repeated(
            [w.vector(3, 9)], [w.set_value(parameter("p"), "i"), dose], ["short", "t"], False
        ),
    ]
    simulations = [w.course(), w.course(first=1, last=1, steps=0, id="brief")]
    found = table(w.decay(initial={"X": "3 * p"}), simulations=simulations, tasks=tasks, of="r")
    since = np.r_[1, 1 + T]
    close(found["X"], np.r_[10 * exp(-since / 2), (10 * exp(-1.5) + 1) * exp(-since / 2)])


def test_each_model_of_a_repeated_task_fills_its_own_rows():
    text = w.sedml(
        models=[w.model(), w.model(changed(K, 1), id="n")],
        tasks=[w.task("u", "n"), w.repeated([w.vector(0)], inner=["t", "u"])],
        generators=[
            w.generator("clock", TIME, "r"),
            *(w.generator(name, X, "r", modelReference=name) for name in "mn"),
        ],
        outputs=w.report("clock", "m", "n"),
    )
    gap = [np.nan] * 3
    expected = [[*T, *T], [*100 * exp(-T / 2), *gap], [*gap, *100 * exp(-T)], [0, 0, 0, 1, 1, 1]]
    close(run(w.archive(text))["report"].T, expected)


def test_data_generators_compute_on_whole_results():
    total = '<csymbol definitionURL="http://sed-ml.org/#sum">sum</csymbol>'
    more = [
        w.generator("share", X, formula="piecewise(v / max(v), v > 50, -1)"),
        w.generator("total", TIME, formula="abs(v)").replace("<abs/>", total),
    ]
    found = table(generators=more, outputs=w.report("share", "total"))
    close(found, [[1, 3], [exp(-0.5), np.nan], [-1, np.nan]])


def test_stochastic_repeats_are_one_batch_of_independent_paths(monkeypatch):
    calls, count = [], 400

    def spy(*arguments, **keywords):
        calls.append((keywords["method"], keywords["paths"]))
        return sm.simulate(*arguments, **keywords)

    monkeypatch.setattr(experiments, "simulate", spy)
    found = table(simulations=SSA, tasks=[w.repeated([w.uniform(0, 1, count - 1)])], of="r")
    assert calls == [(sm.Exact(), count)]
    ends, variance = found["X"][found["time"] == 2], 100 * exp(-1) * (1 - exp(-1))
    assert abs(ends.mean() - 100 * exp(-1)) < 4 * np.sqrt(variance / count)
    assert abs(ends.var() / variance - 1) < 4 * np.sqrt(2 / count)


def test_the_files_seed_holds_unless_one_is_given():
    seeded = {"simulations": w.course(steps=20, how=w.algorithm(29, {488: 7}))}
    assert table(seed=None, **seeded).equals(table(seed=7, **seeded))
    assert not table(seed=1, **seeded).equals(table(seed=2, **seeded))


@pytest.mark.parametrize(
    ("term", "parameters", "method"),
    [
        (88, {209: 1e-6}, sm.ODE()),
        (27, {}, sm.Exact()),
        (39, {228: 0.01}, sm.AdaptiveTauLeap(0.01)),
        (48, {228: 0.02}, sm.AdaptiveTauLeap(0.02)),
        (40, {483: 0.25}, sm.TauLeap(0.25)),
        (286, {483: 0.25}, sm.Langevin(0.25)),
    ],
)
def test_kisao_terms_choose_the_method(term, parameters, method, monkeypatch):
    def spy(*arguments, **keywords):
        raise KeyError(keywords["method"])

    monkeypatch.setattr(experiments, "simulate", spy)
    with pytest.raises(KeyError) as raised:
        table(simulations=w.course(how=w.algorithm(term, parameters)))
    assert raised.value.args == (method,)


def test_stochastic_estimates_the_mean_of_a_generator_and_not_its_rate_equation():
    scan = w.repeated([w.vector(0.5, 1, 1)], [w.set_value(K, "i")])
    square = w.generator("square", X, "r", formula="v^2")
    text = w.sedml(tasks=[scan], generators=[square], outputs=w.report("time", "square"), of="r")
    data = w.archive(text, w.in_a_volume())
    found = run(data, stochastic=True, system_size=0.05, relative_tolerance=0.03, seed=1)["report"]
    assert list(found["run"]) == [0, 0, 0, 1, 1, 1] and set(found["quantity"]) == {"square"}
    assert found["converged"].all() and found.attrs["models"]["m"]["system_size"] == 0.05
    # Ten molecules, each a concentration of 10, survive with probability p.
    p = exp(-np.r_[T / 2, T])
    limit, mean = 100 * (10 * p) ** 2, 100 * ((10 * p) ** 2 + 10 * p * (1 - p))
    assert (abs(found["estimate"] - mean) <= 4 * found["std_error"] + 1e-6).all()
    assert (abs(found["estimate"] - limit) > 4 * found["std_error"]).sum() >= 3


def test_the_default_aim_of_an_estimate_is_a_share_of_its_curves_peak():
    text = w.sedml(simulations=w.course(last=30, steps=10))
    found = run(w.archive(text), stochastic=True, seed=1)["report"]
    assert found["converged"].all() and (found["ci_high"] - found["estimate"] <= 1).all()
    assert (abs(found["estimate"] - 100 * exp(-found["time"] / 2)) < 2).all()


def test_the_command_prints_or_writes_every_output(tmp_path, capsys):
    text = w.sedml(outputs=[w.report("time", "X"), w.plot(("time", "X"), logY="true")])
    (path := tmp_path / "a.omex").write_bytes(w.archive(text))
    assert cli.run(["run", str(path)]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(printed["output"]) == ["report"] * 3 + ["plot"] * 3
    folder = tmp_path / "out" / "new"
    assert cli.run(["run", str(path), "--stochastic", "--tolerance", "2", "-o", str(folder)]) == 0
    assert {x.name for x in folder.glob("*[!n]")} == {"report.csv", "plot.csv", "plot.png"}
    assert list(pd.read_csv(folder / "plot.csv"))[:3] == ["quantity", "time", "estimate"]
    assert cli.run(["run", str(path), "--tolerance", "2"]) == 2
    assert "--stochastic" in capsys.readouterr().err


def test_an_archive_offers_its_end_time_and_plotted_variables():
    more = [w.generator("k", K), w.generator("rate", f"{MODEL}//*[@id='r1']")]
    outputs = [w.report("k"), w.plot(("time", "X"), ("time", "rate"))]
    text = w.sedml(simulations=w.course(last=40), generators=more, outputs=outputs)
    data = w.archive(text, w.in_a_volume())
    assert archive_defaults(data, sm.load(data)) == (40, ("[X]", "r1"))
    other = w.archive(text, files={"other.xml": w.decay()})
    assert archive_defaults(other, sm.load(other)) == (40, ("X", "r1"))
    assert archive_defaults(other, sm.load(other, member="other.xml"), "other.xml") is None
    assert archive_defaults("example:cyclic", sm.load("example:cyclic")) is None
