"""The one table of the kinds of link. A result lists the limits of each period in this order."""

from moed.links.energy import StoredEnergy
from moed.links.link import Link
from moed.links.outages import OutageTies
from moed.links.profile import ProfileLimits
from moed.links.ramps import Ramps

LINKS: tuple[type[Link], ...] = (OutageTies, ProfileLimits, Ramps, StoredEnergy)
