"""Files as people save them, and files that must be refused."""

import gzip
import io
import zipfile

import libsbml
import pytest

import sbmlmlmc as sm
from sbmlmlmc.sbml import members, sources
from tests.building import build, document
from tests.shared_data import ROOT

TEXT = (
    (ROOT / "models" / "cyclic.xml")
    .read_text()
    .replace('<model id="cyclic"', '<model id="cyclic" name="Schlögl"')
)
MANIFEST = (
    '<omexManifest><content location="./{}" format="x/sbml.level-3" master="true"/></omexManifest>'
)
COMP = """<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
<model id="top"><comp:listOfSubmodels><comp:submodel comp:id="sub" comp:modelRef="part"/>
</comp:listOfSubmodels></model><comp:listOfExternalModelDefinitions>
<comp:externalModelDefinition comp:id="part" comp:source="{}" comp:modelRef="{}"/>
</comp:listOfExternalModelDefinitions></sbml>"""


def archive(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as made:
        for name, content in files.items():
            made.writestr(name, content)
    return buffer.getvalue()


VARIANTS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "latin-1": TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "latin-1 undeclared": TEXT.encode("latin-1"),
    "windows lines": TEXT.replace("\n", "\r\n").encode(),
    "blank lines": b"\n \n" + TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "omex": archive({"manifest.xml": MANIFEST.format("a/m.xml"), "a/m.xml": TEXT, "b.xml": "<a/>"}),
    "escaping member": archive({"../../outside.xml": TEXT}),
    "bad annotation": TEXT.replace(
        "</notes>", "</notes><annotation><x>1</x><x/></annotation>"
    ).encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_variant_reads_like_the_clean_file(variant, tmp_path):
    path = tmp_path / "é ü" / "modèle.xml"
    path.parent.mkdir()
    path.write_bytes(VARIANTS[variant])
    with path.open("rb") as file:
        for model in map(sm.load, (path, str(path), file, VARIANTS[variant])):
            assert (model.name, model._digest) == ("Schlögl", sm.load(TEXT)._digest)
    assert [found for found in tmp_path.rglob("*") if found.is_file()] == [path]


def test_names_in_a_legacy_encoding_are_right_or_reported(recwarn):
    text = TEXT.replace("Schlögl", "対照")
    assert sm.load(text.replace("UTF-8", "Shift_JIS").encode("shift_jis")).name == "対照"
    assert not recwarn
    with pytest.warns(sm.ModelWarning, match="names may be garbled"):
        sm.load(text.encode("shift_jis"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("no such file.xml", "No such file"),
        ("example:cyclik", "Did you mean 'cyclic'"),
        (7, "Cannot load"),
        (b"", "empty"),
        (TEXT[:900], "not well-formed XML.*line"),
        ("<a/>", "not SBML"),
        (TEXT.replace('initialAmount="80"', 'initialAmount="8,5"'), "S2|initialAmount"),
        (TEXT.replace("<times/>", "<timez/>"), "from_1_to_2.*MathML"),
        (TEXT.replace("listOfReactions", "listOfReaction"), "line"),
        (gzip.compress(TEXT.encode())[:200], "damaged"),
        (archive({"a.xml": TEXT, "b.xml": TEXT}), "2 SBML files"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "secret.txt">]><sbml>&e;</sbml>', "entity"),
        (
            TEXT.replace("<ci> k </ci>", "<apply><abs/>" * 600 + "<ci>k</ci>" + "</apply>" * 600),
            "deeper",
        ),
        (COMP.format("http://127.0.0.1:1/part.xml", "m"), "local disk"),
    ],
    ids=range(14),
)
def test_bad_input_gets_one_clear_line(source, words):
    with pytest.raises(sm.InputError, match=words) as caught:
        sm.load(source)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: archive({"m.xml": data})])
def test_size_limits(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 2**20)
    monkeypatch.setattr(members, "MOST_BYTES", 2**20)
    (tmp_path / "big").write_bytes(pack(TEXT.encode() + b" " * 2**21))
    with pytest.raises(sm.InputError, match="limit of 1 MiB"):
        sm.load(tmp_path / "big")


def test_functions_that_expand_without_end_are_refused():
    functions = {"f0": "lambda(x, sin(x))"}
    functions |= {f"f{k}": f"lambda(x, f{k - 1}(f{k - 1}(x)))" for k in range(1, 40)}
    with pytest.raises(sm.ModelError, match="expands past the limit"):
        build({"A": 1}, ["A -> : f39(A)"], functions=functions)


def test_long_sums_and_chains_of_rules_are_no_trouble():
    rules = [f"p{k} = p{k - 1} + 1" for k in range(1, 2000)]
    model = build(
        {"A": 1},
        [f"A -> : {' + '.join(['A'] * 2000)}"],
        {f"p{k}": 0 for k in range(2000)},
        rules=rules,
    )
    assert sm.simulate(model, 0, variables=["r1", "p1999"]).values.ravel().tolist() == [2000, 1999]


def test_external_models_come_from_beside_the_file_or_its_archive(tmp_path):
    part = document({"A": 5}, ["A -> : A"])
    part.getModel().setId("m")
    part.setLevelAndVersion(3, 1, False)
    files = {"top.xml": COMP.format("part.xml", "m"), "part.xml": libsbml.writeSBMLToString(part)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for source in (
        tmp_path / "top.xml",
        archive(files | {"manifest.xml": MANIFEST.format("top.xml")}),
    ):
        assert sm.load(source).species["id"].tolist() == ["sub__A"]
    (tmp_path / "top.xml").write_text(COMP.format("top.xml", "top"))
    with pytest.raises(sm.ModelError, match=r"cannot be flattened|cycle"):
        sm.load(tmp_path / "top.xml")
