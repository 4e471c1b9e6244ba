"""The functions and classes that `moed` exports."""

from moed.api.case import Case, cases, load
from moed.api.checking import check
from moed.api.results import Comparison, Compromise, Fronts, Points, Solution, Study, read_result
from moed.api.searches import compare, compromise, pareto, solve
from moed.api.studies import run_study
from moed.case.parts import Emission, Fuel, Polynomial, Ramp, Valve
from moed.case.renewables import Solar, Wind
from moed.case.spec import Losses
from moed.case.unit import Unit
from moed.core.errors import InfeasibleError, InputError, MoedError
from moed.report.progress import show_progress
from moed.solvers.catalogue import Solver
from moed.solvers.users.functions import finds_front

__all__ = [
    "Case",
    "Comparison",
    "Compromise",
    "Emission",
    "Fronts",
    "Fuel",
    "InfeasibleError",
    "InputError",
    "Losses",
    "MoedError",
    "Points",
    "Polynomial",
    "Ramp",
    "Solar",
    "Solution",
    "Solver",
    "Study",
    "Unit",
    "Valve",
    "Wind",
    "cases",
    "check",
    "compare",
    "compromise",
    "finds_front",
    "load",
    "pareto",
    "read_result",
    "run_study",
    "show_progress",
    "solve",
]
