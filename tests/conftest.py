import os

import pytest

# Idle BLAS threads would spin on the cores that the tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SAMPLER_TESTS = {"conformance", "estimation", "planning", "quantities", "runtime"}
SAMPLER_TESTS |= {"stationary", "studies"}


@pytest.fixture(autouse=True)
def _sampling(request):
    """These folders test the samplers, often on models that the master equation could solve."""
    if request.path.parent.name not in SAMPLER_TESTS:
        yield
        return
    from tests.building import always_sampling

    with always_sampling():
        yield


@pytest.fixture(autouse=True, scope="session")
def _notice_given():
    """Whichever test first compiles a kernel must not find the notice in its output."""
    from sbmlmlmc.kernels.machine import compilation

    with compilation.listening(lambda notice: None):
        compilation._give_notice()


@pytest.fixture(autouse=True)
def _offline(monkeypatch, tmp_path):
    """No test can reach the real service, or touch the user's cache of models."""
    monkeypatch.setenv("SBMLMLMC_BIOMODELS_URL", "http://127.0.0.1:1")
    monkeypatch.setenv("SBMLMLMC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
