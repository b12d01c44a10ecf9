"""Leaks in the objective and in each raw constraint, and what they say about who interacts."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ccopt._numerics.probing.leaks import LeakProbe
from ccopt._problem.arrays import Floats

from ._leak_cache import Group, LeakCache


class _Leak(NamedTuple):
    size: float
    signed_and_bound: Floats


class RawLeaks:
    """Cached leaks of groups, each output with its own round-off bound."""

    def __init__(self, probe: LeakProbe) -> None:
        self._probe = probe
        self._cache = LeakCache(self._measure, leak_size=6 + probe.ends.raw.shape[1] // 2)

    def sizes(self, groups: Sequence[Group]) -> list[float]:
        """Each group's absolute leaks, relative to the values probed, summed over the outputs.

        It is zero if no output leaks beyond round-off, and infinite if a probe was not finite.
        """
        self._cache.fill(groups)
        return [self._cache.known[group].size for group in groups]

    def partners(self, group: Group, others: Group) -> list[int]:
        """Those of `others` that the leaking `group` leaks into, found by halving.

        Two sets interact when the leak of their union is not the sum of their leaks. A set is kept
        whole if it interacts while neither half is seen to.
        """
        found: list[int] = []
        suspects = [others]
        while suspects:
            found += [suspect[0] for suspect in suspects if len(suspect) == 1]
            suspects = [suspect for suspect in suspects if len(suspect) > 1]
            halves = [half for s in suspects for half in (s[: len(s) // 2], s[len(s) // 2 :])]
            interacts = self._interact(group, halves)
            for k, suspect in enumerate(suspects):
                if not any(interacts[2 * k : 2 * k + 2]):
                    found += suspect
            suspects = [half for half, hit in zip(halves, interacts, strict=True) if hit]
        return found

    def _interact(self, group: Group, others: list[Group]) -> list[bool]:
        unions = [union([group, other]) for other in others]
        self._cache.fill([group, *others, *unions])
        verdicts = []
        for other, both in zip(others, unions, strict=True):
            a, b, ab = (self._cache.known[key].signed_and_bound for key in (group, other, both))
            # Written so that a NaN counts as an interaction.
            verdicts.append(not (np.abs(a[0] + b[0] - ab[0]) <= a[1] + b[1] + ab[1]).all())
        return verdicts

    def _measure(self, groups: Sequence[Group]) -> Iterator[list[_Leak]]:
        for batch in self._probe.raw_leaks(groups):
            leaks, bounds = np.abs(batch[:, 0]), batch[:, 1]
            beyond = (leaks > bounds) & (bounds > 0)
            relative = np.divide(leaks, bounds, out=np.zeros_like(leaks), where=beyond)
            sizes = np.where(np.isnan(leaks), np.inf, relative * self._probe.precision).sum(axis=1)
            yield [_Leak(size, row.copy()) for size, row in zip(sizes.tolist(), batch, strict=True)]


def union(groups: Iterable[Iterable[int]]) -> Group:
    """One group of all the variables of disjoint `groups`."""
    return tuple(sorted(chain.from_iterable(groups)))
