"""The context vector: the full point in which each group's candidates are evaluated."""

import numpy as np

from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import Point, best_point, evaluate

_SAMPLE_SIZE = 20


class Context:
    """The best point under the constraint handler's score. It was always really evaluated."""

    def __init__(self, task: Task) -> None:
        self.task = task
        evaluator = task.evaluator
        self._budget = max(evaluator.remaining, 1)
        self.point = best_point(evaluator) if task.x0 is None else evaluate(evaluator, task.x0)
        sample = task.rng.uniform(evaluator.lower, evaluator.upper, (_SAMPLE_SIZE, evaluator.dim))
        values = evaluator.evaluate(sample)
        task.constraints.start(values)
        if task.x0 is None:
            self._keep_best(np.arange(evaluator.dim), sample, values)

    @property
    def progress(self) -> float:
        """The share of the search's budget that is spent."""
        return 1 - self.task.evaluator.remaining / self._budget

    def score(self, point: Point) -> float:
        return float(self.task.constraints.score(point.values)[0])

    def offer(self, point: Point) -> None:
        """Take a point that was found elsewhere, if it is better."""
        if self.score(point) <= self.score(self.point):
            self.point = point

    def try_parts(self, variables: Indices, parts: Floats) -> tuple[Values, Floats]:
        """Evaluate and score candidates for some variables, and take the best if it is better."""
        evaluator, raw = self.task.evaluator, []
        for first in range(0, len(parts), evaluator.batch_size):
            batch = parts[first : first + evaluator.batch_size]
            points = np.empty((len(batch), evaluator.dim))
            points[:] = self.point.x
            points[:, variables] = batch
            values = evaluator.evaluate(points)
            raw.append(values.raw)
        if len(raw) > 1:
            values = Values(np.vstack(raw), values.n_ineq, values.eq_tol)
        return values, self._keep_best(variables, parts, values)

    def _keep_best(self, variables: Indices, parts: Floats, values: Values) -> Floats:
        raw = np.concatenate([values.raw, self.point.values.raw])
        scores = self.task.constraints.score(Values(raw, values.n_ineq, values.eq_tol))
        best = int(scores.argmin())
        if best < len(parts):  # a tie moves the context on, across plateaus
            x = self.point.x.copy()
            x[variables] = parts[best]
            self.point = Point(x, values[np.array([best])])
        return scores[:-1]
