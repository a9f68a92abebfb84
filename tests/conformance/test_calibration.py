import pytest

from tests.conformance.calibration import CASES, PROBLEMS, calibration


@pytest.mark.verification
@pytest.mark.parametrize("case", CASES)
def test_intervals_hold_values_that_were_drawn_from_the_prior(case):
    """Over some 250 intervals, 90% is 3.6 standard errors under 95%, and 99% is 2.9 over."""
    shares = calibration(case, 100).mean()
    held = shares[list(PROBLEMS[CASES[case][0]][1])].mean()
    assert held >= 0.9 and (held <= 0.99 or case.startswith("abc"))
    assert 0.38 < shares["half"] < (1.0 if case.startswith("abc") else 0.62)
