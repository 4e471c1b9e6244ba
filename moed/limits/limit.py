"""This module defines the record by which a result lists a binding or violated limit."""

from dataclasses import dataclass
from typing import NamedTuple

from moed.limits.kinds import FLOW_NAMES


@dataclass(frozen=True)
class Limit:
    """This is a limit that a point touches or breaks. `by` is how far past it the point lies, in `unit`.

    At an optimum, `price` is what the criterion would gain if the limit were one `unit` looser, to first order.
    """

    what: str
    where: str
    by: float
    unit: str
    value: float
    limit: float
    side: str
    bus: int | None = None
    price: float | None = None
    period: int | None = None
    outage: str | None = None

    @classmethod
    def unmeasured(cls, what: str, why: str) -> "Limit":
        """Return a violation that has no size and no `side`, such as a load flow that does not converge."""
        return cls(what=what, where=why, by=0.0, unit="", value=0.0, limit=0.0, side="")

    def __str__(self) -> str:
        when = "" if self.period is None else f" in period {self.period}"
        if self.outage is not None:
            when += f" without {self.outage}"
        if not self.side:
            return f"{self.what} {self.where}{when}"
        if self.what in FLOW_NAMES.values() and self.limit > 0:
            carried = f"{self.value:.6g} of {self.limit:.6g} {self.unit.removesuffix(' at 1 pu')}"
            return f"{self.where} carries {carried}, {self.value / self.limit:.0%}{when}"
        relation = {"lower": "below", "upper": "above", "inside": "past the edge at"}[self.side]
        return f"{self.what} of {self.where} is {self.by:.4g} {self.unit} {relation} {self.limit:.7g}{when}"


DIVERGED = Limit.unmeasured("the load flow", "does not converge")


class LimitName(NamedTuple):
    """A limit's name says `what` is limited, `where`, and under which `outage`, if any."""

    what: str
    where: str
    outage: str | None = None
