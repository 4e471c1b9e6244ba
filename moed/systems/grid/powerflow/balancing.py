"""Keeping slacks within their limits, by moving the other active powers of their islands."""

from collections.abc import Callable, Sequence

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.systems.grid.network.network import GridState, Network

# Each round leaves only the change in losses, so the imbalance falls about tenfold.
_MOST_ROUNDS = 20
_BALANCED_PU = SEARCH_TOLERANCE / 10
# Aim a slack inside its limit by this share of its excess, so that the change in losses needs no further round.
_OVERSHOOT = 0.2

Solve = Callable[[Floats], GridState]


class Balancing:
    """Balancing moves the other active powers of an island until its slack is within its limits.

    `slacks` are positions among the network's sources. They may include anchors, which must give no active power.
    """

    def __init__(self, network: Network, slacks: Sequence[int]) -> None:
        sources = network.units.sources
        islands = network.circuit.islands
        self._domain = network.controls.domain
        self._balanced_mw = _BALANCED_PU * network.circuit.base_mva
        self._slacks = list(slacks)
        self._limits_mw = Box(*np.reshape([sources[k].unit.window for k in slacks], (-1, 2)).T)
        # By slack and control: the MW that one more of the control feeds into the slack's island.
        self._fed = np.zeros((len(slacks), len(self._domain.lower)))
        slack_islands = islands[[sources[k].node for k in slacks]]
        for entry, feed in network.controls.active_feeds:
            self._fed[slack_islands == islands[feed.node], entry] += feed.weight

    @property
    def is_needed(self) -> bool:
        """Return whether there is a slack, and a free control that can relieve it."""
        return bool(self._fed[:, self._domain.is_free].any())

    def _taking_over(self, x: Floats, box: Box, fed: Floats, excess_mw: Floats) -> Floats:
        """Share one slack's excess among the controls, in proportion to their room."""
        direction = np.sign(fed) * np.sign(excess_mw)[:, None]
        room = np.minimum(np.where(direction > 0, box.upper - x, x - box.lower), self._domain.widths)
        room_mw = room @ np.abs(fed)
        used = np.abs(excess_mw) / np.maximum(room_mw, np.maximum(np.abs(excess_mw), self._balanced_mw))
        moved: Floats = x + direction * room * used[:, None]
        return moved

    def _allowed(self, x: Floats, box: Box) -> Floats:
        """Return `x` moved onto allowed values within `box`.

        The result is clipped to the box last, since a schedule's parameters lie outside the domain.
        """
        return np.clip(self._domain.snap(np.clip(x, *box)), *box)

    def within(self, x: Floats, solve: Solve, box: Box, targets_mw: Box) -> tuple[Floats, Floats]:
        """Return allowed points near `x` that bring the slacks within `targets_mw` if possible, and the outputs in MW.

        Each row of `x` has its own row of `box` and of `targets_mw`. The outputs are shaped (candidates, units).
        """
        x = self._allowed(x, box)
        unsettled = np.arange(len(x))
        state = solve(x)
        p_mw = state.p_mw.copy()
        for _ in range(_MOST_ROUNDS):
            low_mw, high_mw = (ends[unsettled] for ends in targets_mw)
            given_mw = state.source_p_mw[:, self._slacks]
            excess_mw = given_mw - np.clip(given_mw, low_mw, high_mw)
            is_off = state.converged & (np.abs(excess_mw) > self._balanced_mw).any(axis=1)
            if not is_off.any():
                break
            half_room_mw = (high_mw - low_mw) / 2
            excess_mw += np.clip(_OVERSHOOT * excess_mw, -half_room_mw, half_room_mw)
            moved = x[unsettled]
            its_box = Box(box.lower[unsettled], box.upper[unsettled])
            for fed, its_excess_mw in zip(self._fed, excess_mw.T, strict=True):
                moved = self._allowed(self._taking_over(moved, its_box, fed, its_excess_mw), its_box)
            moves = is_off & (moved != x[unsettled]).any(axis=1)
            if not moves.any():
                break
            unsettled = unsettled[moves]
            x[unsettled] = moved[moves]
            state = solve(x[unsettled])
            p_mw[unsettled] = state.p_mw
        return x, p_mw

    def __call__(self, x: Floats, solve: Solve) -> Floats:
        """Return allowed points near `x` that bring the slacks within their own limits, as far as the controls can."""
        box, targets_mw = (
            Box(*(np.tile(ends, (len(x), 1)) for ends in pair))
            for pair in ((self._domain.lower, self._domain.upper), self._limits_mw)
        )
        return self.within(x, solve, box, targets_mw)[0]
