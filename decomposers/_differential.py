"""What the differential methods share: the round-off factor, and a way round failed evaluations."""

from collections.abc import Callable

import numpy as np

from ccopt._numerics.probing.frames import Frames, Unresolved, apart
from ccopt._numerics.probing.labels import groups_of
from ccopt._numerics.probing.screen import Screen
from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.evaluator import Evaluator


class _NotFinite(Exception):
    """A probe at the published points was NaN or infinite."""


class Probes:
    """One attempt at grouping, with `low` and `high` in the place of the bounds.

    Attributes:
        free: The variables whose bounds differ.
        labels: The group of each variable, as the index of one member; -1 while it is unresolved.
        failed: Whether a probe was not finite. The methods read that as an interaction.
        capped: Whether a group was closed for its size, so that it may interact with others.
    """

    def __init__(self, evaluator: Evaluator, low: Floats, high: Floats, *, strict: bool) -> None:
        self.evaluator, self.low, self.high = evaluator, low, high
        middle = np.clip(low / 2 + high / 2, evaluator.lower, evaluator.upper)
        self.middle = apart(evaluator, low, middle)[1]
        self.free: Indices = np.flatnonzero(evaluator.lower < evaluator.upper)
        self.labels = np.arange(evaluator.dim)
        self.labels[self.free] = -1
        self.failed = self.capped = False
        self._strict = strict

    def evaluate(self, points: Floats) -> Floats:
        """The objective and each raw constraint, with NaN for all that is not finite."""
        raw = self.evaluator.evaluate(points).raw
        finite = np.isfinite(raw)
        if not finite.all():
            if self._strict:
                raise _NotFinite
            self.failed = True
        return np.where(finite, raw, np.nan)

    def gamma(self, k: float) -> float:
        """The bound on the relative error of k floating-point operations."""
        unit = self.evaluator.eps / 2
        return k * unit / (1 - k * unit)


def run(
    method: Callable[[Probes], None], evaluator: Evaluator, rng: np.random.Generator
) -> Decomposition:
    """Run `method` between the bounds. If a probe fails, start again between two finite points."""
    probes = Probes(evaluator, evaluator.lower, evaluator.upper, strict=True)
    try:
        if len(probes.free) > 1:
            try:
                method(probes)
            except _NotFinite:
                frame = Screen(Frames(evaluator, rng)).finite_frame()
                probes = Probes(evaluator, frame.a, frame.b, strict=False)
                method(probes)
    except (Stopped, Unresolved) as reason:
        message = f"{reason}; unresolved variables are kept together"
        return Decomposition(groups_of(probes.labels), complete=False, message=message)
    if probes.failed:
        message = "some probes were NaN or infinite; their variables are kept together"
        return Decomposition(groups_of(probes.labels), complete=False, message=message)
    message = "every variable is placed" + ", and groups were closed at max_size" * probes.capped
    return Decomposition(groups_of(probes.labels), message=message, additive=not probes.capped)
