"""Small plug-ins and an outside counter, for tests of the core."""

import time

import numpy as np
import psutil

import ccopt
from ccopt.optimizers import Auto
from ccopt.optimizers._portfolio.policy import Policy, Rule


class Recorder:
    """Wraps an objective, and keeps each point that it is given."""

    def __init__(self, function=lambda x: ((x - 0.3) ** 2).sum(axis=-1)):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.extend(np.atleast_2d(x).copy())
        return self.function(x)


class Walk:
    """An optimizer that samples around the best point, so its path depends on every value."""

    def __init__(self, batch=20):
        self.batch = batch

    def optimize(self, task):
        evaluator = task.evaluator
        lower, upper = evaluator.lower, evaluator.upper
        evaluator.evaluate(task.rng.uniform(lower, upper, (self.batch, evaluator.dim)))
        while True:
            steps = task.rng.normal(size=(self.batch, evaluator.dim)) * (upper - lower)
            steps *= 10.0 ** task.rng.uniform(-4, 0, (self.batch, 1))
            evaluator.evaluate(np.clip(evaluator.best.x + steps, lower, upper))


class Sampler:
    """A decomposer that spends some evaluations and claims that all is separable."""

    def __init__(self, n_points=10):
        self.n_points = n_points

    def decompose(self, evaluator, rng):
        points = rng.uniform(evaluator.lower, evaluator.upper, (self.n_points, evaluator.dim))
        evaluator.evaluate(points)
        return ccopt.Decomposition([[i] for i in range(evaluator.dim)], additive=True)


def box(objective=None, dim=4, **options):
    return ccopt.Problem(objective or Recorder(), [-1] * dim, [1] * dim, **options)


def solve(problem, **options):
    defaults = {"decomposer": Sampler(), "optimizer": Walk(), "max_evals": 300, "seed": 1}
    return ccopt.minimize(problem, **(defaults | options))


def same(first, second):
    """Whether two results agree in everything, the history included."""
    return first.to_dict() == second.to_dict()


def adds_up(result):
    """Whether the trace holds each evaluation once, and ends at the result."""
    counts, last = [entry["n_evals"] for entry in result.trace], result.trace[-1]
    ends = [last["fun"], last["violation"]], [result.fun, result.violation]
    return min(counts) > 0 and sum(counts) == result.n_evals and np.array_equal(*ends, True)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def outcome(use, problem, x0, **options):
    """What `use` returns for the task of a run from `x0`, with all variables in one group."""
    found = []

    class Once:
        def optimize(self, task):
            found.append(use(task))

    ccopt.minimize(problem, optimizer=Once(), decomposer=[range(len(x0))], x0=x0, **options)
    return found[0]


def only(*moves, follow_ups=()):
    """`auto` with these moves alone, each under its usual rule unless it is given as a rule."""
    usual = {rule.move: rule for rule in Auto._policy.rules}
    rules = [move if isinstance(move, Rule) else usual[move] for move in moves]
    optimizer = Auto()
    optimizer._policy = Policy(rules, follow_ups)
    return optimizer
