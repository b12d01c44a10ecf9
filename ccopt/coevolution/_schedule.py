"""Shares a budget out by contribution, among groups or among methods."""

import numpy as np
from numpy.typing import ArrayLike

from ccopt._problem.arrays import Floats, Indices

# The contributors' share, beside weights that add up to one. All the others together then keep
# about a tenth: enough to notice that one of them has begun to pay.
_LEAD = 10.0
# Gains fall by orders of magnitude as a search converges, so old ones must be forgotten fast.
_MEMORY = 1 / 8

_UNTRIED = -2 / 3  # failures before the first turn, which triples a fading weight
_TINY = float(np.finfo(float).tiny)


class Schedule:
    """Weighted fair queueing, with weights that follow the gain for each evaluation.

    After a turn, a contender waits until its share has paid for that turn.

    Args:
        weights: The shares while nobody gains.
        waits: The evaluations that each must be owed before its first turn.
        slow: A gain for each evaluation below which leading the field earns less and less.
        fading: A weight falls as this power of the number of fruitless turns in a row.
    """

    def __init__(
        self,
        weights: ArrayLike,
        waits: ArrayLike = 0.0,
        slow: float = 0.0,
        fading: float = 0.0,
    ) -> None:
        self._weights = np.asarray(weights, dtype=float)
        self._waits = np.zeros_like(self._weights) + np.asarray(waits)
        self._slow, self._fading = max(slow, _TINY), fading
        self._rates: Floats = np.zeros_like(self._weights)
        self._expected: Floats = np.zeros_like(self._weights)
        self._failures = np.full_like(self._weights, _UNTRIED)

    def next(self, factors: Floats | float = 1.0) -> int:
        """Whose turn it is, with these factors on the weights. One with 0 is passed over."""
        weights = factors * self._weights / (1 + self._failures) ** self._fading
        rates = (weights > 0) * (self._rates + self._expected)
        pace = max(rates.max(), self._slow)
        lead = _LEAD * (rates.max() / pace) ** 2
        shares = weights / weights.sum() + lead * (rates / max(rates.sum(), _TINY))
        times = np.divide(self._waits, shares, out=np.full_like(shares, np.inf), where=shares > 0)
        k = int(times.argmin())
        self._waits = np.maximum(self._waits - times[k] * shares, 0.0)
        return k

    def record(
        self, k: int, cost: float, gain: float, expected: float = 0.0, under_way: bool = False
    ) -> None:
        """Book a turn.

        Args:
            expected: A gain that it expects, as a rate like `gain / cost`.
            under_way: Whether its search goes on, so that one fruitless turn does not wipe out the
                earlier gains. It would then starve beside the slightest gain of another.
        """
        self._waits[k] = cost = max(cost, 1.0)
        earlier = _MEMORY * self._rates[k]
        self._rates[k] = earlier + gain / cost if gain > 0 or under_way else 0.0
        self._expected[k] = max(expected, 0.0)  # a spread of huge scores can round below zero
        self._failures[k] = 0 if gain > 0 else max(self._failures[k], 0) + 1

    def encourage(self, some: Indices, rate: float) -> None:
        """Expect this gain for each evaluation from these contenders, until their next turns."""
        self._expected[some] = np.maximum(self._expected[some], rate)
