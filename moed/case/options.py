"""The options of a case, declared once for `moed.load`, the command line and study files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

from moed.case.devices import CONTROLS


class Written(Enum):
    """How an option is written on the command line."""

    NUMBER = auto()
    # The value is a number, or a word such as "none".
    NUMBER_OR_WORD = auto()
    TEXT = auto()
    PATH = auto()
    # The items of these two are separated by commas.
    LIST = auto()
    NUMBERS = auto()
    # NAME=VALUE, with the flag repeated for each.
    PAIRS = auto()


class Declaration(NamedTuple):
    """A declaration holds what the command line and the loader need to know about one option.

    Attributes:
        text: The help text, which says what the option means.
        written: How the option's value is written on the command line.
        placeholder: What stands for its value in `--help`.
        flag: Its flag, if that is not simply its name with hyphens.
        case_key: The key of a case file that it overrides, with a dot before a key inside a table.
    """

    text: str
    written: Written
    placeholder: str
    flag: str | None = None
    case_key: str | None = None


def _option(text: str, written: Written, placeholder: str, **others: str) -> Any:
    return field(default=None, metadata={"declaration": Declaration(text, written, placeholder, **others)})


@dataclass(frozen=True, kw_only=True)
class CaseOptions:
    """These are the options with which a case is loaded. Each is None unless the user gave it.

    To add an option, add a field here. If it overrides a key of the case file, add that key to `CaseSpec` too.
    """

    __pydantic_config__: ClassVar[dict[str, str]] = {"extra": "forbid"}

    demand: float | tuple[float, ...] | None = _option(
        "The demand in MW, or in Python one for each period; a network scales every load to it.",
        Written.NUMBER,
        "MW",
        case_key="demand_mw",
    )
    units: Any = _option("A unit table, or in Python a list of Unit, to lay over the case's.", Written.PATH, "TABLE")
    losses: Any = _option("A table of B coefficients, or in Python a Losses or a matrix.", Written.PATH, "TABLE")
    base_mva: float | None = _option("The base, if B or a unit table is per unit.", Written.NUMBER, "MVA")
    quadratic: str | None = _option("Which of a table's a and c multiplies P squared.", Written.TEXT, "a|c")
    columns: Mapping[str, str] | None = _option(
        "What a table's column is, by its heading or number, or ignore.", Written.PAIRS, "HEADING=KEY", flag="--column"
    )
    controls: tuple[str, ...] | None = _option(
        f"Any of {', '.join(CONTROLS)}.", Written.LIST, "LIST", case_key="controls"
    )
    tap_step: float | None = _option("One step for every controlled tap.", Written.NUMBER, "RATIO", case_key="tap_step")
    branch_limit: str | None = _option(
        "What ratings limit: mva, mw or current.", Written.TEXT, "NAME", case_key="limits.branch"
    )
    engine: str | None = _option("The load flow of a search: batch or pandapower.", Written.TEXT, "NAME")
    default_loading: float | str | None = _option(
        "The limit of a branch without max_loading_percent, in percent, or none; 100 by default.",
        Written.NUMBER_OR_WORD,
        "PERCENT",
        case_key="limits.default_loading",
    )
    profile: Any = _option(
        "A table with a row for each period, or in Python a DataFrame. It makes the case a schedule.",
        Written.PATH,
        "TABLE",
    )
    period_hours: float | None = _option(
        "The length of a period, if no time stamps give it; 1 by default.",
        Written.NUMBER,
        "HOURS",
        case_key="period_hours",
    )
    outages: tuple[str, ...] | str | None = _option(
        "What the dispatch must survive, one at a time: all branches, some such as 1-2,2-5, or units.",
        Written.LIST,
        "LIST",
        case_key="outages",
    )
    except_outages: tuple[str, ...] | str | None = _option(
        "Outages to leave out.", Written.LIST, "LIST", flag="--except", case_key="except_outages"
    )
    emergency_rating: float | None = _option(
        "What ratings are multiplied by under an outage; 1 by default.",
        Written.NUMBER,
        "FACTOR",
        case_key="emergency_rating",
    )
    emergency_vm_pu: tuple[float, float] | None = _option(
        "A wider band for voltages under an outage.", Written.NUMBERS, "LOW,HIGH", case_key="emergency_vm_pu"
    )

    @property
    def given(self) -> dict[str, Any]:
        """Return the options that the user gave, by name."""
        values = {name: getattr(self, name) for name in DECLARATIONS}
        return {name: value for name, value in values.items() if value is not None}


DECLARATIONS: dict[str, Declaration] = {each.name: each.metadata["declaration"] for each in fields(CaseOptions)}


def flag_of(name: str) -> str:
    """Return the command-line flag for a Python keyword, whether or not the keyword is an option of a case."""
    declared = DECLARATIONS[name].flag if name in DECLARATIONS else None
    return declared or "--" + name.replace("_", "-")
