"""Small constrained problems, for a slow simulator's budget of 5 to 50 evaluations a variable.

A gap is a share of the start's gap (Moré and Wild, 2009), which is at least a tenth of the optimum.
"""

from functools import cache, partial

import numpy as np

import ccopt
from benchmarks.problems import spread
from benchmarks.problems.spread import Case

# These need casadi and optiprofiler.
CUTEST = """CAMSHAPE:30 CLNLBEAM:10 CVXQP1:40 DITTERT:4 DUAL2 GPP:30 HIMMELBI LUKVLE3:30 MADSSCHJ:30
ORTHREGD:15 READING1:15 SVANBERG:30""".split()  # noqa: SIM905


def from_start(case, x0=None):
    """By default the start is near the centre, but off its symmetries."""
    problem = case.problem
    if x0 is None:
        share = np.random.default_rng(0).uniform(0.4, 0.6, problem.dim)
        x0 = problem.lower + share * (problem.upper - problem.lower)
    first = ccopt.Evaluator(problem).evaluate([x0])
    unit = max(abs(first.f[0] - case.optimum), 0.1 * abs(case.optimum) * (first.violation[0] > 0))
    return case._replace(x0=x0, unit=unit)


def _classic(f, g, lower, upper, optimum):
    return from_start(Case(ccopt.Problem(f, lower, upper, ineq=g, vectorized=True), optimum))


def _g_suite(number):
    return from_start(spread.classic(f"g{number}"))


@cache
def smooth(name):
    """One of `CUTEST`, from its own start."""
    from benchmarks.problems.cutest import cutest

    problem, x0, optimum = cutest(name)
    return from_start(Case(problem, optimum), x0)


def speed_reducer():
    def f(X):
        b, m, z, l1, l2, d1, d2 = X.T
        return (
            0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
            - 1.508 * b * (d1**2 + d2**2)
            + 7.4777 * (d1**3 + d2**3)
            + 0.7854 * (l1 * d1**2 + l2 * d2**2)
        )

    def g(X):
        b, m, z, l1, l2, d1, d2 = X.T
        return (
            np.column_stack(
                [
                    27 / (b * m**2 * z),
                    397.5 / (b * m**2 * z**2),
                    1.93 * l1**3 / (m * z * d1**4),
                    1.93 * l2**3 / (m * z * d2**4),
                    np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
                    np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
                    m * z / 40,
                    5 * m / b,
                    b / (12 * m),
                    (1.5 * d1 + 1.9) / l1,
                    (1.1 * d2 + 1.9) / l2,
                ]
            )
            - 1
        )

    return _classic(
        f, g, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5], 2994.4711
    )


def welded_beam():
    def cost(X):
        return 1.10471 * X[:, 0] ** 2 * X[:, 1] + 0.04811 * X[:, 2] * X[:, 3] * (14 + X[:, 1])

    def g(X):
        h, length, t, b = X.T
        radius, direct = np.hypot(length, h + t) / 2, 6000 / (2**0.5 * h * length)
        twist = (
            6000
            * (14 + length / 2)
            * radius
            / (8**0.5 * h * length * (length**2 / 12 + (h + t) ** 2 / 4))
        )
        shear = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
        buckling = 4.013 * 30e6 * t * b**3 / 6 / 196 * (1 - t / 28 * (30 / 48) ** 0.5)
        return np.column_stack(
            [
                shear / 13600 - 1,
                504000 / (b * t**2) / 30000 - 1,
                h - b,
                0.125 - h,
                2.1952 / (t**3 * b) / 0.25 - 1,
                1 - buckling / 6000,
            ]
        )

    return _classic(cost, g, [0.1] * 4, [2, 10, 10, 2], 1.724852)


def truss10():
    """The ten-bar truss under 25 ksi and 2 inches: a small finite-element model, dense in every
    output.
    """
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = np.array(
        [[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]]
    )
    span = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    length, strain = np.hypot(*span.T), np.zeros((10, 6, 2))
    strain[range(10), bars[:, 1]], strain[range(10), bars[:, 0]] = span, -span
    strain, load = (
        strain[:, :4].reshape(10, 8) / length[:, None] ** 2,
        np.array([0, 0, 0, -100, 0, 0, 0, -100.0]),
    )

    def g(X):
        U = np.linalg.solve(strain.T * (1e4 * X * length)[:, None] @ strain, load)
        ratios = np.hstack([1e4 * U @ strain.T / 25, U / 2])
        return np.hstack([ratios, -ratios]) - 1

    return _classic(lambda X: 0.1 * X @ length, g, [0.1] * 10, [35] * 10, 5060.85)


def cantilever(parts=15):
    """Vanderplaats's stepped beam: widths, then heights. The optimum is SLSQP's, run to its end."""
    step, arm = 500 / parts, 500 * np.arange(parts, 0, -1) / parts

    def g(X):
        b, h = X[:, :parts], X[:, parts:]
        tip = (5e4 * (arm**3 - (arm - step) ** 3) / (3 * 2e7 * b * h**3 / 12)).sum(1, keepdims=True)
        return np.hstack([6 * 5e4 * arm / (b * h**2) / 14000, h / (20 * b), tip / 2.5]) - 1

    def volume(X):
        return step * (X[:, :parts] * X[:, parts:]).sum(1)

    return _classic(volume, g, np.repeat([1, 5], parts), np.repeat([10, 100], parts), 63958.8)


CLASSIC = {f"g{k}": partial(_g_suite, k) for k in (1, 4, 7, 9, 10, 16, 19)} | {
    make.__name__: make for make in (speed_reducer, welded_beam, truss10, cantilever)
}
