"""What joins the periods, all of it linear: ramps, stored energy, caps and the criterion.

The columns are what each period shares, period by period, and then the variables of the couplings' own. Ipopt and the
bound both use them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from moed.core.arrays import Box, Floats, Ints
from moed.criteria.criterion import Criterion, LinearForm
from moed.problem.snapshots import Snapshots

Terms = tuple[Ints, Floats]


class Couplings:
    """Minimise row 0 of `matrix @ columns + constant`, with every other row between its bounds.

    Attributes:
        own: The bounds of the couplings' own variables.
        charging: (storage, periods): the columns of the power drawn, over `scale_mw`.
        discharging: The same, of the power given.
        ramp_rows: (periods after the first, ramped units): the rows of the ramps, over `scale_mw`.
        cap_rows: By capped objective: its row, which is relative to the cap.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        criterion: Criterion,
        scale_mw: float,
        goal_size: float,
        level_range: tuple[float, float],
    ) -> None:
        self._snapshots = snapshots
        self._parts = criterion.parts
        self._scale_mw = scale_mw
        unit_count = len(snapshots.timetable.units)
        width = len(criterion.parts) + unit_count + len(snapshots.period.stores)
        self.shared_count = snapshots.count * width
        shared = np.arange(self.shared_count).reshape(-1, width)
        self._objectives, self._outputs, self._storage = np.hsplit(
            shared, [len(criterion.parts), len(criterion.parts) + unit_count]
        )
        self.own = Box(np.empty(0), np.empty(0))
        self._row_bounds: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._row_count = 0

        self.constant = self._add_goal([form.times(1 / goal_size) for form in criterion.term_forms], level_range)
        self.cap_rows = {name: self._require_at_most_zero(form) for name, form in criterion.cap_forms.items()}
        self.ramp_rows = self._require_ramps()
        flows = [self._require_stored_energy(place) for place in range(len(snapshots.period.stores))]
        self.charging, self.discharging = np.reshape(flows, (-1, 2, snapshots.count)).astype(int).transpose(1, 0, 2)

    def _variables(self, low: Floats, high: Floats) -> Ints:
        first = self.shared_count + len(self.own.lower)
        self.own = Box(np.r_[self.own.lower, low], np.r_[self.own.upper, high])
        return first + np.arange(len(low))

    def _add_rows(self, columns: Ints, factors: Any, low: Any, high: Any) -> Ints:
        """A row for each row of `columns`. The other arguments broadcast to it."""
        rows = self._row_count + np.arange(len(columns))
        self._row_count += len(rows)
        factors = np.broadcast_to(factors, columns.shape)
        self._entries.append((np.repeat(rows, columns.shape[1]), columns.ravel(), factors.ravel()))
        self._row_bounds.append(np.array([np.broadcast_to(bound, len(rows)) for bound in (low, high)]))
        return rows

    def _terms_of(self, form: LinearForm) -> Terms:
        """A form in the schedule's objectives, without its constant. The cost includes the prices that are set."""
        snapshots = self._snapshots
        columns = [np.empty(0, dtype=np.int64)]
        factors = [np.empty(0)]
        for name, weight in form.weights.items():
            columns.append(self._objectives[:, self._parts.index(name)])
            factors.append(np.full(snapshots.count, weight * snapshots.weight_of(name)))
        priced = list(snapshots.period.problem.price_entries)
        if "cost" in form.weights:
            columns.append(self._outputs[:, priced].ravel())
            factors.append(form.weights["cost"] * snapshots.rate_weight * snapshots.timetable.prices[:, priced].ravel())
        return np.concatenate(columns), np.concatenate(factors)

    def _add_goal(self, terms: Sequence[LinearForm], level_range: tuple[float, float]) -> float:
        """The one term, or else a level that is at least each. Returns the constant of what is minimised."""
        if len(terms) == 1:
            columns, factors = self._terms_of(terms[0])
            self._add_rows(columns[None], factors, -np.inf, np.inf)
            return terms[0].constant
        level = self._variables(*np.reshape(level_range, (2, 1)))
        self._add_rows(level[None], 1.0, -np.inf, np.inf)
        for term in terms:
            columns, factors = self._terms_of(term)
            self._add_rows(np.r_[columns, level][None], np.r_[factors, -1.0], -np.inf, -term.constant)
        return 0.0

    def _require_at_most_zero(self, form: LinearForm) -> int:
        columns, factors = self._terms_of(form)
        return int(self._add_rows(columns[None], factors, -np.inf, -form.constant)[0])

    def _require_ramps(self) -> Ints:
        """-fall <= P[t] - P[t - 1] <= rise"""
        timetable = self._snapshots.timetable
        outputs = self._outputs[:, timetable.is_ramped]
        low, high = (
            np.tile(ramp_mw[timetable.is_ramped], len(outputs) - 1) / self._scale_mw
            for ramp_mw in (-timetable.fall_mw, timetable.rise_mw)
        )
        pairs = np.column_stack([outputs[1:].ravel(), outputs[:-1].ravel()])
        return self._add_rows(pairs, np.array([1, -1]) / self._scale_mw, low, high).reshape(outputs[1:].shape)

    def _require_stored_energy(self, place: int) -> tuple[Ints, Ints]:
        """P = charging - discharging

        E[t] = E[t - 1] + hours * (charging * efficiency - discharging / efficiency)
        """
        store = self._snapshots.period.stores[place]
        hours = self._snapshots.timetable.hours
        count = self._snapshots.count
        scale = self._scale_mw
        charging = self._variables(np.zeros(count), np.full(count, store.most_charge_mw / scale))
        discharging = self._variables(np.zeros(count), np.full(count, store.most_discharge_mw / scale))
        ranges = [(store.initial_mwh,) * 2, *[(store.least_mwh, store.most_mwh)] * (count - 1), (store.final_mwh,) * 2]
        energy = self._variables(*np.transpose(ranges) / scale)
        self._add_rows(np.column_stack([self._storage[:, place], charging, discharging]), [1 / scale, -1, 1], 0.0, 0.0)
        factors = [1, -1, -hours * store.charge_efficiency, hours / store.discharge_efficiency]
        self._add_rows(np.column_stack([energy[1:], energy[:-1], charging, discharging]), factors, 0.0, 0.0)
        return charging, discharging

    @property
    def matrix(self) -> Any:
        """The rows. A factor of 0 keeps its place, so that like couplings have one pattern."""
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        return csc_matrix((factors, (rows, columns)), shape=(self._row_count, self.shared_count + len(self.own.lower)))

    @property
    def row_bounds(self) -> Box:
        """The bounds of every row."""
        return Box(*np.hstack(self._row_bounds))


def goal_size(snapshots: Snapshots, criterion: Criterion) -> float:
    """The rough size of a criterion's value."""
    if criterion.term_count > 1:
        return 1.0  # The terms of a max-min are memberships.
    weights = criterion.term_forms[0].weights
    return sum(weight * snapshots.usual_size(name) for name, weight in weights.items()) or 1.0
