"""The references agree with each other, within their stated errors, wherever two apply."""

import math

import pytest
from scipy import stats

from tests.questions import motifs
from tests.questions.closed_forms import BirthDeath, ExactPaths, Fates, Readout
from tests.questions.draws import Draw
from tests.questions.laws import Quantity
from tests.questions.linear_noise import LinearNoise
from tests.questions.master import MasterEquation
from tests.questions.networks import Network


def agree(first, second, quantity, time, species, within):
    """`within` is the share of the value that the stated errors must stay under."""
    rows = (x.rows(quantity, time, species, quantity.statistic == "") for x in (first, second))
    for a, b in zip(*rows, strict=True):
        allowed = a.error + b.error + 4 * math.hypot(a.std_error, b.std_error) + 1e-9 * abs(a.value)
        assert abs(a.value - b.value) <= allowed <= within * abs(a.value), quantity.text


def along(text, *details):
    return Quantity("", (text,), along=details)


@pytest.mark.parametrize("time", [0.7, math.inf])
def test_the_master_equation_gives_poissons_law(time):
    master = MasterEquation(Network({"X": 0}, ["=> X; 30", "X => ; X"]), {"X": (0, 90)})
    law = stats.poisson(30 * -math.expm1(-time))
    for quantity, right in [
        (Quantity("", ("X > 20",)), law.sf(20)),
        (Quantity("FanoFactor", ("X",)), 1),
        (Quantity("Quantile", ("X",), 0.9), law.ppf(0.9)),
        (Quantity("Conditional", ("X", "X > 20")), law.expect(lb=21, conditional=True)),
        (Quantity("Histogram", ("X",), [10.5, 20.5]), law.cdf(20) - law.cdf(10)),
    ]:
        assert master.rows(quantity, time, ("X",))[0].value == pytest.approx(right, 1e-6)


def test_a_box_that_is_too_small_shows_in_the_error():
    master = MasterEquation(Network({"X": 0}, ["=> X; 30", "X => ; X"]), {"X": (0, 35)})
    (row,) = master.rows(Quantity("", ("X > 30",)), 5, ("X",))
    assert 0.01 < abs(row.value - stats.poisson.sf(30, 30 * -math.expm1(-5))) < row.error


def test_the_moments_of_a_gene_with_a_pulse_and_a_dose():
    reactions = ["F => G; 2*F", "G => F; G", "=> M; 10*G*u", "M => ; M"]
    inputs = {"pulse": (0.5, 0.6, 8), "doses": [(1, "M", 7)]}
    network = Network({"F": 1, "G": 0, "M": 0}, reactions, **inputs)
    pair = MasterEquation(network, {"M": (0, 70), "G": (0, 1)}), LinearNoise(network, linear=True)
    for quantity in (
        Quantity("CoefficientOfVariation", ("M",)),
        Quantity("Correlation", ("M", "G")),
        along("TimeAverage(M, 0.8)", "TimeAverage", "M", 0.8),
        along("Firings(r3)", "Firings", 3),
    ):
        agree(*pair, quantity, 2, ("M", "G"), 1e-3)


def test_linear_noise_is_within_its_bound_for_a_steep_law():
    network = Network({"X": 0.5}, ["=> X; 3/(1 + X^4)", "X => ; X"], size=1000)
    pair = MasterEquation(network, {"X": (400, 1400)}), LinearNoise(network)
    for quantity, within in [
        (Quantity("", ("X",)), 0.02),
        (Quantity("Variance", ("X",)), 0.1),
        (along("FirstPassage(X >= 900)", "FirstPassage", "X", 1, 900), 0.1),
    ]:
        agree(*pair, quantity, 0.5, ("X",), within)


@pytest.mark.parametrize("death", [0, 0.6, 1.5])
def test_kendalls_law(death):
    network = Network({"X": 3}, ["X => 2 X; X", f"X => ; {death}*X"])
    pair = MasterEquation(network, {"X": (0, 150)}), BirthDeath(3, 1, death)
    agree(*pair, Quantity("", ("X > 4",)), 1.5, ("X",), 1e-3)


@pytest.mark.parametrize("bound", [0, 6])
def test_a_readout_of_fast_binding(bound):
    law = "5/(1 + (B/5)^8)"
    reactions = ["F => B; 500*F", "B => F; 500*B", f"=> Y; {law}", "Y => ; Y"]
    network = Network({"F": 12 - bound, "B": bound, "Y": 3}, reactions)
    master = MasterEquation(network, {"B": (0, 12), "Y": (0, 25)})
    agree(
        master, Readout(law, 12, 0.5, 1000, 1, bound > 0, 3), Quantity("", ("Y",)), 1, ("Y",), 2e-3
    )


def test_passages_and_triggers_against_exact_paths():
    network = Network({"X": 10}, ["=> X; 10", "X => ; X"], reset=("X", 15, 6))
    pair = MasterEquation(network, {"X": (0, 14)}), ExactPaths(network, 10_000, seed=1)
    for quantity in (
        Quantity("Variance", ("X",)),
        along("FirstPassage(X >= 13)", "FirstPassage", "X", 1, 13),
        along("Minimum(X) <= 6", "Reach", "X", -1, 6),
    ):
        agree(*pair, quantity, 2, ("X",), 0.06)


@pytest.mark.verification
@pytest.mark.parametrize(
    ("motif", "molecules", "statistic"),
    [
        (motifs.sawtooth, 20_000, "Variance"),
        (motifs.outbreak, 20_000, "StandardDeviation"),
        (motifs.toggle, 200, "Variance"),
    ],
)
def test_fates_against_exact_paths_with_fewer_molecules(motif, molecules, statistic):
    class Small(Draw):
        def count(self, low, high):
            return molecules if low >= 1e6 else super().count(low, high)

    cases = (motif(Small(seed)) for seed in range(100))
    cases = [case for case in cases if isinstance(case.references[0], Fates)]
    for case in cases[:3]:
        pair = case.references[0], ExactPaths(case.network, 2000, seed=1)
        for name in ("", statistic):
            agree(*pair, Quantity(name, case.species[:1]), case.time, case.species[:1], 0.4)
