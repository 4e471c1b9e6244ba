"""The changes that turn one system into another with the same controls, without reading the case again."""

from collections.abc import Sequence
from typing import NamedTuple

from moed.core.arrays import Complexes, Floats


class NewName(NamedTuple):
    """Results call the case by this name, as a study may ask."""

    name: str


class NewDemand(NamedTuple):
    """The demand becomes `demand_mw`. A network scales every load to it."""

    demand_mw: float


class OnlyOutages(NamedTuple):
    """Only the outages at these `positions` need be survived. With none, the problem is the intact network's."""

    positions: Sequence[int]


class Widening(NamedTuple):
    """A control without a limit is searched within a guessed range, which grows if a row of `x` nears its end."""

    x: Floats


class Restart(NamedTuple):
    """Load flows start from these node voltages, because from their usual start they miss the optimum's."""

    voltage: Complexes


Change = NewName | NewDemand | OnlyOutages | Widening | Restart
