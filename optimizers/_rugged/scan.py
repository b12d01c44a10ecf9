"""A global search along every variable, whose findings are then put together."""

import numpy as np

from ccopt._core.arrays import Floats, Mask
from ccopt._solve.context import Context
from ccopt._solve.points import Point, evaluate, excess
from ccopt._solve.space import Space

from .blend import Blend, blend, dive
from .table import Table

_MAX_VARIABLES = 2000
_FEWEST_SAMPLES = 24
_PROGRAM_WORK = 40  # a linear program, in the units of `Space.work`


class Scan:
    """Finds other basins, kinks and the edges of steps, and trades them under the constraints."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._samples = 100.0

    def run(self, context: Context, prices: Floats) -> tuple[Point, Floats]:
        """A promising point near or inside the feasible region, and prices for the constraints."""
        space, base = self._space, context.point
        allowance = space.evaluator.remaining / 3
        n = int(min(space.size, _MAX_VARIABLES, max(1, allowance / _FEWEST_SAMPLES)))
        samples = max(min(self._samples, allowance / n), _FEWEST_SAMPLES)
        self._samples = min(1.5 * self._samples, 1000)
        table = Table(space.evaluator, base, np.sort(self._rng.permutation(space.variables)[:n]))
        n_rounds = int(min(samples / 9, 24))
        table.cover(int(samples) - 5 * n_rounds - 2, self._rng)
        c = excess(base.values, 0.9)[0]
        pool = [table.sample[:, 0], table.sample[:, -1], np.arange(n)]
        root = None
        for _ in range(n_rounds + 1):
            if root or len(pool) > 3:
                table.refine(prices)
            allowed = np.isin(table.sample, np.concatenate(pool)) | table.dips(prices, 6)
            root = blend(table, allowed, c)
            space.work += _PROGRAM_WORK
            pool.append(table.sample[root.weights > 0] if root else pool[0])
            prices = root.prices if root else prices
        if root is None:
            return base, prices
        point, held = self._realise(table, allowed, c, root)
        if not held:
            self._one_at_a_time(table, context, prices)
            if not context.score(point) < context.score(context.point):
                point = context.point
        return point, prices

    def _realise(self, table: Table, allowed: Mask, c: Floats, root: Blend) -> tuple[Point, bool]:
        """Evaluate the best blend, and say whether the objective came out as predicted."""
        base, evaluator = table.base, self._space.evaluator
        chosen = dive(table, allowed, c, root, self._rng, int(np.clip(8000 / len(root.x), 4, 30)))
        x = base.x.copy()
        x[table.variables] = chosen.x
        point = evaluate(evaluator, x)
        predicted = table.interpolate(chosen.x).sum()
        held = point.finite and point.f - base.f <= predicted + 0.1 * abs(predicted) + 1e-12 * abs(
            base.f
        )
        return point, bool(held)

    def _one_at_a_time(self, table: Table, context: Context, prices: Floats) -> None:
        """Variables that interact cannot all move at once: try each one's best values in turn."""
        priced = table.priced(prices)
        promising = table.dips(prices, 3) & (priced < -1e-12 * abs(table.base.f))
        for i in np.argsort(priced.min(axis=1), kind="stable"):
            if promising[i].any():
                context.try_parts(table.variables[i : i + 1], table.x[i, promising[i], None])
