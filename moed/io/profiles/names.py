"""The names by which a profile's headings may refer to the elements of a case."""

import difflib
from typing import Any

from moed.case.profile import NETWORK_TABLES, Quantity, loose_name, readings_of
from moed.case.spec import CaseSpec, unit_names
from moed.io.tables.symbols import before_brackets

# A heading this similar to a name, from 0 to 1, may be that name mistyped.
_LIKE_A_NAME = 0.65


class CaseNames:
    """The names of a case's units, stores and network elements.

    A profile is read before its case is built, so this says only whether a heading names something. `Profile.series`
    then finds the one element that it names.

    Attributes:
        shown: One name for each element, for messages.
    """

    def __init__(self, spec: CaseSpec, net: Any) -> None:
        if net is None:
            self.shown = unit_names(spec.units)
            other_names: list[str] = []
        else:
            self.shown, other_names = _names_in_network(net)
            self.shown += [entry.name for entry in spec.units if entry.name]
            self.shown += [store.name for store in spec.storage]
        self.shown = list(dict.fromkeys(self.shown))
        self._loose = set(map(loose_name, [*self.shown, *other_names]))

    def is_name(self, heading: str) -> bool:
        """Return whether a heading is an element's name, with or without a unit in brackets after it."""
        return any(loose_name(name) in self._loose for name in (heading, before_brackets(heading)))

    def reading_of(self, heading: str) -> tuple[str, Quantity] | None:
        """Return the element's name and the quantity that a heading gives, or None if it names no element."""
        return next((reading for reading in readings_of(heading) if loose_name(reading[0]) in self._loose), None)

    def nearest(self, heading: str) -> str | None:
        """Return the name of which a heading may be a mistyped form."""
        by_loose_name = {loose_name(name): name for name in self.shown}
        for name, _ in readings_of(heading):
            if close := difflib.get_close_matches(loose_name(name), by_loose_name, n=1, cutoff=_LIKE_A_NAME):
                return by_loose_name[close[0]]
            # Names as short as G1 are unlike each other as soon as one character differs.
            if numbered := next((each for each in by_loose_name if _stem(each) == _stem(loose_name(name))), None):
                return by_loose_name[numbered]
        return None


def _stem(name: str) -> list[str]:
    """Return the characters of a name without the number at its end, in any order."""
    return sorted(name.rstrip("0123456789 ") or name)


def _names_in_network(net: Any) -> tuple[list[str], list[str]]:
    """Return one name for each element of a network that a profile may set, and the other names that they go by."""
    from moed.systems.grid.network.tables import texts
    from moed.systems.grid.read.matpower.names import NUMBERED_NAME

    shown = []
    others = []
    for kind in NETWORK_TABLES:
        table = net.get(kind)
        if not hasattr(table, "columns"):
            continue
        for index, name in zip(table.index, texts(table, "name"), strict=True):
            shown.append(name or f"{kind} {index}")
            others += [f"{kind} {index}", f"{kind}[{index}]", f"{name} ({kind} {index})"]
        others += filter(None, texts(table, NUMBERED_NAME))
    return shown, others
