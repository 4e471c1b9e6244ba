"""Salhi's fuzzy compromise: the payoff table, memberships, and the point with the greatest least membership."""

import time
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from moed.analysis.records import Compromise, CrossCheck
from moed.model.errors import InputError, finite
from moed.model.goal import Goal, Ranges, conflicts, membership, span_of
from moed.model.problem import Problem, require_objectives
from moed.model.progress import working
from moed.model.search import Search
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver
from moed.solvers.run import conclude, generator, one_blas_thread, require_feasible, run
from moed.solvers.ties import break_tie

_AGREEMENT = 1e-3


def trade_off_names(
    problem: Problem, names: Sequence[str] | None, goals: Ranges, caps: Mapping[str, float]
) -> list[str]:
    """Two or more objectives: those named, or those that the case has data for. Checks the goals and caps too."""
    case = problem.summary
    if names is None:
        names = [name for name in ("cost", "emission", "vpi") if name in case.objective_units]
        has_losses = case.network is not None or case.definition.losses is not None
        names += ["loss"] if len(names) < 2 and has_losses else []
    names = [names] if isinstance(names, str) else list(names)
    require_objectives(case, names)
    require_objectives(case, list(caps))
    require_objectives(case, list(goals))
    if len(names) < 2:
        raise InputError(
            f"{case.name}: a trade-off needs two or more objectives, and only {', '.join(names) or 'none'} is in play. "
            "Name more with --objectives, add emission or loss data, or use solve."
        )
    for name, pair in goals.items():
        if name not in names:
            raise InputError(
                f"there is a goal for {name}, which is not among the objectives {', '.join(names)}; add it there."
            )
        if np.shape(pair) != (2,):
            raise InputError(f"the goal for {name} is {pair!r}; give it as (best, worst).")
        best, worst = (finite(f"the goal for {name}", value) for value in pair)
        if best >= worst:
            fault = "is reversed" if best > worst else "is empty"
            raise InputError(
                f"the goal for {name}, {best:g}:{worst:g}, {fault}; give BEST:WORST with the lower value first."
            )
    return names


def memberships_of(solution: Solution, ranges: Ranges) -> dict[str, float]:
    """Each objective's membership, clipped to [0, 1]."""
    return {name: membership(solution.objectives[name], *pair) for name, pair in ranges.items()}


def _breaks_ties(solver: Solver) -> bool:
    """A named method runs as published, so only those that refine anyway go on to break ties."""
    return solver.method in ("auto", "ipopt") or solver.refine


def _break_tie(search: Search, ranges: Ranges, seed: int) -> None:
    with one_blas_thread():
        search.stage("tie-break", partial(break_tie, search, ranges, generator(seed)))


def payoff_table(
    problem: Problem, names: Sequence[str], caps: Mapping[str, float], solver: Solver, seed: int
) -> dict[str, Solution]:
    """Each objective minimised alone."""
    problem.require_servable()
    searches, seconds = {}, {}
    with working("payoff table", len(names)) as advance:
        for name in names:
            started = time.perf_counter()
            searches[name] = run(problem, Goal.minimise(name, caps), solver, generator(seed))
            if not searches[name].feasible:
                require_feasible(conclude(searches[name], solver, seed, started))
            seconds[name] = time.perf_counter() - started
            advance()
    table = np.vstack([search.problem.evaluate(search.leader.x, names).objectives for search in searches.values()])
    ranges = {name: (own.min(), own.max()) for name, own in zip(names, table.T, strict=True)}
    payoff = {}
    for name, search in searches.items():
        started = time.perf_counter() - seconds[name]
        if _breaks_ties(solver):
            _break_tie(search, ranges, seed)
        payoff[name] = require_feasible(conclude(search, solver, seed, started, names))
    return payoff


def ranges_of(payoff: Mapping[str, Solution], goals: Ranges) -> dict[str, tuple[float, float]]:
    """Each objective's best and worst: the user's goal, or else its extremes in the payoff table."""
    values = {name: [row.objectives[name] for row in payoff.values()] for name in payoff}
    return {
        name: (float(goals[name][0]), float(goals[name][1])) if name in goals else (min(own), max(own))
        for name, own in values.items()
    }


def satisfaction_goal(ranges: Ranges, caps: Mapping[str, float]) -> Goal:
    """Max-min, tilted so slightly that the tilt only chooses between equally satisfying points."""
    return Goal.max_min(ranges, caps).tilted(ranges, 1e-7)


def _cross_check(problem: Problem, goal: Goal, ranges: Ranges, ours: Solution, seed: int) -> CrossCheck:
    solver, started = Solver("pymoo-de", settings={"CR": 0.9}), time.perf_counter()
    theirs = conclude(run(problem, goal, solver, generator(seed)), solver, seed, started)
    if not theirs.feasible:
        return CrossCheck("found nothing feasible", None, theirs)
    gains = np.array(
        [(ours.objectives[name] - theirs.objectives[name]) / span_of(*pair) for name, pair in ranges.items()]
    )
    satisfaction = min(memberships_of(theirs, ranges).values())
    lead = satisfaction - min(memberships_of(ours, ranges).values())
    if gains.min() >= 0 and gains.max() > _AGREEMENT:
        return CrossCheck("dominates", satisfaction, theirs)
    return CrossCheck(
        "beats" if lead > _AGREEMENT else "falls short" if lead < -_AGREEMENT else "agrees", satisfaction, theirs
    )


def find_compromise(
    problem: Problem,
    names: Sequence[str],
    goals: Ranges,
    caps: Mapping[str, float],
    solver: Solver,
    seed: int,
    *,
    cross_check: bool = False,
) -> Compromise:
    """The whole study."""
    began = time.perf_counter()
    payoff = payoff_table(problem, names, caps, solver, seed)
    ranges = ranges_of(payoff, goals)
    goal, started = satisfaction_goal(ranges, caps), time.perf_counter()
    with working("compromise"):
        search = run(problem, goal, solver, generator(seed))
        if _breaks_ties(solver) and search.feasible:
            _break_tie(search, ranges, seed)
    found = conclude(search, solver, seed, started)
    notes = [
        f"{name} does not conflict with the rest, so it is held at its best."
        for name in names
        if not conflicts(*ranges[name])
    ]
    if notes and not found.feasible:
        # A solver may miss the narrow region where such an objective is at its best; the payoff points lie in it.
        found = max(payoff.values(), key=lambda row: min(memberships_of(row, ranges).values()))
    memberships = memberships_of(require_feasible(found), ranges)
    if min(memberships.values()) == 0:
        notes.append("No point found is better than the worst of every goal at once. This one comes closest.")
    return Compromise(
        case=problem.summary,
        seed=seed,
        satisfaction=min(memberships.values()),
        memberships=memberships,
        goals=ranges,
        payoff=payoff,
        solution=found,
        cross_check=_cross_check(problem, goal, ranges, found, seed) if cross_check else None,
        notes=tuple(notes),
        seconds=time.perf_counter() - began,
    )
