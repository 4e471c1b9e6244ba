"""The one table of the kinds of element. Their controls make up the control vector in this order."""

from collections.abc import Callable

from moed.grid.circuit import Buses
from moed.grid.controls import Element
from moed.grid.elements.consumer import read_loads, read_storage
from moed.grid.elements.dcline import read_dcline_flows
from moed.grid.elements.generator import Generators
from moed.grid.elements.shunt import read_shunts
from moed.grid.elements.tap import read_taps
from moed.grid.read.builder import NetworkBuilder
from moed.grid.units import Units

ELEMENT_READERS: tuple[Callable[[NetworkBuilder, Units, Buses], Element], ...] = (
    Generators,
    read_taps,
    read_shunts,
    read_loads,
    read_storage,
    read_dcline_flows,
)
