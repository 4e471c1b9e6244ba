"""Salhi's fuzzy compromise: the payoff table, memberships, and the point of greatest satisfaction."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from moed.analysis.records import Compromise, CrossCheck
from moed.analysis.satisfaction import Preferences, Scale
from moed.core.errors import InputError, finite
from moed.core.progress import working
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges, conflicts, span_of
from moed.criteria.objectives import default_trade_off
from moed.problem.periods import require_joinable
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver, method_of
from moed.solvers.certify.certificate import Certificate, require_certifiable, with_bound, with_upper_bound
from moed.solvers.conclusion import as_disproved, conclude, require_feasible, with_security_cost
from moed.solvers.run import generator, one_blas_thread, run
from moed.solvers.search import Search
from moed.solvers.ties import break_tie, ranges_among

# Two answers agree if their memberships differ by no more than this.
_AGREEMENT = 1e-3
# pymoo's default crossover rate of 0.2 suits separable problems, and these are coupled.
_CROSS_CHECKER = Solver("pymoo-de", settings={"CR": 0.9})


def _require_range(name: str, pair: tuple[float, float], names: Sequence[str]) -> None:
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


def trade_off_names(
    problem: Problem, names: Sequence[str] | None, goals: Ranges, caps: Mapping[str, float]
) -> list[str]:
    """Return the objectives to trade off: those in `names`, or else the usual ones that the case has data for.

    Raises:
        InputError: If there are fewer than two, or an objective, a goal or a cap does not fit the case.
    """
    if names is None:
        names = default_trade_off(problem.summary.objective_units)
        has_losses = problem.summary.network is not None or problem.summary.definition.losses is not None
        if len(names) < 2 and has_losses:
            names = [*names, "loss"]
    names = [names] if isinstance(names, str) else list(names)
    for named in (names, list(caps), list(goals)):
        problem.objectives.require(named)
    if len(names) < 2:
        raise InputError(
            f"{problem.summary.name}: a trade-off needs two or more objectives, "
            f"and only {', '.join(names) or 'none'} is in play. "
            "Name more with --objectives, add emission or loss data, or use solve."
        )
    for name, pair in goals.items():
        _require_range(name, pair, names)
    return names


def _break_tie(search: Search, solver: Solver, ranges: Ranges, seed: int) -> None:
    """Choose among equal optima, if the solver's method breaks ties or refinement was asked for."""
    if search.feasible and (method_of(solver).breaks_ties or solver.refine):
        with one_blas_thread():
            search.stage("tie-break", partial(break_tie, search, ranges, generator(seed)))


def payoff_table(
    problem: Problem,
    names: Sequence[str],
    caps: Mapping[str, float],
    solver: Solver,
    seed: int,
    certificate: Certificate | None = None,
) -> dict[str, Solution]:
    """Return the payoff table: for each objective, the solution that minimises it alone.

    Raises `InfeasibleError` if any of those searches finds nothing feasible.
    """
    problem.require_servable()
    require_joinable(problem)
    searches = {}
    seconds = {}
    bounds = {}
    with working("payoff table", len(names)) as advance:
        for name in names:
            started = time.perf_counter()
            searches[name] = run(problem, Criterion.minimise(name, caps), solver, generator(seed))
            if not searches[name].feasible:
                closest = conclude(searches[name], solver, seed, started)
                require_feasible(
                    as_disproved(closest) if certificate and certificate.disproves(searches[name]) else closest
                )
            if certificate:
                bounds[name] = certificate.prove(searches[name])
            seconds[name] = time.perf_counter() - started
            advance()
    ranges = ranges_among(list(searches.values()), names)
    payoff = {}
    for name, search in searches.items():
        started = time.perf_counter() - seconds[name]
        _break_tie(search, solver, ranges, seed)
        payoff[name] = require_feasible(conclude(search, solver, seed, started, names))
        if name in bounds:
            payoff[name] = with_bound(payoff[name], name, bounds[name])
    return payoff


def cross_check_verdict(ours: Solution, theirs: Solution, scale: Scale) -> CrossCheck:
    """Return whether another solver's point, `theirs`, dominates, beats, agrees with or falls short of ours."""
    if not theirs.feasible:
        return CrossCheck(verdict="found nothing feasible", satisfaction=None, solution=theirs)
    gains = [(ours.objectives[name] - theirs.objectives[name]) / span_of(*pair) for name, pair in scale.ranges.items()]
    satisfaction = scale.satisfaction(theirs)
    lead = satisfaction - scale.satisfaction(ours)
    if min(gains) >= 0 and max(gains) > _AGREEMENT:
        verdict = "dominates"
    elif lead > _AGREEMENT:
        verdict = "beats"
    elif lead < -_AGREEMENT:
        verdict = "falls short"
    else:
        verdict = "agrees"
    return CrossCheck(verdict=verdict, satisfaction=satisfaction, solution=theirs)


def _cross_check(problem: Problem, criterion: Criterion, scale: Scale, ours: Solution, seed: int) -> CrossCheck:
    started = time.perf_counter()
    search = run(problem, criterion, _CROSS_CHECKER, generator(seed))
    return cross_check_verdict(ours, conclude(search, _CROSS_CHECKER, seed, started), scale)


def satisfaction_bound(search: Search, scale: Scale, caps: Mapping[str, float], certificate: Certificate) -> float:
    """Return a proven upper bound on the satisfaction, or infinity if none can be proven.

    Any better point that the proof finds becomes the best point of `search`.
    """
    if not any(conflicts(*pair) for pair in scale.ranges.values()) or not search.feasible:
        return 1.0
    # The bound is on the satisfaction itself, without the tie-break.
    plain = Search(search.problem, scale.plain_criterion(caps))
    plain.score(search.leader.x)
    bound = -certificate.prove(plain)
    search.take_over(plain)
    search.stages += plain.stages
    search.score(plain.leader.x)
    if plain.is_at_optimum:
        search.confirm(search.leader, plain.prices)
    return bound if bound == np.inf else min(max(bound, 0.0), 1.0)


def _notes_on(solution: Solution, scale: Scale, without_conflict: Sequence[str]) -> tuple[str, ...]:
    notes = [f"{name} does not conflict with the rest, so it is held at its best." for name in without_conflict]
    return (*notes, *scale.rule.notes(scale.memberships(solution)))


def find_compromise(
    problem: Problem,
    names: Sequence[str],
    preferences: Preferences,
    caps: Mapping[str, float],
    solver: Solver,
    seed: int,
    *,
    cross_check: bool = False,
    certificate: Certificate | None = None,
) -> Compromise:
    """Minimise each objective alone, take the ranges from that, then find the point of greatest satisfaction.

    Args:
        problem: What to solve.
        names: The objectives, as `trade_off_names` gives them.
        preferences: The rule, and any range that is not to come from the payoff table.
        caps: The greatest value allowed, by objective.
        solver: The solver that runs every search.
        seed: The seed from which each search starts anew.
        cross_check: Whether pymoo's differential evolution also maximises the satisfaction, for comparison.
        certificate: If given, the satisfaction gets an upper bound, and each payoff point a lower one.

    Raises:
        InfeasibleError: If a search finds nothing feasible.
    """
    began = time.perf_counter()
    for_payoff = None
    if certificate:
        require_certifiable(problem, Criterion.max_min(dict.fromkeys(names, (0.0, 1.0)), caps))
        certificate = certificate.share(1 / 2)
        for_payoff = replace(certificate.share(1 / len(names)), branches=False)
    payoff = payoff_table(problem, names, caps, solver, seed, for_payoff)
    scale = preferences.scale_among(problem, names, payoff.values())
    ranges = scale.ranges
    criterion = scale.criterion(caps)
    started = time.perf_counter()
    with working("compromise"):
        search = run(problem, criterion, solver, generator(seed))
        _break_tie(search, solver, ranges, seed)
        bound = satisfaction_bound(search, scale, caps, certificate) if certificate else None
    solution = conclude(search, solver, seed, started)
    without_conflict = [name for name in names if not conflicts(*ranges[name])]
    if without_conflict and not solution.feasible:
        # A solver may miss the narrow region where such an objective is at its best; the payoff points lie in it.
        nearest = max(payoff.values(), key=scale.satisfaction)
        solution = replace(nearest.judged(nearest.violations, nearest.binding), lower_bound=None, gap=None)
    require_feasible(solution)
    satisfaction = scale.satisfaction(solution)
    if bound is not None:
        solution = with_upper_bound(solution, satisfaction, bound)
    solution = with_security_cost(solution, search, seed, scale.satisfaction)
    return Compromise(
        case=problem.summary,
        seed=seed,
        satisfaction=satisfaction,
        memberships=scale.memberships(solution),
        goals=ranges,
        payoff=payoff,
        solution=solution,
        cross_check=_cross_check(problem, criterion, scale, solution, seed) if cross_check else None,
        upper_bound=solution.upper_bound,
        gap=solution.gap,
        rule=preferences.recorded_rule,
        notes=_notes_on(solution, scale, without_conflict),
        seconds=time.perf_counter() - began,
    )
