"""ccopt as a method of `scipy.optimize.minimize`."""

import inspect
import math
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ccopt._api.api import minimize
from ccopt._api.explain.summary import headline
from ccopt._api.own_exception import as_both
from ccopt._api.result import Result
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.errors import EvaluationError, InputError
from ccopt._problem.problem import Problem, shaped_like
from ccopt._runtime.evaluation.control import Progress

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_BUDGETS = ("max_evals", "maxfev", "maxfun")
_PROBLEM_OPTIONS = (
    *("eq_tol", "ineq_tol", "names", "vectorized", "integrality", "terms"),
    *("maximize", "choices", "categorical", "log_scale"),
)
# SciPy's own code for a run that its callback ended.
_STOPPED_BY_CALLBACK = 99
# What callbacks that were written for trust-constr print, and ccopt does not measure.
_OF_TRUST_CONSTR = ("optimality", "tr_radius", "constr_penalty", "barrier_parameter")


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    disp: bool = False,
    **options: Any,
) -> "OptimizeResult":
    """Pass this as `method=` to `scipy.optimize.minimize`.

    >>> from scipy.optimize import minimize
    >>> found = minimize(lambda x: (x[0] - 1) ** 2 + x[1], [0, 1], method=scipy_method,
    ...                  bounds=[(0, 5), (0, 5)], options={"seed": 1, "max_evals": 500})
    >>> found.success, found.x.round(6)
    (True, array([1., 0.]))

    Args:
        jac: The gradient. It is dropped with a warning if it fails or is wrong, as is the `jac`
            of a constraint.
        hess, hessp: Not used, with a warning.
        callback: Gets each new best point, as `callback(x)`, `callback(intermediate_result)` or
            trust-constr's `callback(x, state)`. The state has `x`, `fun`, `nfev`, `nit`, `niter`,
            `constr_violation`, `maxcv` and `execution_time`; trust-constr's own measures, such as
            `optimality`, are NaN. Raising `StopIteration` ends the run.
        tol: The default of `eq_tol`. The objective is always minimized as far as its digits allow.
        disp: Print the result's summary.
        options: Those of `ccopt.minimize`, and `eq_tol`, `ineq_tol`, `names`, `vectorized`,
            `integrality`, `terms`, `maximize`, `choices`, `categorical` and `log_scale` of
            `Problem`. `maxfev` and `maxfun` stand for `max_evals`. Others get a warning.

    Returns:
        SciPy's result, with `x`, `fun`, `success`, `message`, `nfev`, `njev`, `nit` (new best
        points), `maxcv` or `constr_violation`, `multipliers`, and ccopt's own `Result` as `result`.
        `status` is 0 on success, 1 at a feasible point that is not known to be optimal, 2 at an
        infeasible one, and 99 if the callback ended the run. The multipliers have the order and the
        signs of SLSQP's.

    Raises:
        Exception: What `fun` or a constraint raised, as from SciPy's methods. It is of a subclass
            that is also an `EvaluationError`, with the original as its `__cause__`.
        KeyboardInterrupt: After Ctrl-C or SIGTERM, with the `Result` so far as its `result`.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    for name, given in (("hess", hess), ("hessp", hessp)):
        if given is not None and given is not False:
            warnings.warn(
                f"ccopt does not use second derivatives ({name})", RuntimeWarning, stacklevel=3
            )
    budgets = [budget for name in _BUDGETS if (budget := options.pop(name, None)) is not None]
    stated = {name: options.pop(name) for name in _PROBLEM_OPTIONS if name in options}
    if tol is not None:
        stated.setdefault("eq_tol", tol)
    valid = inspect.signature(minimize).parameters.keys() - {"problem"}
    if unknown := sorted(options.keys() - valid):
        hint = "; the budget is max_evals" * ("maxiter" in unknown)
        message = f"Unknown solver options: {', '.join(unknown)}{hint}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)

    start = as_floats("x0", x0)
    if type(fun).__name__ == "MemoizeJac":  # SciPy's wrapper for jac=True, which holds one point.
        fun, jac = vars(fun)["fun"], True
    stated["jac"] = jac if jac is True or callable(jac) else None
    problem = Problem(fun, *_sides(bounds), args=args, constraints=constraints, **stated)
    problem.jac_is_optional = True
    problem = shaped_like(problem, start)
    if start.shape == problem.shape:
        inside = np.clip(start.ravel(), problem.lower, problem.upper).reshape(start.shape)
        if (inside != start).any():
            message = "Initial guess is not within the specified bounds"
            warnings.warn(message, OptimizeWarning, stacklevel=3)
        start = inside
    steps = _Iterations(callback, problem.maximize)
    known = {name: value for name, value in options.items() if name in valid}
    try:
        result = minimize(
            problem, x0=start, max_evals=min(budgets, default=None), callback=steps, **known
        )
    except EvaluationError as error:
        if (own := error.__cause__) is None:
            raise
        both = as_both(own, error.x, error.result)
        raise both from both.__cause__
    if disp:
        print(result.summary())
    if result.interrupted:
        # As from SciPy's own methods. A caller such as basinhopping would go on after a result.
        interrupt = KeyboardInterrupt(result.message)
        vars(interrupt)["result"] = result
        raise interrupt
    status = 0 if result.success else 1 if result.feasible else 2
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        success=result.success and not steps.stopped,
        status=_STOPPED_BY_CALLBACK if steps.stopped else status,
        message=f"{headline(result)}; {result.message}",
        nfev=result.n_evals,
        njev=result.njev,
        nit=steps.count,
        **dict.fromkeys(("constr_violation", "maxcv"), _largest_miss(result)),
        multipliers=_slsqp_multipliers(result),
        result=result,
    )


class _Iterations:
    """Counts the new best points, SciPy's iterations, and shows each to SciPy's callback."""

    def __init__(self, callback: Callable[..., Any] | None, maximize: bool) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, got {callback!r:.80}")
        self.count, self.stopped = 0, False
        self._callback, self._sign = callback, -1.0 if maximize else 1.0
        self._rank, self._began = (math.inf, math.inf), time.monotonic()
        try:
            parameters = {} if callback is None else inspect.signature(callback).parameters
        except (TypeError, ValueError):
            parameters = {}
        self._by_keyword = set(parameters) == {"intermediate_result"}
        required = [p for p in parameters.values() if p.default is p.empty]
        self._with_state = sum(p.kind is p.POSITIONAL_OR_KEYWORD for p in required) == 2

    def __call__(self, progress: Progress) -> bool:
        from scipy.optimize import OptimizeResult

        rank = progress.violation, self._sign * progress.fun
        if self.stopped or not rank < self._rank:
            return self.stopped
        self._rank, self.count = rank, self.count + 1
        if self._callback is None:
            return False
        state = OptimizeResult(
            x=progress.x,
            fun=progress.fun,
            nfev=progress.n_evals,
            **dict.fromkeys(("nit", "niter"), self.count),
            **dict.fromkeys(("constr_violation", "maxcv"), progress.maxcv),
            **dict.fromkeys(_OF_TRUST_CONSTR, math.nan),
            execution_time=time.monotonic() - self._began,
        )
        try:
            if self._by_keyword:
                self._callback(intermediate_result=state)
            elif self._with_state:  # The form of trust-constr, which returns True to stop.
                self.stopped = bool(self._callback(progress.x, state))
            else:
                self._callback(progress.x)
        except StopIteration:
            self.stopped = True
        return self.stopped


def _sides(bounds: Any) -> tuple[Any, Any]:
    """Lower and upper bounds. For SciPy's `minimize` a sequence always holds pairs."""
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    listed = list(bounds) if np.iterable(bounds) else bounds
    pairs = as_floats("bounds", listed)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"bounds must be Bounds or (low, high) pairs, got shape {pairs.shape}")
    pairs = as_floats("bounds", listed, np.array([-np.inf, np.inf]))
    return pairs[:, 0].squeeze(), pairs[:, 1].squeeze()


def _slsqp_multipliers(result: Result) -> Floats | None:
    """Those of `f - m'c`, with the equalities first.

    SciPy splits a constraint that holds both kinds, and moves its inequalities to the very end.
    """
    if result.multipliers is None or result.g is None:
        return None
    n_ineq = len(result.g)
    owners = [name.partition("]")[0] for name in result.constraint_names or ()]
    with_equalities = set(owners[n_ineq:])
    order = np.argsort([owner in with_equalities for owner in owners[:n_ineq]], kind="stable")
    return np.concatenate([0.0 - result.multipliers[n_ineq:], result.multipliers[order]])


def _largest_miss(result: Result) -> float:
    if result.g is None or result.h is None:
        return math.nan
    return float(np.concatenate([result.g, np.abs(result.h)]).max(initial=0.0))
