"""The inputs of a schedule's period. They act on the circuit as controls do, and only the schedule sets them."""

from collections.abc import Mapping, Sequence
from typing import Any

from moed.case.devices import Point
from moed.core.arrays import Floats
from moed.limits.limit import LimitName
from moed.results.audit import Audit
from moed.systems.grid.network.controls import Control, Element
from moed.systems.grid.network.tables import Net

INPUTS = "inputs"


class Inputs(Element):
    """They come last in a point."""

    def __init__(self, controls: Sequence[Control]) -> None:
        self.controls = {INPUTS: controls}

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """Return the inputs that a schedule has added to the point, if any."""
        return {INPUTS: point[INPUTS]} if INPUTS in point else {}

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Nothing: they have no limits."""

    def limit_on(self, key: str, control: Control) -> LimitName:
        """A name that no limit has."""
        return LimitName(key, control.label)

    def add_to_model(self, model: Any) -> None:
        """Nothing: their variables have their effects already."""

    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """Nothing: they are in the user's own tables."""
