"""The 32-bit inner loop makes only the firings that 64 bits would, and leaves no trace in a law."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from sbmlmlmc.formulas import expression as e
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.kernels.direct import inner_code, inner_search, record
from sbmlmlmc.kernels.direct.precision import MOST_COUNT, magnitudes
from sbmlmlmc.methods.registry import scheme_for
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.jobs import advance, job_for
from sbmlmlmc.sbml.formulas import parse_formula
from tests.building import build, draw
from tests.kernels.test_formulas import ANY, X, Y, seeded
from tests.methods.test_battery import CHANCE, EXACT, FORMULAS, TAU, TIMES, hard_model
from tests.methods.test_rounds import force
from tests.references import fits


def job_with_inner_loop(model, end):
    problem, level = Problem(model, (), (end,)), Level(EXACT)
    job = job_for(problem, level, scheme_for(level), 1, 0, 16)
    while not job.advance.record.inner.function:
        assert not advance(job, problem, level, job.cost + 1e5)
    return job


@pytest.mark.parametrize("channels", [2, 7, 20])
def test_a_lane_fires_only_where_its_uniform_leaves_no_doubt(channels, monkeypatch):
    """Each lane's rates are set so that an edge lies at a chosen distance from the target."""
    force(monkeypatch, tuple(range(channels)))
    names = range(channels)
    reactions, rates = [f"-> X{j}: k{j}" for j in names], {f"k{j}": 2.5 for j in names}
    job = job_with_inner_loop(build({f"X{j}": 0 for j in names}, reactions, rates), 1e9)
    stepper, random, fired_at = job.advance.record, np.random.default_rng(1), []
    run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(stepper.inner.function)
    stepper.inner.most_rounds = 1
    for distance in np.geomspace(1e-10, 1e-4, 200):
        job.random[:] = random.integers(-(2**63), 2**63, (4, 16))
        uniform = (job.random[0] + job.random[3]).astype(np.int32) * 2.0**-32 + 0.5
        edges = random.random((channels - 1, 16))
        edges[0] = (uniform + distance * random.choice([-1, 1], 16)).clip(0, 1)
        edges = np.sort(edges, axis=0)
        shares = np.diff(edges, axis=0, prepend=0, append=1)
        stepper.registers[stepper.layout.coefficient] = shares * 10 ** random.uniform(0, 9, 16)
        before = stepper.registers[1 : 1 + channels].copy()
        run(stepper.inner._address)
        jumps = stepper.registers[1 : 1 + channels] - before
        fired = jumps.any(axis=0)
        for end in (uniform, uniform + 2.0**-32):
            assert (jumps == (np.c_[:channels] == (edges <= end).sum(axis=0)))[:, fired].all()
        assert (stepper.left[record.SECOND] == np.where(fired, 0, uniform)).all()
        fired_at.append(fired.mean())
    assert max(fired_at[:80]) == 0 and np.mean(fired_at[-30:]) > 0.95


@pytest.mark.parametrize(
    ("rare", "firings"), [(20, 2e8), pytest.param(1, 2e10, marks=pytest.mark.verification)]
)
def test_a_hot_channel_with_a_share_of_1e_8_fires_at_its_rate(rare, firings, monkeypatch):
    """Added to one in 32 bits, such a rate would vanish."""
    force(monkeypatch, tuple(range(rare + 1)), is_kept=True)
    model = build({"X": 0, "R": 0}, ["-> X: 1", *["-> R: 1e-8"] * rare])
    count = draw(model, ["R"], [firings / 64], EXACT, 64).fine.sum()
    expected = firings * rare * 1e-8
    assert abs(count - expected) < 4 * np.sqrt(expected) < expected


@pytest.mark.parametrize(
    ("start", "jump"),
    [(2**24 - 300, 1), (2**24 + 1, 3), (2**30 - 300, 1), (2**40 + 1, 1), (2**24 - 300, 0.5)],
)
def test_no_molecule_is_lost_from_a_large_count(start, jump):
    model = build({"X": start, "N": 0, "D": 0}, [f"-> {jump} X + N: 600", f"X -> D: 3*X/{start}"])
    x, made, lost = draw(model, ["X", "N", "D"], [1.0], EXACT, 3200).fine.T
    assert (x - start == jump * made - lost).all()
    assert fits(made, stats.poisson.pmf(np.arange(800), 600)) > CHANCE
    assert fits(lost, stats.poisson.pmf(np.arange(20), 3)) > CHANCE


def test_birth_and_death_that_nearly_cancel_keep_their_difference():
    """A 32-bit float cannot tell the two rates apart."""
    model = build({"X": 10_000}, ["X -> 2 X: (1 + 4e-8)*X", "X -> : X"])
    paths = draw(model, ["X"], [2.0], Level(EXACT, control_variate=True), 800)
    growth, controlled = 1e4 * np.expm1(8e-8), (paths.fine - paths.fine_control)[:, 0] - 1e4
    assert abs(controlled.mean() - growth) < 4 * stats.sem(controlled) < growth / 2
    assert stats.kstest(paths.fine[:, 0], "norm", (1e4, 200)).pvalue > CHANCE


def test_a_law_whose_terms_cancel_keeps_its_digits():
    """What the count lacks of its limit follows a linear death process."""
    model = build({"X": 10**8 - 500}, ["-> X: 0.125*1e8 - 0.125*X"])
    missing = 1e8 - draw(model, ["X"], [16.0], EXACT, 4000).fine[:, 0]
    assert fits(missing, stats.binom.pmf(np.arange(501), 500, np.exp(-2))) > CHANCE


@pytest.mark.parametrize("unit", [1e-45, 1e45])
def test_rates_beyond_the_range_of_a_float_keep_their_law(unit):
    model = build({"X": 0}, [f"-> X: 40*{unit}", f"X -> : X*{unit}"])
    counts = draw(model, ["X"], [8 / unit], EXACT, 1600).fine[:, 0]
    assert fits(counts, stats.poisson.pmf(np.arange(100), 40 * -np.expm1(-8))) > CHANCE


@pytest.mark.parametrize("unit", [1e-22, 1e-12, 1e11, 1e25])
def test_the_control_variate_is_sharp_and_right_in_any_unit_of_time(unit):
    model = build({"X": 0}, [f"-> X: 1000*{unit}", f"X -> : X*{unit}"])
    paths = draw(model, ["X"], [5 / unit], Level(EXACT, control_variate=True), 320)
    controlled = (paths.fine - paths.fine_control)[:, 0]
    assert abs(controlled.mean() + 1000 * np.expm1(-5)) < 4 * stats.sem(controlled) < 0.05


def test_the_control_variate_holds_a_factor_whose_integral_is_huge():
    model = build({"X": 5e8, "Y": 0}, ["-> Y: 1e-37*X^4", "X -> : 1e-14*X"])
    paths = draw(model, ["Y"], [1e6], Level(EXACT, control_variate=True), 64)
    assert (paths.fine - paths.fine_control).std() < 1e-3 * paths.fine.std()


def test_an_integral_and_a_trigger_see_every_firing():
    rules, events = ["clock' = 1", "up' = X", "down' = 30 - X"], [("X > 24", {"n": "n + 1"})]
    values = {"clock": 0, "up": 0, "down": 0, "n": 0}
    model = build({"X": 15}, ["-> X: 30 - X", "X -> : X"], values, rules=rules, events=events)
    clock, up, down, n = draw(model, [*values], [500.0], EXACT, 320).fine.T
    np.testing.assert_allclose([clock, (up + down) / 30], 500, rtol=1e-11)
    assert stats.ttest_1samp(n, 500 * 6 * stats.binom.pmf(24, 30, 0.5)).pvalue > CHANCE


@pytest.mark.parametrize("features", [("avx2",), ()])
def test_other_processors_draw_the_same_paths(features, monkeypatch):
    def paths():
        inner_code.inner_code.cache_clear()
        return draw(hard_model(), FORMULAS, TIMES, Level(EXACT, TAU, control_variate=True), 2000)

    usual, has = paths(), inner_code.has_feature
    for module in (inner_code, inner_search):
        monkeypatch.setattr(module, "has_feature", lambda name: name in features and has(name))
    other = paths()
    assert inner_code.inner_code.cache_info().misses
    inner_code.inner_code.cache_clear()
    assert np.array_equal(other.fine, usual.fine) and np.array_equal(other.control, usual.control)


def narrow(law, **constants):
    formula = parse_formula(law, build({"x": 1, "y": 1}, [], constants)._system)
    return formula in sizes_of(formula, constants)


def sizes_of(formula, constants):
    nodes = e.postorder([formula])
    fixed = [x for x in nodes if x not in e.dependents(nodes, lambda x: x in (X, Y, e.TIME))]
    return magnitudes([formula], {X, Y}, dict(zip(fixed, evaluate(fixed, constants), strict=True)))


def test_32_bits_serve_the_common_laws_and_none_that_may_cancel_or_overflow():
    assert narrow("k*x*(x - 1)*y", k=1e-9) and narrow("x^n/(k^n + x^n)", k=50, n=2)
    assert not narrow("x*(1 - x/k)", k=100) and not narrow("x + k*y", k=-1)
    assert not narrow("x^n/(k^n + x^n)", k=50, n=8) and not narrow("k*x/(k + x)", k=1e-40)


@settings(seeded, max_examples=400)
@given(formula=ANY)
def test_a_formula_that_32_bits_serve_is_within_its_bound(formula):
    sizes = sizes_of(formula, {"k": 0.3})
    counts = np.floor(MOST_COUNT ** np.random.default_rng(0).random((20, 2))) - 1
    for x, y in counts:
        values = {"x": x, "y": y, "k": 0.3}
        rounded = {}
        for node, size in sizes.items():
            true = evaluate([node], values)[0]
            is_leaf = not e.dependents([node], lambda x: x in (X, Y)) or not node.args
            operands = () if is_leaf else [e.number(rounded[arg]) for arg in node.args]
            value = true if is_leaf else evaluate([e.apply(node.op, *operands)], {})[0]
            rounded[node] = float(np.float32(value))
            if np.isfinite(true):
                assert abs(rounded[node] - true) <= 1.001 * size.error * 2.0**-24 * abs(true)
                assert not true or size.least - 1e-9 <= np.log2(abs(true)) <= size.most + 1e-9
