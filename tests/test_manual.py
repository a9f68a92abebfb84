"""The manual's examples run and show what it says they do, and its reference is whole."""

import re
from pathlib import Path

import numpy as np
import pytest

import sbmlmlmc as sm
from tests.manual import PAGES, links, pictures, run_examples
from tests.shared_data import ROOT
from tests.test_interface import interface


def assert_near(table, exact):
    assert (abs(table["estimate"] - exact) <= 4 * table["std_error"]).all()


def check_tutorial(names):
    def peaks(model, method):
        activator = sm.simulate(model, names["hours"], method=method, seed=1)["A"][0]
        return (np.diff(names["hours"][activator > 500]) > 10).sum() + 1

    for method in names["methods"].values():
        assert 400 / peaks(names["clock"], method) == pytest.approx(25, abs=3)
    assert peaks(names["slow"], sm.ODE()) == 1
    assert peaks(names["slow"], sm.Exact()) >= 4


def check_recipes(names):
    """Against closed forms, and the figures in the text."""
    noise = names["noise"].to_frame()
    assert_near(noise.query("quantity == 'FanoFactor(M)' and time == 12"), 1 + 20 * 0.5 / 2)
    rested = names["pulsed"]["P"][:, 0]
    assert abs(rested.mean() - 160 / 6) < 4 * rested.std() / np.sqrt(len(rested))
    assert_near(names["parts"].to_frame(), [1 / 60, 1 / 12])
    assert names["switch"].value == pytest.approx(201, abs=0.5)
    tallest = names["periods"].dropna(subset="bin_low").groupby("omega")["estimate"].max()
    assert (np.diff(tallest) > 0).all()
    assert 1 / names["per_hour"][names["mean"].argmax()] == pytest.approx(22, abs=2)


def check_inference(names):
    table = names["posterior"].to_frame()
    assert table["mean"].tolist() == pytest.approx([3.218, 0.019687], rel=0.02)
    assert table["std"].tolist() == pytest.approx([0.292, 0.0018], rel=0.15)


CLAIMS = {
    "inference.md": check_inference,
    "tutorial.md": check_tutorial,
    "recipes.md": check_recipes,
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples(page)
    assert not [link for link in links(page) if not link.exists()]
    assert not [picture for picture in pictures(page) if not Path(picture.name).exists()]
    if page.name in CLAIMS:
        CLAIMS[page.name](names)


def test_every_picture_is_shown():
    shown = {picture for page in PAGES for picture in pictures(page)}
    assert shown == set(ROOT.glob("docs/pictures/*.png"))


def test_the_reference_names_everything():
    text = (ROOT / "docs/reference.md").read_text()
    flags = set(re.findall(r"--[a-z-]+", "\n".join(line for line in interface() if line[0] == "$")))
    named = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    assert not {*sm.__all__, *flags} - named
