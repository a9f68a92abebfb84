"""Random models from the motifs of the field. Each function of a `Draw` gives a `Case`.

Outside the traps, a case is fair: either exact paths are affordable, or a shortcut is valid.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.questions.closed_forms import BirthDeath, DelayedChain, Fates, Readout
from tests.questions.draws import rounded
from tests.questions.linear_noise import LinearNoise
from tests.questions.master import MasterEquation
from tests.questions.networks import MICROMOLE, Network

MOTIFS = {}  # The function of each motif, and its weight, by name.


@dataclass
class Case:
    network: Network
    time: float
    species: tuple  # The one or two that may be asked about.
    references: list  # The best first. Exact paths follow wherever they are affordable.
    relaxation: float | None = None  # How long the species take to forget. By default, `time`.
    stationary: bool = False  # Whether the stationary state may be asked for.
    shortcut: bool = False  # Whether an approximate method is valid and far cheaper.
    late: bool = False  # Whether the references hold only from `time` on.
    kinds: tuple | None = None  # The kinds of quantity to ask, if not all.
    trap: bool = False  # Whether exact paths are out of reach, though noise decides the answer.
    ever: tuple = ()  # The numbers along a path that may be asked over all time.


def motif(weight, trap=0):
    """Registers a motif. With a weight for `trap`, it is also called with `trap=True`."""

    def register(function):
        MOTIFS[function.__name__] = function, weight
        if trap:
            MOTIFS[function.__name__ + "_trap"] = partial(function, trap=True), trap
        return function

    return register


def _firings(draw, trap):
    """How many firings to give a path that has no valid shortcut."""
    return draw.scale(3e7, 1e10) if trap else draw.scale(1e3, 2e5)


def _box(mean, deviation=None):
    """A range of counts from zero that holds all but a negligible tail."""
    return 0, mean + 8 * (deviation or mean**0.5) + 12


# Networks in concentrations near 1 and times near 1, which are then given a size and units.


def _scaled(draw, start, reactions, time, species, *, linear=False, slowest=None, **inputs):
    """`slowest` is a lower bound on the rate at which a stable network relaxes."""
    large = inputs.pop("large", False) or draw.chance(0.72)
    size = draw.scale(1e7, 1e9) if large else draw.scale(20, 2000)
    if large and draw.chance(0.06):
        size = draw.scale(1e5, 1e7)  # Here exact paths and a shortcut are both within reach.
    unit = draw.one_of(1, 1, 1, 0.01, 60, 3600)
    if unit != 1:
        reactions = [x.replace("; ", f"; {1 / unit:.3g}*") for x in reactions]
    if pulse := inputs.get("pulse"):
        inputs["pulse"] = rounded(pulse[0] * unit, 6), rounded(pulse[1] * unit, 6), pulse[2]
    inputs["doses"] = [(rounded(t * unit, 6), *rest) for t, *rest in inputs.get("doses", ())]
    litres = rounded(size / MICROMOLE) if draw.chance(0.3) else None
    network = Network(start, reactions, size, litres, **inputs)
    noise = LinearNoise(network, slowest and 40 * unit / slowest, linear, large)
    references = [noise] if linear or large else []
    stationary = bool(slowest and references)
    return Case(network, rounded(time * unit), species, references, None, stationary, large)


@motif(7)
def chain(draw):
    """First-order conversions with an inflow, in which one step may be fast and reversible."""
    first, second, last = (draw.scale(0.3, 3) for _ in range(3))
    reactions = [f"=> A; {draw.scale(0.3, 3)}", f"B => C; {second}*B", f"C => ; {last}*C"]
    stiff = draw.chance(0.3)
    if stiff:
        first = draw.scale(1e3, 1e5)
        reactions.append(f"B => A; {rounded(first * draw.scale(0.5, 2))}*B")
    reactions.append(f"A => B; {first}*A")
    start = {"A": draw.scale(0.5, 5), "B": draw.one_of(0, 1), "C": draw.one_of(0, 0.5)}
    species = ("C",) if stiff else draw.one_of(("C", "B"), ("B", "A"))
    time = draw.scale(1, 10)
    return _scaled(draw, start, reactions, time, species, linear=True, slowest=0.1, large=stiff)


@motif(5)
def expression(draw):
    """Transcription and translation."""
    turnover, gain = draw.scale(1, 10), draw.scale(1, 10)
    reactions = [f"=> M; {turnover}", f"M => ; {turnover}*M", f"=> P; {gain}*M", "P => ; P"]
    start = {"M": draw.one_of(0, 1), "P": draw.one_of(0, gain, 2 * gain)}
    return _scaled(draw, start, reactions, draw.scale(0.5, 6), ("P", "M"), linear=True, slowest=1)


@motif(6)
def enzyme(draw):
    """Michaelis and Menten's mechanism, with binding that is slow or cleanly fast."""
    stiff = draw.chance(0.3)
    off = draw.scale(1e3, 1e5) if stiff else draw.scale(0.5, 10)
    on = rounded(off * draw.scale(0.5, 3))
    reactions = [f"E + S => C; {on}*E*S", f"C => E + S; {off}*C", "C => E + P; C"]
    start = {"S": draw.scale(1, 4), "E": draw.scale(0.3, 1), "C": 0, "P": 0}
    species = ("P",) if stiff else draw.one_of(("P", "S"), ("C", "P"))
    return _scaled(draw, start, reactions, draw.scale(1, 4), species, large=stiff)


@motif(5)
def feedback(draw):
    """A protein that represses its own gene."""
    law = f"{draw.scale(2, 10)}/(1 + P^{draw.one_of(1, 2, 4)})"
    decay = draw.scale(0.5, 3)
    reactions = [f"=> M; {law}", "M => ; M", f"=> P; {decay}*M", f"P => ; {decay}*P"]
    start = {"M": draw.one_of(0, 1), "P": draw.one_of(0, 0.5, 3)}
    return _scaled(draw, start, reactions, draw.scale(1, 10), ("P", "M"), slowest=0.5)


@motif(3)
def logistic(draw):
    """Growth to a capacity, from well below it or from above."""
    death = draw.between(0.1, 1)
    reactions = [f"X => 2 X; {rounded(1 + death)}*X", f"X => ; {death}*X", "X => ; X*X"]
    start = {"X": draw.scale(0.02, 3)}
    return _scaled(draw, start, reactions, draw.scale(1, 8), ("X",), slowest=0.8, large=True)


@motif(3)
def repressilator(draw):
    """A ring of three repressors, on either side of its Hopf bifurcation."""
    top, power = draw.scale(2, 10), draw.one_of(2, 3, 4)
    reactions = [f"=> {x}; {top}/(1 + {y}^{power})" for x, y in ("AC", "BA", "CB")]
    reactions += [f"{x} => ; {x}" for x in "ABC"]
    start = {"A": draw.scale(2, 4), "B": 1, "C": 0.5}
    return _scaled(draw, start, reactions, draw.scale(3, 20), ("A", "B"))


@motif(3)
def predators(draw):
    """Lotka and Volterra's neutral cycles, which an explicit step inflates."""
    rate = draw.scale(0.5, 2)
    reactions = ["X => 2 X; X", "X + Y => 2 Y; X*Y", f"Y => ; {rate}*Y"]
    start = {"X": rounded(rate * draw.scale(1.2, 2)), "Y": draw.scale(0.6, 1.5)}
    return _scaled(draw, start, reactions, draw.scale(3, 20), ("Y", "X"), large=True)


@motif(5)
def pulse(draw):
    """A cascade whose input rises for a time, which may be very brief."""
    begin, width = draw.between(0.3, 3), draw.scale(0.002, 1)
    height = rounded(1 + draw.scale(0.5, 3) / width)
    linear = draw.chance(0.5)
    law = "A" if linear else "2*A^2/(1 + A^2)"
    reactions = ["=> A; u", "A => ; A", f"=> B; {law}", f"B => ; {draw.scale(0.3, 2)}*B"]
    time, inputs = begin + width + draw.scale(0.3, 3), (begin, begin + width, height)
    start, species = {"A": 1, "B": 1}, draw.one_of(("A", "B"), ("B", "A"))
    return _scaled(draw, start, reactions, time, species, linear=linear, pulse=inputs)


@motif(5)
def doses(draw):
    """Repeated doses that are absorbed, then cleared at a rate that may saturate."""
    gap, number, linear = draw.scale(0.5, 3), draw.one_of(1, 2, 4), draw.chance(0.5)
    law = f"{draw.scale(0.2, 1)}*X" + ("" if linear else "/(1 + X)")
    reactions = [f"G => X; {draw.scale(0.5, 3)}*G", f"X => ; {law}"]
    given = [(gap * (k + 1), "G", 1) for k in range(number)]
    time = gap * (number + draw.between(0.2, 0.9))
    return _scaled(draw, {"G": 1, "X": 0}, reactions, time, ("X", "G"), linear=linear, doses=given)


@motif(3)
def epidemic(draw):
    """An outbreak that is already well seeded."""
    reactions = [f"S + I => 2 I; {draw.scale(1.5, 4)}*S*I", "I => R; I"]
    start = {"S": 1, "I": draw.scale(0.03, 0.2), "R": 0}
    return _scaled(draw, start, reactions, draw.scale(1.5, 6), draw.one_of(("I", "R"), ("R", "S")))


# Networks in molecules, in which noise decides the answer.


@motif(5, trap=0.8)
def pool(draw, trap=False):
    """A count at rest, which only noise takes across a level."""
    firings = _firings(draw, trap)
    mean = draw.count(1e3, 1e6) if trap else draw.count(1, min(1e4, firings / 4))
    decay, (_, top) = draw.scale(0.01, 100), _box(mean)
    network = Network({"X": mean}, [f"=> X; {mean * decay:.8g}", f"X => ; {decay}*X"])
    time = rounded(min(firings / (2 * mean), 1e5 if trap else 300) / decay)
    master = MasterEquation(network, {"X": (2 * mean - top, top)})
    kinds = ("FirstPassage", "reach") if trap else None
    return Case(
        network, time, ("X",), [master], 1 / decay, True, kinds=kinds, trap=trap, ever=("reach",)
    )


@motif(3)
def small_inputs(draw):
    """A few molecules, with a pulse of production or a dose."""
    mean, begin, extra = draw.scale(1, 100), draw.between(0.5, 3), draw.count(3, 100)
    width = draw.scale(0.001, 1)
    if draw.chance(0.5):
        inputs = {"pulse": (begin, rounded(begin + width, 6), rounded(1 + extra / width / mean))}
    else:
        inputs = {"doses": [(begin, "X", extra)]}
    inflow = f"=> X; {mean}" + ("*u" if "pulse" in inputs else "")
    network = Network({"X": round(mean)}, [inflow, "X => ; X"], **inputs)
    master = MasterEquation(network, {"X": _box(mean + extra)})
    return Case(network, rounded(begin + width + draw.scale(0.1, 2)), ("X",), [master])


@motif(8, trap=0.4)
def telegraph(draw, trap=False):
    """A gene that switches slowly or quickly, and makes little or much."""
    on = draw.scale(0.1, 3 if trap else 300)
    off, time = rounded(on * draw.scale(0.3, 5)), draw.scale(1, 10)
    top = draw.scale(1e7, 1e9) if trap else draw.scale(3, 2e4)
    reactions = [f"F => G; {on}*F", f"G => F; {off}*G", f"=> M; {top}*G", "M => ; M"]
    network = Network({"F": 0, "G": 1, "M": 0}, reactions)
    references = [LinearNoise(network, 40 + 40 / on, linear=True, large=False)]
    if top < 500:
        references.insert(0, MasterEquation(network, {"M": _box(top), "G": (0, 1)}))
    return Case(network, time, ("M", "G"), references, 1, top < 500, trap=trap)


@motif(8)
def readout(draw):
    """Fast binding of few or many molecules, read by a linear or a steep law."""
    total = draw.count(4, 1e4) if draw.chance(0.75) else draw.count(1e6, 1e9)
    time, decay = draw.scale(1, 5), 1
    separated = total > 1e4 or draw.chance(0.5)
    speed = draw.scale(1e4, 1e7) if separated else rounded(max(1, _firings(draw, False) / total))
    share = draw.one_of(0.25, 0.5, 0.75)
    top = draw.scale(10, 3e4) if total <= 1e4 else rounded(total * draw.scale(0.1, 10))
    half, power = rounded(total * share * draw.between(0.65, 1.35)), draw.one_of(2, 4, 8)
    law = draw.one_of(
        f"{rounded(top / half)}*B",
        f"{top}/(1 + (B/{half})^{power})",
        f"{top}*(B/{half})^{power}/(1 + (B/{half})^{power})",
    )
    rested = separated and draw.chance(0.6)
    bound = round(total * share) if rested else 0
    reactions = [f"F => B; {speed * share:.8g}*F", f"B => F; {speed * (1 - share):.8g}*B"]
    reactions += [f"=> Y; {law}", f"Y => ; {decay}*Y"]
    start = draw.one_of(0, 0, round(3 * top))
    network = Network({"F": total - bound, "B": bound, "Y": start}, reactions)
    reference = Readout(law, total, share, speed, decay, rested, start)
    return Case(network, time, ("Y",), [reference], 1, True, separated)


@motif(4, trap=0.6)
def bonds(draw, trap=False):
    """A few receptors and ligands that bind and part quickly, and make rare excursions."""
    receptors, off = draw.count(25 if trap else 4, 80), draw.scale(1, 1e4)
    ligands = round(receptors * draw.scale(1, 4))
    on, bound = rounded(off / ligands * draw.scale(0.5, 3)), receptors // 2
    start = {"R": receptors - bound, "L": ligands - bound, "C": bound}
    network = Network(start, [f"R + L => C; {on}*R*L", f"C => R + L; {off}*C"])
    time = rounded(_firings(draw, trap) / (off * receptors))
    master = MasterEquation(network, {"C": (0, receptors)})
    kinds = ("FirstPassage", "reach") if trap else None
    return Case(network, time, ("C", "R"), [master], 0.5 / off, True, kinds=kinds, trap=trap)


def _autoactivation(size, speed=1):
    """It has stable states near 0.2 and 2.1 times `size`, and an unstable one near 0.8."""
    hill = f"X^4/({size}^4 + X^4)"
    return [f"=> X; {speed * size / 5:.6g} + {speed * size * 2:.6g}*{hill}", f"X => ; {speed}*X"]


@motif(5, trap=0.8)
def switch(draw, trap=False):
    """A gene that activates itself, from either stable state or from the unstable one."""
    size = draw.count(45, 70) if trap else draw.count(4, 50)
    start = round(size * (0.2 if trap else draw.one_of(0.2, 0.8, 2.1)))
    network = Network({"X": start}, _autoactivation(size))
    time = rounded(_firings(draw, trap) / (size if trap else 4 * size))
    master = MasterEquation(network, {"X": _box(2.2 * size, 1.2 * (2.2 * size) ** 0.5)})
    return Case(network, time, ("X",), [master], 3, size <= 10, trap=trap)


@motif(2, trap=0.4)
def fast_switch(draw, trap=False):
    """A fast part with two modes, which a slow species reads."""
    size, time = draw.count(35, 50) if trap else draw.count(6, 25), draw.scale(1, 4)
    speed = rounded(_firings(draw, trap) / (4 * size * time))
    reactions = [*_autoactivation(size, speed), f"=> Y; {rounded(2 / size)}*X", "Y => ; Y"]
    network = Network({"X": round(size / 5), "Y": 0}, reactions)
    box = {"X": _box(2.2 * size), "Y": (0, 22)}
    return Case(network, time, ("Y", "X"), [MasterEquation(network, box)], trap=trap)


def _toggle(top, half, start):
    reactions = [f"=> {x}; {top:.8g}/(1 + ({y}/{half:.8g})^2)" for x, y in ("AB", "BA")]
    return Network(dict(zip("AB", start, strict=True)), [*reactions, "A => ; A", "B => ; B"])


@motif(2)
def small_toggle(draw):
    """Two genes that repress each other, with one stable state or two."""
    top = draw.count(5, 16)
    start = draw.one_of((0, 0), (top, 0), (top // 3, top // 3))
    network = _toggle(top, rounded(top / draw.between(1.5, 4)), start)
    master = MasterEquation(network, dict.fromkeys("AB", (0, top + 6 * top**0.5 + 5)))
    return Case(network, draw.scale(2, 100), ("A", "B"), [master], 3, top <= 10)


@motif(4)
def toggle(draw):
    """A toggle of many molecules. From a symmetric start, half of the paths take each state."""
    half, ratio = draw.count(1e6, 1e8), draw.one_of(3, 4, 6, 10)
    if draw.chance(0.4):
        network = _toggle(ratio * half, half, (round(half * draw.between(1.3, 3)), half))
        references = [LinearNoise(network)]
        return Case(network, draw.scale(2, 20), ("A", "B"), references, shortcut=True)
    middle = max(np.roots([1, 0, 1, -ratio]).real)
    growth, settling = 2 * middle**2 / (1 + middle**2) - 1, 1 - 2 / ratio
    network = _toggle(ratio * half, half, [0 if draw.chance(0.3) else round(middle * half)] * 2)
    # By this time, under e^-12 of the paths are still near the unstable state.
    time = (math.log(half) / 2 + 12) / growth + 15 / settling
    _, means, covariances = LinearNoise(_toggle(ratio * half, half, (ratio * half, 0))).solve(100)
    mean, covariance = means[-1], covariances[-1]
    fates = [(0.5, mean, covariance), (0.5, mean[::-1], covariance[::-1, ::-1])]
    references = [Fates(["A", "B"], fates, shift=20, doubt=1e-5)]
    time, kinds = rounded(time * draw.scale(1, 50)), ("mean", "formula", "Variance", "probability")
    return Case(network, time, ("A", "B"), references, None, False, True, True, kinds)


@motif(6)
def founders(draw):
    """A line that grows from 1 to 1000 founders, or dies out."""
    number, death = draw.count(1, 1000 if draw.chance(0.4) else 10), draw.one_of(0, 0.3, 0.6, 0.8)
    end = draw.scale(1e7, 1e9) if draw.chance(0.4) else number * draw.scale(3, 100)
    if draw.chance(0.15):
        death, end = draw.between(1.2, 3), number * draw.scale(0.2, 0.7)
    reactions = ["X => 2 X; X", f"X => ; {death}*X"] if death else ["X => 2 X; X"]
    network = Network({"X": number}, reactions)
    references = [LinearNoise(network, linear=True, large=False), BirthDeath(number, 1, death)]
    time = rounded(math.log(end / number) / (1 - death))
    return Case(network, time, ("X",), references, shortcut=end >= 1e7)


def _sir(people, cases, ratio):
    reactions = [f"S + I => 2 I; {ratio / people:.10g}*S*I", "I => R; I"]
    return Network({"S": people, "I": cases, "R": 0}, reactions)


@motif(3)
def household(draw):
    """An epidemic among a few dozen people, which may be followed until it is over."""
    people, cases = draw.count(8, 60), draw.count(1, 3)
    network = _sir(people, cases, draw.scale(0.8, 4))
    master = MasterEquation(network, {"S": (0, people), "I": (0, people + cases)})
    return Case(
        network, draw.scale(1, 8), ("R", "S"), [master], stationary=True, ever=("reach", "Firings")
    )


@motif(2)
def outbreak(draw):
    """A few cases in a large population. Their lines die out, or reach the final size."""
    people, cases, ratio = draw.count(1e7, 1e9), draw.count(1, 4), draw.between(1.5, 3)
    share = 1.0
    for _ in range(200):
        share = 1 - math.exp(-ratio * share)
    fading = 1 - ratio * (1 - share)
    variance = people * share * (1 - share) * (1 + ratio**2 * (1 - share)) / fading**2
    fates = [
        (ratio**-cases, [cases * ratio / (ratio - 1)], np.zeros((1, 1))),
        (1 - ratio**-cases, [people * share], np.array([[variance]])),
    ]
    references = [Fates(["R"], fates, shift=200, doubt=1e-5)]
    time = rounded((math.log(people) + 10) / (ratio - 1) + math.log(people) / fading)
    kinds = ("mean", "StandardDeviation", "probability")
    return Case(
        _sir(people, cases, ratio), time, ("R",), references, None, False, True, True, kinds
    )


@motif(3, trap=0.5)
def noisy_trigger(draw, trap=False):
    """An event that empties part of a pool whenever noise takes it to a level."""
    mean = draw.count(2e5, 1e6) if trap else draw.count(5, 5000)
    time = draw.scale(30, 300) if trap else draw.scale(2, 20)
    level = math.ceil(mean + draw.between(0.5, 2.5) * mean**0.5)
    after = max(0, round(mean - draw.between(1, 4) * mean**0.5))
    network = Network({"X": mean}, [f"=> X; {mean}", "X => ; X"], reset=("X", level, after))
    master = MasterEquation(network, {"X": (mean - 10 * mean**0.5, level - 1)})
    kinds = ("mean", "probability", "Variance", "Quantile", "Histogram", "TimeAverage")
    return Case(network, time, ("X",), [master], 1, mean < 300, kinds=kinds, trap=trap)


@motif(3)
def sawtooth(draw):
    """A large pool that fills by drift, and is emptied at a level well below its rest."""
    top, share, cycles = draw.count(1e7, 1e9), draw.between(0.3, 0.8), draw.one_of(1, 2, 5)
    level, period = round(top * share), -math.log(1 - share)
    time = rounded(period * (cycles + draw.between(0.2, 0.8)))
    network = Network({"X": 0}, [f"=> X; {top}", "X => ; X"], reset=("X", level, 0))
    mean = -top * math.expm1(cycles * math.log(top / (top - level)) - time)
    # The count is Poisson since the last event, whose time has a jitter from every cycle.
    variance = mean + cycles * level * ((top - mean) / (top - level)) ** 2
    fates = [(1, [mean], np.array([[variance]]))]
    references = [Fates(["X"], fates, shift=2 * cycles / (1 - share) ** 2)]
    return Case(network, time, ("X",), references, shortcut=True, late=True)


@motif(3)
def delayed_chain(draw):
    """A transcript that takes a fixed time to make, and a random time to be exported."""
    inflow, turning, fixed = draw.scale(3, 200), draw.scale(1.5, 6), draw.scale(0.1, 3)
    shape, scale = draw.one_of(0.5, 1, 2.5, 4), draw.scale(0.05, 0.5)
    reactions = [f"=> A; {inflow}", f"A => B; {turning}*A", "B => ; B"]
    delays = ("r0", fixed), ("r1", f"gamma({shape}, {scale})")
    network = Network({"A": 0, "B": 0}, reactions, delays=delays)
    time = rounded(fixed + shape * scale + draw.scale(0.5, 10))
    return Case(
        network, time, ("B", "A"), [DelayedChain(inflow, fixed, turning, shape, scale, 1)], 1
    )


FIRST_MOTIFS = list(MOTIFS)[: list(MOTIFS).index("delayed_chain")]
"""Among these, a seed gives the motif that it did before the others were added."""
