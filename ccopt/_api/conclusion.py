"""The result of a run, from its ledger and from what the optimizer has reported."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ccopt._api.explain.gains import negated
from ccopt._api.optimum import ReportedOptimum
from ccopt._api.result import Result
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.names import printable
from ccopt._problem.problem import Problem, own_value
from ccopt._runtime.domain.domain import Domain, box_around
from ccopt._runtime.evaluation.ledger import Ledger
from ccopt._runtime.evaluation.noise import Noise
from ccopt._runtime.evaluation.repeats import column_name
from ccopt._runtime.program.kinds import about_objective
from ccopt._runtime.program.program import Program

_EQUALITIES_NAMED = _KINKS_NAMED = 3
_RECENT = 0.5  # the last share of a run: a near miss from before it has had time to be repaired
_JITTER = 1e-6  # of an output's size: less scatter than this does not limit a converged run


def explained(
    result: Result,
    problem: Problem,
    ledger: Ledger,
    domain: Domain,
    optimum: ReportedOptimum | None,
    target: float | None,
) -> Result:
    """`result` in the problem's shape and names, with its constraints and what is known of it."""
    layout, shape = ledger.layout, problem.shape
    reached = target is not None and result.feasible and result.fun <= target
    nothing_to_move = result.feasible and np.array_equal(problem.lower, problem.upper)
    converged = result.converged or optimum is not None or nothing_to_move
    result = replace(
        result,
        x=result.x.reshape(shape),
        converged=converged,
        success=converged or reached,
        multipliers=None if optimum is None else optimum.multipliers,
        names=None if problem.names is None else list(problem.names),
        bounds=(problem.lower.reshape(shape).copy(), problem.upper.reshape(shape).copy()),
    )
    if ledger.best is None or math.isnan(result.fun):
        return result
    if isinstance(program := problem.objective, Program) and len(program.outputs) > 1:
        result.message += f"; {about_objective(program.outputs)}"
    result.g, result.h = np.split(ledger.best.values.returned[0, 1:].copy(), [layout.n_ineq])
    result.constraint_names = layout.names() if layout.parts else None
    eq_tol = np.broadcast_to(layout.eq_tol, len(result.h))
    result.tolerances = np.r_[np.broadcast_to(layout.ineq_tol, layout.n_ineq), eq_tol]
    low, high = box_around(x := ledger.best.x, problem)
    sizes = ledger.equalities.too_loose(x, high - low, eq_tol) if result.feasible else {}
    if domain.keeps:
        # No point was off a kept equality, so neither its size nor its multiplier can be known.
        kept = domain.linear(only_kept=True)[0] - 1
        kept = kept[kept >= layout.n_ineq]
        sizes = {i: size for i, size in sizes.items() if layout.n_ineq + i not in kept}
        if result.multipliers is not None:
            result.multipliers = result.multipliers.copy()
            result.multipliers[kept] = np.nan
    if sizes:
        note = _loose_note(sizes, layout.names()[layout.n_ineq :], eq_tol)
        result.message += f"; {note}"
        warnings.warn(
            f"{note}. A point may miss such an equality by much of what it measures and still "
            "count as feasible: give it a smaller eq_tol, or scale it up",
            stacklevel=1,
        )
    return result


def about_jitter(result: Result, noise: Noise) -> str | None:
    """What to say if a function that is not random scatters enough to limit the result."""
    if noise.is_random or result.g is None or result.h is None:
        return None
    deviation = noise.of_columns(1 + len(result.g) + len(result.h))
    sizes = np.r_[abs(result.fun) or 1.0, np.maximum(np.abs(np.r_[result.g, result.h]), 1.0)]
    with np.errstate(over="ignore"):
        i = int((shares := deviation / sizes).argmax())
    if not shares[i] > _JITTER * result.success:
        return None
    return (
        f"{column_name(i)} jitters by about {deviation[i]:.1g} between nearby points, which limits "
        "the accuracy: tighten the model's own tolerances, or return more digits"
    )


def about_kinks(result: Result, kinked: Indices, ledger: Ledger) -> str | None:
    """What to say if kinks in these constraints have kept the run from converging."""
    if result.success or not len(kinked):
        return None
    names = ledger.layout.names()
    listed = ", ".join(printable(names[i]) for i in kinked[:_KINKS_NAMED])
    if len(kinked) > _KINKS_NAMED:
        listed += f" and {len(kinked) - _KINKS_NAMED:,} more"
    return (
        f"the search was held back by what seem to be kinks in {listed}: if a constraint takes a "
        "max, min, abs or percentile, return its pieces as separate rows"
    )


def about_near_miss(result: Result, problem: Problem, ledger: Ledger) -> str | None:
    """What to say if a far better point than the result was only nearly feasible.

    With integer variables, a small violation does not show that a feasible point is near.
    """
    if result.success or not result.feasible or ledger.best is None or np.any(problem.integrality):
        return None
    if (miss := ledger.near_misses.far_better_than(ledger.best.values)) is None:
        return None
    since = result.n_evals - miss.n_evals
    outlook = (
        "a longer run would probably make it feasible"
        if since < _RECENT * result.n_evals
        else f"the {since:,} evaluations since have not made it feasible, so a longer run may not "
        "either: check that the model can meet the constraints' tolerances"
    )
    return (
        f"a far better point was only nearly feasible, with the objective "
        f"{own_value(problem, miss.f):.6g} and the violation {miss.violation:.2g}, and {outlook}"
    )


def in_own_terms(result: Result, problem: Problem) -> Result:
    """`result` with listed values in place of their places, and the objective's own sign."""

    def listed(x: Floats) -> Floats:
        return problem.catalogue.values(x.ravel()).reshape(x.shape)

    result.x = listed(result.x)
    if result.bounds is not None:
        result.bounds = listed(result.bounds[0]), listed(result.bounds[1])
    if problem.maximize:
        result.maximize, result.fun = True, 0.0 - result.fun
        result.history, result.trace = negated(result.history), negated(result.trace)
        result.multipliers = None if result.multipliers is None else 0.0 - result.multipliers
    return result


def _loose_note(sizes: dict[int, float], names: list[str], eq_tol: Floats) -> str:
    cases = [
        f"{printable(names[i])} (of size {size:.1g} or so, with eq_tol={eq_tol[i]:g})"
        for i, size in list(sizes.items())[:_EQUALITIES_NAMED]
    ]
    more = f" and {len(sizes) - len(cases):,} more" if len(sizes) > len(cases) else ""
    return f"eq_tol is too large for {', '.join(cases)}{more}"
