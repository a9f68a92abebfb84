"""What is refused, what may be read, and where output may go."""

import pytest

import sbmlmlmc as sm
from sbmlmlmc.api import experiments
from sbmlmlmc.api.experiments import run
from sbmlmlmc.biomodels import fetching
from sbmlmlmc.sbml.members import MOST_MEMBERS
from tests.sedml import writing as w
from tests.sedml.writing import X, element, parameter

DATA = element(
    "listOfDataDescriptions",
    element(
        "dataDescription", element("listOfDataSources", element("dataSource", id="d")), id="lab"
    ),
)
MEASURED = w.calculation("dataGenerator", "v", w.variable("v", "#d"), id="measured")


def reporting(target, **attributes):
    return {"outputs": w.report("g"), "generators": [w.generator("g", target, **attributes)]}


def setting(change):
    return {"tasks": [w.repeated([w.vector(1)], [change])], "of": "r"}


def nested(depth, repeats):
    inner = [
        w.repeated([w.uniform(0, 1, repeats - 1)], inner=[f"r{k}" if k else "t"], id=f"r{k + 1}")
        for k in range(depth)
    ]
    return {"tasks": inner, "of": f"r{depth}"}


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"simulations": element("analysis", w.algorithm(282), id="s")}, "analysis 's'"),
        ({"simulations": element("steadyState", w.algorithm(437), id="s")}, "KISAO:0000437"),
        ({"simulations": w.course(how=w.algorithm(282))}, "KISAO:0000282"),
        ({"simulations": w.course(how=w.algorithm(29, {498: 2.5}))}, "2.5 runs"),
        ({"simulations": w.course(how=w.algorithm(29, {498: 10**9}))}, "limit is 100,000"),
        ({"tasks": [w.repeated([w.vector(1)], range="")], "of": "r"}, "COPASI leaves it out"),
        (setting(w.drawing(X, "normal", "1")), "1 operands"),
        (setting(w.set_value(X, "i", symbol=w.kisao(655))), "It may set an amount"),
        (
            {"models": w.model(w.drawing(X, "poisson", "1").replace("setValue", "computeChange"))},
            "draws a random",
        ),
        ({"simulations": w.course(how=w.algorithm(437))}, "KISAO:0000437"),
        ({"simulations": w.course(how=w.algorithm(19, {525: "X>9"}))}, "stop condition"),
        ({"simulations": w.course(first=3)}, "outputStartTime <= outputEndTime"),
        ({"tasks": [element("parameterEstimationTask", id="fit")], "of": "fit"}, "Task 'fit'"),
        ({"tasks": [w.repeated([element("dataRange", id="i")])], "of": "r"}, "dataRange 'i'"),
        ({"tasks": [w.repeated([w.vector(1, 2), w.vector(1, id="j")])], "of": "r"}, "fewer"),
        ({"outputs": element("plot3D", id="surface")}, "plot3D 'surface'"),
        ({"outputs": w.report("measured"), "generators": [MEASURED], "more": DATA}, "'lab'"),
        (reporting(X, term=w.kisao(813)), "term 'KISAO:0000813'"),
        (reporting(X, term=w.kisao(639)), "species 'X' has no flux"),
        (reporting(parameter("k"), term=w.kisao(838)), "'k' has no concentration"),
        (reporting(X, symbol=w.kisao(836), term=w.kisao(838)), "amount and the concentration"),
        (reporting(X, term=w.kisao(834), target2=X), "with respect to the time"),
        (reporting(X, over=["t"]), "one dimensionTerm"),
        (reporting(X, dimensionTerm=w.kisao(841), over=["r"]), "appliedDimension 'r'"),
        (reporting("#g"), "'g' reads itself"),
        ({"outputs": w.report("g"), "generators": [w.generator("g", X, formula="v + q")]}, "'q'"),
        ({"outputs": w.report("g"), "generators": [w.generator("g", parameter("z"))]}, "@id='z'"),
        ({"outputs": w.report("g"), "generators": [w.generator("g", "count(//*)")]}, "XPath"),
        ({"outputs": w.report("Y")}, "no dataGenerator 'Y'"),
        ({"models": w.model(language="urn:sedml:language:cellml")}, "cellml"),
        ({"models": w.model(element("changeAttribute", target=X, newValue="a"))}, "finite"),
        ({"models": [w.model(source="n"), w.model(id="n", source="m")]}, "made from itself"),
        ({"tasks": [w.repeated([w.vector(1)], inner=["r"])], "of": "r"}, "repeats itself"),
        ({"simulations": w.course(steps=10**12)}, "limit of 1,000,000"),
        ({"tasks": [w.repeated([w.uniform(0, 1, 10**9)])], "of": "r"}, "limit of 100,000"),
        (nested(21, 1), "limit of 20"),
        (nested(10, 1000), "simulations. The limit is 100,000"),
        (nested(1, 1000) | {"simulations": w.course(steps=10**6)}, "limit is 50,000,000"),
        ({"more": "<a>" * 600 + "</a>" * 600}, "limit of 500"),
    ],
)
def test_the_rest_is_refused_by_name_before_any_work(parts, words, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "simulate", None)
    with pytest.raises(sm.InputError, match=words):
        run(w.archive(w.sedml(**parts)), output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("sbml", "parts", "stochastic", "words"),
    [
        (w.decay(initial={"X": "time"}), {"simulations": w.course(1, 1)}, False, "'X' depends"),
        (w.decay(events=[("X < 50", {"X": "1"}, {"delay": "9"})]), None, False, "'e1' has a delay"),
        (None, None, True, "resetModel"),
        (None, setting(w.drawing(X, "normal", "1, -1")), False, r"from normal\(1, -1\)"),
        (
            None,
            {"generators": [w.generator("g", X, formula="v/max(v)")], "outputs": w.report("g")},
            True,
            "max",
        ),
    ],
    ids=["timed start", "pending event", "chain", "draw", "aggregate"],
)
def test_what_would_be_run_wrongly_is_refused(sbml, parts, stochastic, words):
    parts = parts or {"tasks": [w.repeated([w.vector(1, 2)], reset=False)], "of": "r"}
    with pytest.raises(sm.InputError, match=words):
        run(w.archive(w.sedml(**parts), sbml), stochastic=stochastic)


def test_a_plot_goes_without_its_measured_data_and_says_so():
    outputs = w.plot(("time", "X"), ("time", "measured"))
    with pytest.warns(sm.ModelWarning, match="dataDescription 'lab'"):
        found = run(w.archive(w.sedml(outputs=outputs, generators=[MEASURED], more=DATA)))
    assert list(found["plot"]) == ["time", "X"]


def test_archives_and_files_have_limits_of_size():
    with pytest.raises(sm.InputError, match="limit of 10,000 files"):
        run(w.archive(files=dict.fromkeys(map(str, range(MOST_MEMBERS)), "")))
    with pytest.raises(sm.InputError, match="limit of 16 MiB"):
        run(w.archive(w.sedml(more=" " * 2**24)))


def importing(address):
    comp = (
        'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    )
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
      {comp}>
      <model id="top">
        <listOfParameters><parameter id="q" value="1" constant="true"/></listOfParameters>
        <comp:listOfSubmodels><comp:submodel comp:id="a" comp:modelRef="e"/></comp:listOfSubmodels>
      </model><comp:listOfExternalModelDefinitions>
        <comp:externalModelDefinition comp:id="e" comp:source="{address}"/>
      </comp:listOfExternalModelDefinitions></sbml>"""


def test_nothing_outside_the_archive_or_the_folder_is_read(tmp_path, monkeypatch):
    (inside := tmp_path / "inside").mkdir()
    (outside := tmp_path / "secret.xml").write_text(w.decay())
    (inside / "own.xml").write_text(w.decay().replace("<model", '<model id="own"'))
    (inside / "link.xml").symlink_to(outside)
    monkeypatch.chdir(tmp_path)
    of_q = {"generators": [w.generator("q", parameter("q"))], "outputs": w.report("q")}
    path, top = inside / "e.sedml", inside / "model.xml"
    for address in ("../secret.xml", "secret.xml", str(outside), outside.as_uri(), "link.xml"):
        path.write_text(text := w.sedml(w.model(source=address)))
        for source in (path, inside, w.archive(text), text):
            with pytest.raises(sm.InputError, match="Nothing outside it is read"):
                run(source)
        top.write_text(importing(address))
        path.write_text(text := w.sedml(**of_q))
        for source in (path, w.archive(text, importing(address))):
            with pytest.raises(sm.InputError, match="Nothing outside it is read"):
                run(source)
    top.write_text(importing("own.xml"))
    assert list(run(path)["report"]["q"]) == list(run(inside)["report"]["q"]) == [1, 1, 1]


def test_a_model_is_fetched_only_by_its_biomodels_id(tmp_path, monkeypatch):
    (path := tmp_path / "entry.xml").write_text(w.decay())
    asked = []
    monkeypatch.setattr(fetching, "fetch", lambda name: asked.append(name) or path)
    name = "BIOMD0000000012"
    for address in (
        f"urn:miriam:biomodels.db:{name}",
        f"https://identifiers.org/biomodels.db/{name}",
    ):
        assert run(w.sedml(w.model(source=address)))["report"]["X"][0] == 100
    for address in (f"https://models.invalid/{name}", "urn:miriam:biomodels.db:../x"):
        with pytest.raises(sm.InputError, match="Nothing outside"):
            run(w.sedml(w.model(source=address)))
    assert asked == [name, name]


def test_ids_do_not_steer_where_output_goes_and_labels_stay_text(tmp_path):
    ids = ["../up", str(tmp_path / "top"), "a", "A", "con", "x" * 500, ".."]
    outputs = [w.report("X", id=name).replace('label="X"', 'label="=1+1"') for name in ids]
    outputs.append(w.plot(("time", "X"), id="..\\p", name="$x_{$ <b>"))
    tables = run(w.archive(w.sedml(outputs=outputs)), output=tmp_path / "in" / "out")
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert list(tables)[:-1] == ids and {path.parent for path in written} == {
        tmp_path / "in" / "out"
    }
    assert len({path.name.lower() for path in written}) == 2 * len(outputs) + 1
    assert (tmp_path / "in" / "out" / "a.csv").read_text().startswith("'=1+1\n")


def test_the_masters_run_or_else_every_file_and_a_member_can_be_named():
    second = {"more/second.sedml": w.sedml(w.model(source="../model.xml"), w.course(last=9))}
    data = w.archive(files=second)
    assert list(run(data)) == ["experiment.sedml/report", "more/second.sedml/report"]
    assert run(data, member="second.sedml")["report"]["time"].max() == 9
    manifest = (
        '<omexManifest><content location="./more/second.sedml" master="true"/></omexManifest>'
    )
    assert run(w.archive(files=second | {"manifest.xml": manifest}))["report"]["time"].max() == 9
