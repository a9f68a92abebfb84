"""Kernels under other threads, processors and settings."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sbmlmlmc.formulas.expression import TIME, symbol
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.machine import disk_cache
from sbmlmlmc.kernels.machine.disk_cache import _sources
from tests.shared_data import ROOT


def test_threads_that_share_an_evaluator_each_get_their_own_values():
    evaluator = Formulas([symbol("x") * TIME], ["x"]).bind({"x": 0.0})

    def is_right(k):
        states = np.full((20_000, 1), float(k))
        return (evaluator.many(2.0, states) == 2 * k).all() and evaluator(3.0, [k]) == 3 * k

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_right, range(200)))


def python(folder, *arguments, **variables):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    return subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=variables, capture_output=True, text=True
    )


def notices(folder, **variables):
    """How often a new process that needs two kernels says that it compiles."""
    program = (
        "from sbmlmlmc.formulas.expression import TIME, apply\n"
        "from sbmlmlmc.kernels.evaluator import Formulas\n"
        "print(*Formulas([apply('abs', TIME)], []).bind({})(-2.0, []))"
    )
    done = python(folder, "-c", program, **variables)
    assert done.stdout == "2.0\n"
    return done.stderr.count("is compiling its simulator")


def test_compiling_is_announced_once_on_standard_error_and_only_the_first_time(tmp_path):
    assert [notices(tmp_path), notices(tmp_path)] == [1, 0]
    assert len(list(tmp_path.glob("sbmlmlmc/kernels/*"))) == 2


def test_a_damaged_kernel_is_not_loaded(monkeypatch, tmp_path):
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: tmp_path)
    disk_cache.store("kernel", b"machine code")
    assert disk_cache.stored("kernel") == b"machine code"
    file = tmp_path / "kernel"
    for damaged in (file.read_bytes().replace(b"code", b"mode"), b""):
        file.write_bytes(damaged)
        assert disk_cache.stored("kernel") is None


@pytest.mark.verification
def test_processors_that_share_a_cache_keep_their_own_entries(tmp_path):
    hosts = [{}, {"NUMBA_CPU_FEATURES": ""}, {"NUMBA_CPU_NAME": "generic"}]
    assert [notices(tmp_path, **host) for host in 2 * hosts] == [1, 1, 1, 0, 0, 0]


def test_a_disabled_compiler_is_named(tmp_path):
    arguments = ["-m", "sbmlmlmc", "simulate", "example:birth_death", "-t", "1"]
    done = python(tmp_path, *arguments, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")


def test_a_module_imported_under_another_name_is_part_of_the_cache_key():
    assert _sources("kernels.formulas.opcodes") < _sources("kernels.formulas.operations")
