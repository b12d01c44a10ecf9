"""Whether the function at hand is the one whose values a checkpoint holds."""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._runtime.checkpoint.journal import Journal
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.evaluation.ledger import Ledger
from ccopt._runtime.evaluation.repeats import column_name, differ

# A stored value, which may come from another machine, may be this many units of round-off away.
_STORED_ULPS = 1024


class Recognition:
    """Evaluates stored points again, and refuses the file if their values have changed.

    Attributes:
        checks: The evaluations that it has made.
    """

    def __init__(self, journal: Journal, ledger: Ledger, engine: Engine, control: Control) -> None:
        self.checks: list[tuple[Floats, CallResult]] = []
        self._journal, self._ledger, self._engine, self._control = journal, ledger, engine, control

    def check(self, early: tuple[Floats, Floats] | None, scale: Floats, noisy: bool) -> None:
        """Try the best point and an early one. `scale` is the size of each column."""
        best = self._ledger.best
        stored = [] if best is None else [(best.x, best.values.raw[0])]
        if early is not None and (best is None or (early[0] != best.x).any()):
            stored.append(early)
        for x, values in stored:
            if np.isnan(values).any():
                continue
            fresh = self._evaluate(x, values)
            differs = differ(values, fresh, _STORED_ULPS * self._ledger.eps * scale)
            if differs.any() and not noisy:
                # Values that vary by themselves cannot tell two functions apart.
                differs &= ~differ(fresh, self._evaluate(x, values), 0.0)
                if differs.any() and not self._control.interrupted:
                    i = int(differs.argmax())
                    sign = -1 if i == 0 and self._engine.problem.maximize else 1
                    raise self._journal.refusal(
                        f"is of another problem: {column_name(i)} "
                        f"gives {sign * fresh[i]} at a point where {sign * values[i]} is stored"
                    )

    def _evaluate(self, x: Floats, stored: Floats) -> Floats:
        """As many values as are stored. An interrupted check passes."""
        control, ledger = self._control, self._ledger
        running = self._engine.run(x[None], [(0, 1)], lambda: not control.interrupted)
        arrivals = list(filter(None, running))
        if control.interrupted:
            return stored
        outcome = arrivals[0][1]
        if outcome.error is not None:
            raise self._journal.refusal(
                f"does not fit the function, which now fails at a stored point: {outcome.error!r}"
            ) from outcome.error
        if (wrong := ledger.layout.learn(outcome)) is not None:
            what = "terms" if "of terms" in str(wrong) else "constraints"
            raise self._journal.refusal(f"is of another problem: the {what} differ")
        ledger.eps = max(ledger.eps, outcome.eps)
        self.checks.append((x, outcome))
        return ledger.layout.values([outcome]).raw[0, : len(stored)]
