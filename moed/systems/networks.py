"""The one way in which the layers above reach what only a network has, without loading pandapower for a dispatch."""

from typing import TYPE_CHECKING, cast

from moed.criteria.objectives import Need
from moed.systems.system import System

if TYPE_CHECKING:
    from moed.systems.grid.system import GridSystem


def grid_of(system: System) -> "GridSystem | None":
    """Return the system as a network, or None if it is a dispatch."""
    return cast("GridSystem", system) if Need.NETWORK in system.description.needs_met else None
