"""Writes out the correction of a partly implicit leap.

If variable i changes by D_i in a step h, it is taken to lie u_i = w_i D_i from its start on
average. Then channel j fires K_j + h a_j' u times, where K_j is its Poisson variate, and D follows
from those firings. That is a linear system for u. It is Rathinam and others' implicit leap
(doi:10.1063/1.1627296) after one Newton step.

The weight w_i is a half for a slow variable, which gives second order, and tends to one for a
variable that relaxes within the step, which damps it.
"""

from collections.abc import Mapping, Sequence

from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, postorder, symbol
from sbmlmlmc.kernels.formulas.assembler import Assembler, RegisterFile, code_of
from sbmlmlmc.kernels.formulas.elimination import finite, solver
from sbmlmlmc.kernels.formulas.generation import native_work, new_program
from sbmlmlmc.kernels.formulas.opcodes import COPY
from sbmlmlmc.kernels.formulas.products import smooth_parts
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.steppers.implicit import Correction
from sbmlmlmc.support.caching import kept

_STEP = symbol("(step)")


@kept()
def correction_of(tables: Tables, width: int, controlled: bool) -> tuple[Correction, RegisterFile]:
    channels, flows = len(tables.channels), len(tables.flowing)
    firings, noise, extra = (
        [symbol(f"({role} {k})") for k in range(count)]
        for role, count in (("firings", channels), ("noise", channels), ("extra", flows))
    )
    system = _LinearSystem(tables)
    shifts = system.shifts([*firings, *(_STEP * rate for rate in tables.rates)], timed=True)
    updates = {x: x + finite(_STEP * shift) for x, shift in zip(firings, shifts, strict=False)}
    updates |= dict(zip(extra, map(finite, shifts[channels:]), strict=True))
    if controlled:
        # It is linear in the noise, by factors known beforehand, so its mean stays zero.
        shifts = system.shifts([*noise, *[ZERO] * flows], timed=False)
        updates |= {x: x + finite(_STEP * shift) for x, shift in zip(noise, shifts, strict=False)}
    names = [*tables.variables, *(x.value for x in (_STEP, *firings, *noise, *extra))]
    assembler = Assembler(names, set(postorder(updates.values())) - _careful(tables))
    pairs = zip(assembler.registers(updates), assembler.registers(updates.values()), strict=True)
    copies = [(COPY, target, source, 0, 0, 0) for target, source in pairs]
    code = code_of([*assembler.only(postorder(updates.values())), *copies])
    file, program = assembler.finish(), new_program(code, assembler, width)
    work = native_work(code, width) + 3.0 * len(names)
    return Correction(setup=file.setup, program=program, work=work), file


def _careful(tables: Tables) -> set[Expr]:
    laws = [*tables.propensities, *tables.rates]
    return set(postorder(laws)) - smooth_parts(laws)


class _LinearSystem:
    """A source is a channel or a rate rule."""

    def __init__(self, tables: Tables) -> None:
        amounts = iter(tables.amounts)
        self._changes = [{name: next(amounts) for name, _ in c.change} for c in tables.channels]
        self._changes += [{name: ONE} for name in tables.flowing]
        rates, moving = [*tables.propensities, *tables.rates], {*tables.reacting, *tables.flowing}
        self._slopes = [
            {x: finite(slope) if slope.args else slope for x, slope in row.items()}
            for row in gradients(rates, {*moving, CLOCK}, tables.switched)
        ]
        read = dict.fromkeys(x for row in self._slopes for x in row if x != CLOCK)
        self._places = {name: k for k, name in enumerate(read)}
        self._solve = solver([self._row(name) for name in self._places])

    def shifts(self, amounts: Sequence[Expr], timed: bool) -> list[Expr]:
        """How far each source's rate lies from its start on average, if the sources add these."""
        forcings = [
            0.5 * _STEP * row[CLOCK] if timed and CLOCK in row else ZERO for row in self._slopes
        ]
        totals = [
            x if forcing is ZERO else x + _STEP * forcing
            for x, forcing in zip(amounts, forcings, strict=True)
        ]
        means = self._solve([self._sum(name, dict(enumerate(totals))) for name in self._places])
        shifts = []
        for forcing, row in zip(forcings, self._slopes, strict=True):
            terms = (x * means[self._places[name]] for name, x in row.items() if name != CLOCK)
            shifts.append(apply("add", forcing, *terms))
        return shifts

    def _sum(self, name: str, by_source: Mapping[int, Expr]) -> Expr:
        terms = (
            self._changes[j][name] * x for j, x in by_source.items() if name in self._changes[j]
        )
        return apply("add", ZERO, *terms)

    def _row(self, name: str) -> dict[int, Expr]:
        columns: dict[str, dict[int, Expr]] = {}
        for j, slopes in enumerate(self._slopes):
            for other in (x for x in slopes if x != CLOCK and name in self._changes[j]):
                columns.setdefault(other, {})[j] = slopes[other]
        row = {self._places[x]: -_STEP * self._sum(name, slopes) for x, slopes in columns.items()}
        diagonal = row.get(self._places[name], ZERO)
        # One over the weight. It is exact for linear decay, to second order and in the limit.
        decay = apply("select", apply("lt", ZERO, diagonal), diagonal, ZERO)
        return row | {self._places[name]: diagonal + (decay + 6) / (decay + 3)}
