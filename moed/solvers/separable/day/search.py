"""The search over valve points, zones and fuels for a day: pairs of units in turn, under fading random prices."""

import numpy as np

from moed.core.arrays import Floats
from moed.core.progress import working
from moed.criteria.criterion import Weights
from moed.criteria.objectives import separable_curves
from moed.curves.piecewise import FleetCurves
from moed.links.ramps import ramps_mw
from moed.solvers.separable.day.pairs import Day, improve_pairs
from moed.systems.snapshots import Snapshots

_SAMPLES_PER_PIECE = 129
_GRID_POINTS = 16
# Samples keep this far inside a piece, where a cost may jump at a change of fuel.
_INSIDE_MW = 1e-7
# A unit without a limit is searched up to this many times the peak demand.
_MOST_TIMES_PEAK = 2
# The usual search tries so many pairs for each unit, unless pairs times periods would pass the most work.
_PAIRS_PER_UNIT = 3000
_MOST_WORK = 1_000_000
_STAGES = 50
# The last stages have no noise, and let the path settle.
_QUIET_STAGES = 2
# Curves without kinks still need some noise to cross zones: this share of how much their slopes differ.
_LEAST_ROUGHNESS_SHARE = 0.05


class DaySearch:
    """The search for each unit's best piece in every period, for one weighted sum of the units' curves."""

    def __init__(self, snapshots: Snapshots, weights: Weights) -> None:
        timetable = snapshots.timetable
        description = snapshots.system.description
        least_change_mw, rise_mw = ramps_mw(timetable)
        fall_mw = -least_change_mw
        self._weights = weights
        self._fleet = description.fleet
        most_mw = _MOST_TIMES_PEAK * max(description.demand_mw, 1.0)
        with_cost = "cost" in weights
        pieces = [np.clip(unit.spans(with_cost=with_cost), -most_mw, most_mw) for unit in self._fleet.units]
        values = [self._sampled(k, its_pieces) for k, its_pieces in enumerate(pieces)]
        candidates = [_candidates(*arguments) for arguments in zip(pieces, rise_mw, fall_mw, strict=True)]
        self._roughness = _roughness(pieces, values)
        is_held = {k for k, entry in description.output_entries.items() if not description.domain.is_free[entry]}
        self._movable = [k for k in range(len(pieces)) if k not in is_held and np.ptp(pieces[k]) > 0]
        self._day = Day(
            piece_starts=np.cumsum([0, *map(len, pieces)]),
            piece_ends=np.vstack(pieces),
            piece_values=np.vstack(values),
            candidate_starts=np.cumsum([0, *map(len, candidates)]),
            candidates=np.concatenate(candidates),
            low=np.ascontiguousarray(timetable.low_mw),
            high=np.ascontiguousarray(timetable.high_mw),
            prices=weights.get("cost", 0.0) * timetable.prices,
            rise=np.ascontiguousarray(rise_mw),
            fall=fall_mw,
            b=description.losses.b,
            b0=description.losses.b0,
        )

    def _sampled(self, unit: int, pieces: Floats) -> Floats:
        """Return one unit's weighted curves at even samples of each piece, shaped (pieces, samples)."""
        inside = np.minimum(_INSIDE_MW, np.ptp(pieces, axis=1) / 2)
        p_mw = np.linspace(pieces[:, 0] + inside, pieces[:, 1] - inside, _SAMPLES_PER_PIECE, axis=1)
        values = np.zeros(p_mw.size)
        for name, weight in self._weights.items():
            curves = FleetCurves([separable_curves(name)(self._fleet.units[unit])])
            values += weight * curves.values(p_mw.reshape(-1, 1))[:, 0]
        return values.reshape(p_mw.shape)

    def improved(self, p_mw: Floats, shake: float, length: float, rng: np.random.Generator) -> Floats:
        """Return outputs for each period and unit, end to end, that keep every ramp and deliver what `p_mw` does.

        `shake` is how far it strays at first, and `length` how long it searches. Both are shares of the usual.
        """
        outputs = p_mw.reshape(self._day.low.shape).copy()
        movable = np.array(self._movable)
        if len(movable) < 2:
            return p_mw
        usual_pairs = min(_PAIRS_PER_UNIT * len(movable), _MOST_WORK / len(outputs))
        pairs_per_stage = max(round(length * usual_pairs / _STAGES), len(movable))
        amplitudes = np.r_[np.linspace(shake * self._roughness, 0, _STAGES - _QUIET_STAGES), np.zeros(_QUIET_STAGES)]
        with working("day", _STAGES) as advance:
            for amplitude in amplitudes:
                first = rng.integers(len(movable), size=pairs_per_stage)
                second = (first + rng.integers(1, len(movable), size=pairs_per_stage)) % len(movable)
                noise = amplitude * rng.standard_normal((pairs_per_stage, len(outputs)))
                improve_pairs(self._day, outputs, movable[np.column_stack([first, second])], noise)
                advance()
        return outputs.ravel()


def _candidates(pieces: Floats, rise_mw: float, fall_mw: float) -> Floats:
    """Return the outputs worth trying: the ends of a unit's pieces, those one ramp from each, and an even grid."""
    corners = np.unique(pieces)
    low, high = corners[0], corners[-1]
    ramped = corners[:, None] + [rise_mw, -rise_mw, fall_mw, -fall_mw]
    points = np.r_[corners, ramped[(low < ramped) & (ramped < high)], np.linspace(low, high, _GRID_POINTS)]
    return np.unique(points)


def _roughness(pieces: list[Floats], values: list[Floats]) -> float:
    """Return the size of price that moves a unit off the end of a piece: half the usual jump in slope there."""
    jumps = []
    every_slope = []
    for ends, samples in zip(pieces, values, strict=True):
        has_width = np.ptp(ends, axis=1) > _SAMPLES_PER_PIECE * _INSIDE_MW
        spacing = np.ptp(ends[has_width], axis=1, keepdims=True) / (_SAMPLES_PER_PIECE - 1)
        slopes = np.diff(samples[has_width]) / spacing
        every_slope += slopes.ravel().tolist()
        if len(slopes) > 1:
            jumps.append(np.abs(slopes[1:, 0] - slopes[:-1, -1]).max())
    return max(float(np.median(jumps or [0.0])) / 2, _LEAST_ROUGHNESS_SHARE * float(np.ptp(every_slope or [0.0])))
