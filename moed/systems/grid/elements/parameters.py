"""The parameters of a schedule's period. They act on the circuit as controls do, and only the profile sets them."""

from collections.abc import Mapping, Sequence

from moed.case.devices import Point
from moed.core.arrays import Floats
from moed.limits.audit import Audit
from moed.limits.limit import LimitName
from moed.systems.grid.network.controls import PARAMETERS, Control, Element
from moed.systems.grid.network.tables import Net


class Parameters(Element):
    """The loads and prices that change from period to period. They come last in a point."""

    def __init__(self, controls: Sequence[Control]) -> None:
        self.controls = {PARAMETERS: controls}

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """Return nothing, since no user's point gives them."""
        return {}

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Check nothing, since they have no limits."""

    def limit_on(self, key: str, control: Control) -> LimitName:
        """Return a name that no limit has."""
        return LimitName(key, control.label)

    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """Change nothing, since they are already in the user's own tables."""
