"""Random small models with awkward events, solved and sampled. The two share no code for events."""

import warnings

import numpy as np
import pytest

import sbmlmlmc as sm
from tests.building import build

TRIGGERS = (
    *("X >= 3", "X == 2", "Y > X", "X + Y < 2", "k > 1", "X > 1 && time > 0.5"),
    *("time >= 1", "time > 1", "time == 0.5", "rem(time, 0.75) >= 0.5", "time < 0.7", "time >= 0"),
)
CHANGES = ({"X": "0"}, {"X": "X + 2"}, {"Y": "X", "X": "Y"}, {"k": "3 - k"}, {"Y": "floor(Y/2)"})
RATES = "2*k", "1 + sin(3*time)", "piecewise(4, time < 0.3 || Y > 1, 1)", "3/(1 + Y)"
QUANTITIES = (
    *("X*Y", "Maximum(X)", "Minimum(X + Y)", "Maximum(X - Y) > 2", "TimeAverage(Y, 0.25)^2"),
    *("FirstPassage(X >= 3)", "FirstPassage(Y > 1) <= 1", "FirstPassage(Maximum(Y) > 1)*X"),
    *("FirstPassage(X > 2) < FirstPassage(Y > 1)", "Firings(r2) == 2", "Minimum(X) == 0"),
)
PATHS = 4000


def random_model(rng):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    events = [
        (pick(TRIGGERS), pick(CHANGES), {"early": pick((True, False)), "persistent": k != 1})
        for k in range(3)
    ]
    for (*_, settings), priority in zip(events, rng.permutation(3), strict=True):
        settings |= {"priority": str(priority)} if priority and rng.random() < 0.7 else {}
    reactions = [f"-> X: {pick(RATES)}", "X -> Y: X", "Y -> : k*Y"]
    return build({"X": 1, "Y": 0}, reactions, {"k": 1}, events=events), pick(QUANTITIES)


@pytest.mark.verification
def test_solutions_agree_with_exact_paths():
    scores = {}
    for seed in range(60):
        model, quantity = random_model(np.random.default_rng(seed))
        try:
            with warnings.catch_warnings(action="ignore"):
                run = sm.estimate(model, quantity, [1, 2], levels=sm.MasterEquation())
        except sm.Error as error:
            assert "loop" in str(error) or "two passages" in str(error), (seed, error)
            continue
        paths = sm.simulate(model, [1, 2], paths=PATHS, variables=quantity, seed=seed).values[
            ..., 0
        ]
        error = paths.std(axis=0) / PATHS**0.5 + 1 / PATHS
        scores[seed] = ((np.abs(paths.mean(axis=0) - run.value) - run.half_width) / error).max()
    assert len(scores) > 45 and not {seed: z for seed, z in scores.items() if not z < 4.5}
