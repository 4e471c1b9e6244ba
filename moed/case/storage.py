"""Model energy storage over time.

As in pandapower, a storage has one signed power, which is positive while it charges. So it can never charge and
discharge at once.
"""

from dataclasses import dataclass

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError, finite


def stored_gain_mw(p_mw: Floats | float, charge_efficiency: float, discharge_efficiency: float) -> Floats:
    """Return how fast the energy inside a storage rises while it draws `p_mw` from the grid."""
    return np.where(np.greater(p_mw, 0), p_mw * charge_efficiency, p_mw / discharge_efficiency)


@dataclass(frozen=True, kw_only=True)
class Store:
    """A store holds the limits and efficiencies of one storage. Power is measured at the grid, and energy inside it."""

    name: str
    most_charge_mw: float
    most_discharge_mw: float
    least_mwh: float
    most_mwh: float
    initial_mwh: float
    final_mwh: float
    charge_efficiency: float
    discharge_efficiency: float

    def __post_init__(self) -> None:
        for name in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < (share := finite(name, getattr(self, name))) <= 1:
                raise InputError(f"{name} is {share:g}; give a share above 0 and up to 1, such as 0.95.")
        for end, energy_mwh in (("initial", self.initial_mwh), ("final", self.final_mwh)):
            if not self.least_mwh <= finite(f"{end}_mwh", energy_mwh) <= self.most_mwh:
                raise InputError(
                    f"its {end} energy is {energy_mwh:g} MWh; give one from {self.least_mwh:g} to {self.most_mwh:g}."
                )

    def gain_mw(self, p_mw: Floats | float) -> Floats:
        """Return how fast the stored energy rises, in MW, while the storage draws `p_mw` from the grid."""
        return stored_gain_mw(p_mw, self.charge_efficiency, self.discharge_efficiency)

    def power_for(self, gain_mw: Floats) -> Floats:
        """Return the power drawn from the grid, in MW, at which the stored energy rises at the rate `gain_mw`."""
        return np.where(gain_mw > 0, gain_mw / self.charge_efficiency, gain_mw * self.discharge_efficiency)

    def stored_mwh(self, p_mw: Floats, hours: float) -> Floats:
        """Return the stored energy in MWh at the end of each period. Periods last `hours`, and are the last axis."""
        stored: Floats = self.initial_mwh + hours * self.gain_mw(p_mw).cumsum(axis=-1)
        return stored

    def usable_range(self, hours_left: float) -> tuple[float, float]:
        """Return the least and greatest stored energy in MWh from which `final_mwh` is reachable in `hours_left`."""
        least = self.final_mwh - hours_left * float(self.gain_mw(self.most_charge_mw))
        most = self.final_mwh - hours_left * float(self.gain_mw(-self.most_discharge_mw))
        return max(least, self.least_mwh), min(most, self.most_mwh)
