"""The column headings of a unit table: their names, aliases and units."""

import re
import unicodedata
from typing import NamedTuple

from moed.io.sheets import Cell
from moed.model.errors import unknown

COST = tuple(f"c{power}" for power in range(6))
EMISSION = (*(f"emission_{name}" for name in COST), "exp_scale", "exp_rate")
RAMP = ("ramp_previous", "ramp_up", "ramp_down")
COLUMNS = (
    "name",
    "bus",
    "p_min",
    "p_max",
    "q_min",
    "q_max",
    *COST,
    "e",
    "f",
    *EMISSION,
    *RAMP,
    "zones",
    "up_to",
    "notes",
)
LETTERS = ("a", "b", "c")

_ALIASES = {
    "name": ("unit", "units", "generator", "gen", "id", "no", "unitno", "genno", "unitname", ""),
    "p_min": ("minp", "pgmin", "pimin", "minpmw", "pminmw", "min"),
    "p_max": ("maxp", "pgmax", "pimax", "maxpmw", "pmaxmw", "max"),
    "q_min": ("minq", "minqmvar", "qminmvar"),
    "q_max": ("maxq", "maxqmvar", "qmaxmvar"),
    "ramp_previous": ("previous", "p0", "pi0"),
    "ramp_up": ("up", "ur", "uri"),
    "ramp_down": ("down", "dr", "dri"),
    "notes": ("note", "remark", "remarks", "comment", "comments"),
    "zones": ("prohibitedzones", "poz"),
    "exp_scale": ("emissionexpscale",),
    "exp_rate": ("emissionexprate",),
    "e": ("valvee", "ei"),
    "f": ("valvef", "fi"),
} | {letter: (f"{letter}i",) for letter in LETTERS}
_BY_KEY = {name.replace("_", ""): name for name in (*COLUMNS, *LETTERS)}
_BY_KEY |= {alias: name for name, aliases in _ALIASES.items() for alias in aliases}


class Heading(NamedTuple):
    """A heading's cell, its letters and digits in lower case, and the unit that it states."""

    cell: Cell
    key: str
    unit: str

    @classmethod
    def of(cls, cell: Cell) -> "Heading":
        """Split `Pmin (MW)`, `Pmin [MW]`, `Pmin, MW` or `Pmin / MW`."""
        text = unicodedata.normalize("NFKC", cell.text).lower()
        name, *unit = re.split(r"[(\[,/]|\s(?=mw|mvar|\$)", text, maxsplit=1)
        return cls(cell, re.sub(r"[\W_]", "", name), re.sub(r"[\s()\[\]{}^*.\u00b7]", "", "".join(unit)))

    @property
    def column(self) -> str | None:
        """The unit table's column that this names, if any."""
        return _BY_KEY.get(self.key) if self.cell.text else None

    @property
    def power(self) -> int | None:
        """The power of MW that a coefficient's unit divides by, if the heading states a unit."""
        found = re.search(r"/h?r?/?mwh?(\d?)", self.unit)
        return int(found[1] or 1) if found else 0 if self.unit and "mw" not in self.unit else None

    def require_known(self) -> str:
        """The column, after checking that any stated unit is the one that moed reads."""
        if self.column is None:
            raise self.cell.fault(str(unknown("column", self.cell.text, COLUMNS)))
        if self.column != "name" and re.search(r"[kg]w|[kg]var|pu$|^w$|%|deg|/min|\d\d|e-\d|^k\W", self.unit):
            raise self.cell.fault(f"'{self.cell.text}' is in a unit that moed does not convert; use MW, Mvar and $/h.")
        if (named := re.fullmatch(r"(emission_)?c(\d)", self.column)) and self.power not in (None, int(named[2])):
            raise self.cell.fault(
                f"'{self.cell.text}': {self.column} multiplies P^{named[2]}; correct its name or unit."
            )
        return self.column
