"""Compiling ahead of use, and off the clock."""

import importlib
import inspect
import pkgutil
import time

import pytest

import sbmlmlmc as sm
from sbmlmlmc import kernels
from sbmlmlmc.cli import run
from sbmlmlmc.kernels import catalogue
from sbmlmlmc.kernels.machine import compilation
from sbmlmlmc.kernels.machine.record import Record
from sbmlmlmc.kernels.machine.record_type import call
from tests.building import example


def test_the_catalogue_has_every_entry_point():
    modules = (m.name for m in pkgutil.walk_packages(kernels.__path__, "sbmlmlmc.kernels."))
    functions = {
        f
        for m in modules
        for _, f in inspect.getmembers(importlib.import_module(m), inspect.isfunction)
    }

    def is_entry(function):
        *taken, given = [*function.__annotations__.values()] or [0]
        return (
            given is None
            and len(taken) == 1
            and inspect.isclass(taken[0])
            and issubclass(taken[0], Record)
        )

    functions -= set(compilation.ON_DEMAND.values())
    assert set(filter(is_entry, functions)) == {*catalogue.ALONE, *catalogue.ON_LANES_TOO}


@pytest.mark.verification
def test_nothing_is_left_to_compile_after_the_command(monkeypatch):
    for key in [x for x, f in compilation.ON_DEMAND.items() if f.__module__ == __name__]:
        monkeypatch.delitem(compilation.ON_DEMAND, key)
    assert run(["compile"]) == 0
    before = len(compilation._entries)
    sm.estimate(
        example("gene_expression"), ["D", sm.FirstPassage("D > 9")], 1, tolerance=0.3, seed=1
    )
    sm.simulate(example("vilar_oscillator"), 100, seed=1)
    assert len(compilation._entries) == before


class Idle(Record):
    calls: int


def idle(record):
    record.calls += 1


def test_the_clock_of_max_seconds_stands_still_while_a_kernel_compiles():
    readings = []

    def listen(notice):
        first = compilation.working_time()
        time.sleep(0.01)
        readings.extend([first, compilation.working_time()])

    compilation._give_notice.cache_clear()
    with compilation.listening(listen):
        compilation.Hook(idle, Idle())
    first, second = readings
    assert first == second < compilation.working_time()


class Nested(Record):
    inner: compilation.Hook
    wanted: int
    total: float
    returned: int


@compilation.on_demand
def tripled(value: float) -> float:
    return 3 * value


def sometimes(record):
    if record.wanted:
        record.total = tripled(record.wanted)


def outer(record):
    call(record.inner)
    record.returned += 1


def test_a_kernel_on_demand_is_compiled_when_reached_and_an_interruption_is_raised(monkeypatch):
    inner = Nested()
    hook = compilation.Hook(outer, Nested(inner=compilation.Hook(sometimes, inner)))

    def interrupted(*arguments):
        raise KeyboardInterrupt("while compiling")

    with monkeypatch.context() as patch:
        patch.setattr(compilation, "object_code", interrupted)
        hook.bound()()
        inner.wanted = 2
        with pytest.raises(KeyboardInterrupt, match="while compiling"):
            hook.bound()()
    assert (hook.record.returned, inner.total) == (1, 0)
    hook.bound()()
    assert (hook.record.returned, inner.total) == (2, 6)
