"""The one table of the kinds of element. Their controls make up the control vector in this order."""

from collections.abc import Callable

from moed.systems.grid.elements.consumer import read_loads, read_storage
from moed.systems.grid.elements.dcline import read_dcline_flows
from moed.systems.grid.elements.generator import Generators
from moed.systems.grid.elements.shunt import read_shunts
from moed.systems.grid.elements.tap import read_taps
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Element
from moed.systems.grid.network.units import Units
from moed.systems.grid.read.builder import NetworkBuilder

ELEMENT_READERS: tuple[Callable[[NetworkBuilder, Units, Buses], Element], ...] = (
    Generators,
    read_taps,
    read_shunts,
    read_loads,
    read_storage,
    read_dcline_flows,
)
