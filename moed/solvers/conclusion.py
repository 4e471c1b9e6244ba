"""This module turns a finished search into a checked solution, or into the error that says why there is none."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from moed.case.timetable import period_name
from moed.core.arrays import Floats
from moed.core.errors import WARNING, InfeasibleError, listing
from moed.core.evaluation import TOLERANCE
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import cap_scale
from moed.limits.audit import Audit
from moed.limits.kinds import AVAILABLE, CAP, CHANGE, RAMP, STORED
from moed.limits.limit import DIVERGED
from moed.problem.problem import Problem
from moed.results.solution import ScheduleSummary, Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.run import generator, run
from moed.solvers.search import Search
from moed.solvers.security.blocking import blocking_outages
from moed.systems.changes import OnlyOutages

_MOST_LIMITS_LISTED = 12
_OVER_TIME = (RAMP, AVAILABLE, CHANGE, STORED)
_DISPROVED = "No feasible point exists, as not even the convex relaxation has one."
_NOT_CONVERGED = (
    f"{WARNING}no local solve converged at the best point of a search, so it is feasible but not an optimum. Another "
    "seed or solver, or a larger budget, may do better."
)


def under_caps(solution: Solution, criterion: Criterion, tolerance: float = TOLERANCE) -> Solution:
    """Return a checked point whose verdict counts the criterion's caps as limits too."""
    audit = Audit(tolerance, list(solution.violations), list(solution.binding))
    for name, cap in criterion.caps.items():
        if name in solution.objectives:
            unit = solution.case.unit_of(name)
            audit.within(CAP, name, solution.objectives[name], (-np.inf, cap), unit, scale=cap_scale(cap))
    return solution.judged(audit.violations, audit.binding)


def checked(problem: Problem, criterion: Criterion, x: Floats, objectives: Sequence[str] = ()) -> list[Solution]:
    """Return a solution for each row of `x`, verified by the reference method, with the caps counted as limits."""
    if not len(x):
        return []
    return [under_caps(solution, criterion) for solution in problem.verify(x, (*criterion.objectives, *objectives))]


def _history(search: Search) -> tuple[tuple[int, float], ...]:
    """Return the convergence curve, as pairs of evaluations and best feasible value, up to the end of the run."""
    if not search.history:
        return ()
    _, last_value = search.history[-1]
    by_count = dict([*search.history, (search.evaluations, last_value)])
    return tuple((count, search.criterion.shown(value)) for count, value in by_count.items())


def with_security_cost(
    secure: Solution, search: Search, seed: int, figure_of: Callable[[Solution], float] | None = None
) -> Solution:
    """Return the N-1 secure solution with its security cost, which is its distance from the optimum without outages.

    That optimum is taken from the search if the solver found it on its way, and otherwise `auto` finds it. `figure_of`
    gives the figure by which two points are compared, if that is not the criterion's own objective.
    """
    criterion = search.criterion
    if not search.problem.summary.outage_count:
        return secure
    plain = search.plain or run(search.problem.under(OnlyOutages(())), criterion, Solver("auto"), generator(seed))
    if not plain.feasible:
        return secure
    optimum = replace(
        secure, objectives=dict(zip(criterion.objectives, plain.leader.objectives[0].tolist(), strict=True))
    )
    value, without = (figure_of(each) if figure_of else each.objectives[criterion.label] for each in (secure, optimum))
    # The secure point is also feasible without outages, so the optimum there is at least as good.
    best = max(value, without) if criterion.maximised else min(value, without)
    return replace(secure, plain_optimum=best, security_cost=abs(value - best))


def conclude(search: Search, solver: Solver, seed: int, started: float, objectives: Sequence[str] = ()) -> Solution:
    """Return the search's best point as a checked solution, with the record of how it was found.

    The solution reports `objectives` besides the criterion's own. `started` is the run's `time.perf_counter()` at its
    start.
    """
    if search.best is None:
        solution = Solution.absent(search.problem.summary, "the solver", "evaluated no allowed point")
    else:
        (solution,) = checked(search.problem, search.criterion, search.best.x, objectives)
    if solution.feasible and search.prices is not None:
        solution = search.prices.attached_to(solution)
    if solution.feasible and search.plain is not None and not search.criterion.maximised:
        solution = with_security_cost(solution, search, seed)
    converged = search.is_at_optimum if search.seeks_optimum and solution.feasible else None
    notes = (*solution.notes, *search.notes)
    return replace(
        solution,
        converged=converged,
        notes=(*notes, _NOT_CONVERGED) if converged is False else notes,
        seed=seed,
        seconds=time.perf_counter() - started,
        objective=search.criterion.label,
        solver=label_of(solver),
        evaluations=search.evaluations,
        stages=tuple(search.stages),
        history=_history(search),
        repair_share=search.repair_share or None,
    )


def as_converged(solution: Solution) -> Solution:
    """Return the solution marked as converged, for when a bound and not a local solve has shown it to be optimal."""
    return replace(solution, converged=True, notes=tuple(note for note in solution.notes if note != _NOT_CONVERGED))


def as_disproved(solution: Solution) -> Solution:
    """Return an infeasible solution with the note that a certificate has proven that no feasible point exists."""
    return replace(solution, notes=(*solution.notes, _DISPROVED))


def _schedule_cause_and_fix(solution: Solution, period: Solution, schedule: ScheduleSummary) -> tuple[str, str]:
    times = [each.time or "" for each in solution.periods or ()] if period.time else []
    name = period_name(period.period or 0, schedule.period_hours, times)
    between = dict.fromkeys(
        f"the {limit.what} of {limit.where}" for limit in period.binding if limit.what in _OVER_TIME
    )
    held_by = f" There, these are at their limits: {listing(between)}." if between else ""
    if blocked := blocking_outages(solution, solution.case.definition):
        labels, advice = blocked
        return (
            f"no secure schedule was found. The first at fault is {name}. What blocks is the outage of {labels}",
            advice,
        )
    if all(limit.outage is not None for limit in period.violations):
        others = [limit for limit in solution.violations if limit.outage is None]
        held_by += f" Apart from any outage, the {others[0]}."
    return (
        f"no feasible schedule was found, and {name} is the first at fault",
        f"Change its demand, or relax these limits.{held_by}",
    )


def _cause_and_fix(solution: Solution) -> tuple[str, str]:
    broken = {limit.what for limit in solution.violations}
    if broken == {CAP}:
        fix = "Raise the cap, or solve for that objective to see its least value."
        return "no point within the caps was found", fix
    if any(what.startswith("objective ") for what in broken):
        return "no point with a finite objective was found", "Check what the objective's function returns."
    first_at_fault = next((period for period in solution.periods or () if not period.feasible), None)
    if first_at_fault and solution.case.schedule:
        return _schedule_cause_and_fix(solution, first_at_fault, solution.case.schedule)
    if blocked := blocking_outages(solution, solution.case.definition):
        labels, advice = blocked
        return f"no secure point was found. What blocks one is the outage of {labels}", advice
    cause = f"no feasible point was found, so the demand of {solution.case.demand_mw:g} MW may not be servable"
    return cause, "Change the demand, or relax these limits."


def require_feasible(solution: Solution) -> Solution:
    """Return the solution if it is feasible. Otherwise raise `InfeasibleError`, naming the limits that it breaks."""
    if solution.feasible:
        return solution
    is_disproved = _DISPROVED in solution.notes
    name = solution.case.name
    if DIVERGED in solution.violations and not is_disproved:
        raise InfeasibleError(
            f"{name}: the load flow never converges, at any setting tried. Lower the demand, add generation or "
            "reactive support near the loads, or look for wrong impedances with pandapower.diagnostic(net).",
            solution,
        )
    lines = [str(limit) for limit in solution.violations[:_MOST_LIMITS_LISTED]]
    if unlisted := len(solution.violations) - len(lines):
        lines.append(f"and {unlisted} more")
    cause, fix = _cause_and_fix(solution)
    if is_disproved:
        cause = "proven infeasible, as not even its convex relaxation has a point"
    elif solution.solver != "auto":
        fix += " A longer search, or the solver auto, may help."
    listed = "".join(f"\n  {line}" for line in lines)
    warnings = "".join(f"\n{note}" for note in solution.notes if note.startswith(WARNING))
    raise InfeasibleError(f"{name}: {cause}. The closest point breaks:{listed}\n{fix}{warnings}", solution)
