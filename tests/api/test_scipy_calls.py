"""A plain function given to `minimize`, and ccopt as a method of SciPy's."""

import pickle

import numpy as np
import pytest
from doubles import Recorder, box
from scipy import optimize

import ccopt

DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x}


def distance(x, goal):
    return ((x - goal) ** 2).sum()


def through_scipy(fun=distance, x0=(0, 0), options=None, **given):
    defaults = {"args": ([3, 4],), "bounds": [(-2, 2)] * 2, "constraints": DISC}
    options = {"seed": 1, "max_evals": 200} | (options or {})
    return optimize.minimize(
        fun, x0, method=ccopt.scipy_method, options=options, **(defaults | given)
    )


def test_both_calls_give_one_answer():
    ours = ccopt.minimize(
        distance, x0=[0, 0], bounds=(-2, 2), args=[3, 4], constraints=[DISC], max_evals=200, seed=1
    )
    theirs = through_scipy()
    assert isinstance(theirs, optimize.OptimizeResult) and np.array_equal(ours.x, theirs.x)
    assert theirs.x == pytest.approx([0.6, 0.8]) and theirs.multipliers == pytest.approx([4])
    assert (theirs.success, theirs.status, theirs.maxcv, theirs.nfev) == (True, 0, 0, ours.nfev)


def test_constraints_still_names_the_handling():
    options = {"bounds": [(0, 1)] * 3, "max_evals": 20}
    assert ccopt.minimize(np.sum, constraints="epsilon", **options).feasible
    with pytest.raises(ccopt.InputError, match="unknown constraint"):
        ccopt.minimize(np.sum, constraints={"name": "epsilom"}, **options)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (np.sum, {}, "needs bounds="),
        (np.sum, {"bounds": (0, 1), "constraints": lambda x: x}, "a plain function as ineq="),
        (box(), {"bounds": (0, 1)}, "bounds= goes with a plain function"),
        (box(), {"args": np.ones(2)}, "args= goes with a plain function"),
        (box(), {"constraints": [DISC]}, r"go in ccopt.Problem"),
    ],
)
def test_arguments_in_the_wrong_place_are_named(problem, options, message):
    with pytest.raises(ccopt.InputError, match=message):
        ccopt.minimize(problem, **options)


def test_status_tells_a_spent_budget_from_an_infeasible_end():
    short = through_scipy(options={"maxfev": 5})
    assert (short.success, short.status, short.nfev) == (False, 1, 5)
    outside = through_scipy(x0=[2, 2], bounds=[(1, 2)] * 2)
    assert (outside.success, outside.status, outside.maxcv) == (False, 2, 1)


def test_the_forms_of_the_callback():
    plain, rich = [], []

    def stop_at_once(intermediate_result):
        rich.append(intermediate_result)
        raise StopIteration

    result = through_scipy(callback=lambda x: plain.append(x) or True)
    assert result.success and len(plain) == result.nit > 1
    assert np.array_equal(plain[-1], result.x)
    stopped = through_scipy(callback=stop_at_once)
    assert (stopped.status, stopped.success, [state.fun for state in rich]) == (99, False, [25])
    assert through_scipy(callback=lambda x, state: state.nit == 2).nit == 2


def test_what_is_not_used_is_warned_of():
    with pytest.warns(RuntimeWarning, match="hess"):
        result = through_scipy(hess=lambda x, goal: 2 * np.eye(len(x)))
    assert result.fun == pytest.approx(16)
    with pytest.warns(optimize.OptimizeWarning, match="ftol, maxiter; the budget is max_evals"):
        through_scipy(options={"maxiter": 5, "ftol": 1e-9, "max_evals": 5})


def test_bounds_are_pairs_and_the_start_is_moved_inside():
    recorder = Recorder(np.sum)
    with pytest.warns(optimize.OptimizeWarning, match="not within"):
        through_scipy(recorder, [5, 0], {"max_evals": 1}, args=(), bounds=([0, 1], [2, 3]))
    assert recorder.points[0].tolist() == [1, 2]


def test_tol_tightens_the_equalities_and_disp_prints(capsys):
    circle = DISC | {"type": "eq"}
    result = through_scipy(constraints=circle, tol=1e-9, options={"disp": True})
    assert result.success and result.maxcv <= 1e-9
    assert capsys.readouterr().out.startswith("Converged")


@pytest.mark.parametrize("holder", [iter, np.array, lambda each: dict(enumerate(each)).values()])
def test_constraints_come_in_any_iterable(holder):
    found = through_scipy(constraints=holder([DISC, DISC]), options={"max_evals": 1})
    direct = ccopt.minimize(np.sum, x0=[0, 0], constraints=holder([DISC, DISC]), max_evals=1)
    assert found.result.g.tolist() == direct.g.tolist() == [-1, -1]


def test_multipliers_have_the_order_and_signs_of_slsqp():
    both = optimize.LinearConstraint(np.eye(3)[:2], [-np.inf, 0], [-1, 0])
    constraints = [both, {"type": "ineq", "fun": lambda x: -2 - x[2]}]
    found = through_scipy(x0=[0] * 3, args=(1,), bounds=[(-5, 5)] * 3, constraints=constraints)
    assert found.multipliers == pytest.approx([-2, 6, 4], abs=1e-2)


def test_ctrl_c_reaches_scipys_caller_with_the_best_point():
    def interrupted(x, goal):
        if x.any():
            raise KeyboardInterrupt
        return 7.0

    with pytest.raises(KeyboardInterrupt) as caught:
        through_scipy(interrupted)
    assert caught.value.result.fun == 7


class Enough(Exception):
    def __init__(self, *, best):
        super().__init__("enough")
        self.x = best


@pytest.mark.parametrize(
    "own", [Enough(best=3), FileNotFoundError(2, "no", "mesh"), RuntimeError()]
)
def test_the_objectives_exception_passes_as_itself_and_as_an_evaluation_error(own):
    def objective(x, goal):
        raise own

    with pytest.raises(type(own)) as caught:
        through_scipy(objective)
    error = caught.value
    assert isinstance(error, ccopt.EvaluationError) and error.__cause__ is own
    assert str(error) == str(own) and error.result.n_evals == 1
    if isinstance(own, Enough):
        assert error.x == 3
    else:
        assert error.x.tolist() == [0, 0] and isinstance(
            pickle.loads(pickle.dumps(error)), type(own)
        )


def test_the_state_of_a_callback_has_the_largest_violation():
    states, rows = [], optimize.LinearConstraint(np.eye(2), lb=[1, 0.5])
    through_scipy(constraints=rows, callback=lambda x, state: states.append(state))
    assert (states[0].constr_violation, states[-1].constr_violation) == (1, 0)
