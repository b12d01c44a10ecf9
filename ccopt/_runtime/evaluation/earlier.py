"""Evaluations from before the run, which answer for their points at no cost."""

from collections.abc import Callable

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import Outcome
from ccopt._problem.layout import Layout, as_outcome
from ccopt._problem.values import Values


class Earlier:
    """Each answers once, so that a search which keeps asking for a point still spends its budget.

    Args:
        returned: A row for each point, as in `Values.returned`.
    """

    def __init__(self, points: Floats, returned: Floats, layout: Layout) -> None:
        self._rows = {x.tobytes(): row for x, row in zip(points + 0.0, returned, strict=True)}
        self._layout = layout

    def answer(self, points: Floats, evaluate: Callable[[Floats], Values]) -> Values:
        """The values of the leading rows, with `evaluate` called for those that are new."""
        keys = [x.tobytes() for x in points + 0.0] if self._rows else []
        known = {i: self._rows.pop(key) for i, key in enumerate(keys) if key in self._rows}
        if not known:
            return evaluate(points)
        new = np.setdiff1d(np.arange(len(points)), list(known))
        raw = np.empty((len(points), self._layout.width))
        raw[list(known)] = list(known.values())
        if len(new):
            fresh = as_outcome(evaluate(points[new])).raw
            raw[new[: len(fresh)]] = fresh
            raw = raw[: new[len(fresh)]] if len(fresh) < len(new) else raw
        return self._layout.values([Outcome(raw, self._layout.n_ineq)])
