"""The rows of the table that answers a question, and the columns of samples that give them."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range, range_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.quantities.certainty import is_constant
from sbmlmlmc.quantities.columns import BIN, PRODUCT, VALUE, Columns, Indices, Mixture, Term
from sbmlmlmc.quantities.foresight import certain
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.moment_statistics import Conditional
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Asked, Question
from sbmlmlmc.quantities.statistic import Answers, Means, TableRow
from sbmlmlmc.quantities.unseen import Unseen
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

Layouts = list[list[float]]
"""For each quantity, what its statistic took from the preview. If one is over only some paths,
the last is the `filler` of the columns."""


def layouts_for(question: Question, usual: int, preview: Callable[[int], Array]) -> Layouts:
    """`preview` gives the rows of up to so many paths, and is called only if they are needed."""
    problem, layouts = question.problem, []
    shape = -1, len(problem.times), len(problem.outputs)
    for asked in question.asked:
        values = np.empty((0, len(problem.times), len(asked.outputs)))
        while (wanted := _preview_paths(asked, values, usual)) > len(values):
            values = preview(wanted).reshape(shape)[..., asked.outputs]
            if not np.isfinite(values).all():
                raise SimulationError(f"'{asked.statistic}' reads NaN or infinity on some paths.")
            if len(values) < wanted:
                break
        values = _of_those_that_count(values) if asked.is_partial else values
        layouts.append(asked.statistic._layout(values, np.array(problem.times)))
    if any(asked.is_partial for asked in question.asked):
        columns, rows = Table(question, layouts, certain(problem)).columns, preview(usual)
        counts = np.maximum(rows[:, columns.given].sum(axis=0), 1)
        filler = np.where(columns.given >= 0, columns.of(rows).sum(axis=0) / counts, 0.0)
        layouts.append(filler.tolist())
    return layouts


def _preview_paths(asked: Asked, values: Array, usual: int) -> int:
    if not asked.is_partial:
        return asked.statistic._preview_paths(values, usual)
    if values[:, -1, -1].sum() < SAMPLING.least_samples:
        return max(2 * len(values), usual)
    return asked.statistic._preview_paths(_of_those_that_count(values), usual)


def _of_those_that_count(values: Array) -> Array:
    """At each time they are repeated in place of the rest. If none does yet, later ones serve."""
    chosen, latest = values[..., :-1].copy(), values[:, -1, :-1]
    for k in reversed(range(values.shape[1])):
        if (counts := values[:, k, -1] != 0).any():
            latest = np.resize(values[counts, k, :-1], latest.shape)
        chosen[:, k] = latest
    return chosen


class Table:
    """The first `size` columns are the linearisations of the table's rows.

    So the variance of such a column is that of its row, and its mean is near the row's value. After
    them come the other terms that the rows need, and then the share of paths that have made each
    first passage, or that have each period.
    """

    def __init__(self, question: Question, layouts: Layouts, unseen: Unseen) -> None:
        problem, times = question.problem, np.array(question.problem.times)
        self.layouts, self._asked, self._question = layouts, question.asked, question.detached()
        laid_out = zip(self._asked, layouts, strict=False)
        parts = [list(asked.statistic._rows(layout, times)) for asked, layout in laid_out]
        rows = [(a, row) for a, part in zip(self._asked, parts, strict=True) for row in part]
        self.size = len(rows)
        self.owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        """The quantity of each row."""
        self.cells: Indices = self.owners * len(times) + np.array([row.time for _, row in rows])
        """Numbers each pair of a quantity and a time. Only a histogram has several rows in one."""
        self.time_places: Indices = self.cells % len(times)
        self.labels: list[dict[str, Any]] = [
            {"quantity": str(a.statistic), "time": problem.times[row.time], **row.label}
            for a, row in rows
        ]
        self._is_at_start = times[self.time_places] == 0
        is_plain = question.factor is None
        self._binned = np.array([isinstance(a.statistic, Histogram) and is_plain for a, _ in rows])
        capped = np.array([a.statistic._is_capped and is_plain for a, _ in rows])
        self._is_partial = np.array([a.is_partial for a, _ in rows])
        self.passages = np.flatnonzero(capped & ~self._binned & ~self._is_partial)
        """The rows that are statistics of a passage time."""
        self._sharing = np.union1d(self.passages, np.flatnonzero(self._is_partial))
        """The rows that have a column for their share."""
        self.share_columns = len(self._sharing)
        self._places = list(_places(parts))
        self.columns = self._columns(question, rows, parts)
        self.unseen = unseen.mapped(self.columns.row, self.columns.moved_by)
        for asked, places in zip(self._asked, self._places, strict=True):
            if isinstance(asked.statistic, Conditional):
                self.unseen = self.unseen.conditioned(*places.T)
        self.bounds = row_bounds(question, self.owners, times[self.time_places])
        """The least and the most that each row of the table can be."""
        self.is_probability = (self.bounds.T == (0.0, 1.0)).all(axis=1) & ~capped

    def _columns(
        self, question: Question, rows: list[tuple[Asked, TableRow]], parts: list[list[TableRow]]
    ) -> Columns:
        times, outputs = question.problem.times, len(question.problem.outputs)
        listed = [(a, row, row.terms[0]) for a, row in rows]
        listed += [(a, row, term) for a, row in rows for term in row.terms[1:]]
        given = [r.time * outputs + a.outputs[-1] if a.is_partial else -1 for a, r, _ in listed]
        for asked, row in (rows[k] for k in self._sharing):
            made = Term(BIN, low=-math.inf, high=times[row.time])
            listed.append((asked, row, Term(VALUE, -1) if asked.is_partial else made))
            given.append(-1)
        names = tuple(f"'{a.statistic}' at time {times[row.time]:.6g}" for a, row, _ in listed)
        terms = [
            term._replace(
                row=row.time * outputs + a.outputs[term.row],
                other=row.time * outputs + a.outputs[term.other],
            )
            for a, row, term in listed
        ]
        products = {pair: place for place, pair in enumerate(question.problem.products)}
        martingales = [
            question.problem.rows + time * len(products) + products[x, term.other % outputs]
            if term.kind == PRODUCT
            else term.row
            for term in terms
            for time, x in [divmod(term.row, outputs)]
        ]
        mixtures = tuple(
            Mixture(
                places[:, 0],
                places[:, : len(part[0].weights)],
                np.array([row.weights for row in part]),
                np.array([row.offset for row in part]),
            )
            for places, part in zip(self._places, parts, strict=True)
            if part[0].terms[1:]
        )
        factor = np.ones(len(terms))
        factor[: self.size] = 1.0 if question.factor is None else question.factor
        fields = dict(zip(Term._fields, map(np.array, zip(*terms, strict=True)), strict=True))
        (filler,) = self.layouts[len(self._asked) :] or [[0.0] * len(terms)]
        return Columns(
            names,
            **fields,
            martingale=np.array(martingales),
            mixtures=mixtures,
            factor=factor,
            given=np.array(given),
            filler=np.array(filler),
        )

    def answers(self, mean: Array, error: Array, noise: Array, multiplier: Array) -> Answers:
        """The table's rows, from its columns. The arguments are as in `Means`."""
        size, factor = self.size, self.columns.factor
        share, share_error = np.ones(size), np.zeros(size)
        for of_rows, of_columns in ((share, mean), (share_error, error)):
            of_rows[self._is_partial] = self._share_columns(of_columns)[self._is_partial]
        result = Answers(mean[:size].copy(), error[:size].copy(), np.zeros(size, bool))
        for asked, layout, places in zip(self._asked, self.layouts, self._places, strict=False):
            if places.shape[1] == 1 and not asked.is_partial:
                continue
            rows, scale = places[:, 0], factor[places]
            columns = mean[places] / scale, error[places] / abs(scale), noise[places] / scale**2
            means = Means(*columns, multiplier[rows])
            if asked.is_partial:
                filler = self.columns.filler[places]
                means = _of_a_share(means, filler, share[rows, None], share_error[rows, None])
            value, spread, unsized = asked.statistic._answers(layout, means)
            unsized = unsized | (
                is_scarce := share[rows] < SAMPLING.clear_errors * share_error[rows]
            )
            result.estimate[rows] = np.where(share[rows] > 0, value * factor[rows], np.nan)
            result.error[rows] = np.where(is_scarce, np.inf, spread * abs(factor[rows]))
            result.unsized[rows] = unsized
            # No sample would change the start, so what is undefined there stays so.
            at_start = rows[self._is_at_start[rows] & ~noise[places].any(axis=1)]
            result.error[at_start], result.unsized[at_start] = 0.0, False
        result.error[np.isnan(result.error)] = 0.0
        return result

    def _share_columns(self, columns: Array) -> Array:
        """By row, and NaN where it has none."""
        shares = np.full(self.size, np.nan)
        shares[self._sharing] = columns[len(columns) - self.share_columns :]
        return shares

    def certain(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Those of these rows that the model shows to be the same on every path."""
        proved = [q for q in np.unique(self.owners[rows]).tolist() if self._is_constant(q)]
        return rows & np.isin(self.owners, proved)

    @kept()
    def _is_constant(self, quantity: int) -> bool:
        question = self._question
        if quantity in question.unaffected:
            return True
        formula = self._asked[quantity].bounding
        return question.factor is None and is_constant(question.problem, formula)

    def shares(self, mean: Array) -> Array | None:
        """For each row, the share of paths that have its passage or period, or lie in its bins."""
        if not (self._binned.any() or self.share_columns):
            return None
        totals = np.bincount(self.cells, mean[: self.size])[self.cells]
        shares = np.where(self._binned & ~self._is_partial, totals, self._share_columns(mean))
        return np.clip(shares, 0.0, 1.0)

    def scales(self, estimate: Array) -> Array:
        """What a relative tolerance is relative to: for a bin, the tallest of its histogram."""
        tallest = np.zeros(self.cells[-1] + 1)
        np.maximum.at(tallest, self.cells, np.abs(np.nan_to_num(estimate, posinf=0.0)))
        return tallest[self.cells]

    def peaks(self, scales: Array) -> Array:
        """For each row, the greatest scale of its quantity."""
        peaks = np.array([scales[self.owners == q].max() for q in range(len(self._asked))])
        return peaks[self.owners]


def _of_a_share(means: Means, filler: Array, share: Array, share_error: Array) -> Means:
    """The means over the paths that count, from those in which the others hold the filler."""
    share = np.where(share > 0, share, 1.0)
    excess = (means.mean - filler) / share
    error = (means.error + abs(excess) * share_error) / share
    return means._replace(mean=filler + excess, error=error, noise=means.noise / share**2)


def _places(parts: list[list[TableRow]]) -> Iterator[Indices]:
    """For each quantity, its columns by row and term."""
    first, rest = 0, sum(map(len, parts))
    for rows in parts:
        count, others = len(rows), len(rows[0].terms) - 1
        later = rest + np.arange(count * others).reshape(count, others)
        yield np.column_stack([first + np.arange(count), later])
        first, rest = first + count, rest + count * others


def row_bounds(question: Question, owners: Indices, times: Array) -> Array:
    """The least and the most that rows of these quantities can be, at these times."""
    ranges = [_range(asked.bounding, question.problem.model) for asked in question.asked]
    bounds = []
    for q, time in zip(owners.tolist(), times.tolist(), strict=True):
        statistic = question.asked[q].statistic
        operand = Range(0.0, time) if statistic._is_capped else ranges[q]
        bounds.append((statistic._bounds(operand) if question.factor is None else ANY)[:2])
    return np.array(bounds).T


def _range(formula: Expr, model: Model) -> Range:
    system, variables = model._system, set(model._system.variables)

    def given(node: Expr) -> Range | None:
        if node.op != "symbol":
            return None
        if node.value in variables:
            return NOT_NEGATIVE if node.value in system.reacting else ANY
        return Range(model._values[node.value], model._values[node.value])

    bounds = range_of(formula, given)
    return bounds if bounds.low <= bounds.high else ANY
