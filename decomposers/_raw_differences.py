"""Mixed differences in the objective and each raw constraint, and which groups interact."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ccopt._numerics.probing.group_differences import DifferenceProbe
from ccopt._problem.arrays import Floats

from ._difference_cache import DifferenceCache, Group


class _Difference(NamedTuple):
    size: float
    signed_and_bound: Floats


class RawDifferences:
    """Cached differences of groups, each output with its own round-off bound."""

    def __init__(self, probe: DifferenceProbe) -> None:
        self._probe = probe
        self._cache = DifferenceCache(self._measure, value_size=6 + probe.ends.raw.shape[1] // 2)

    def sizes(self, groups: Sequence[Group]) -> list[float]:
        """Each group's absolute differences, relative to the values, summed over the outputs.

        It is zero if all are within round-off, and infinite if a probe was not finite.
        """
        self._cache.fill(groups)
        return [self._cache.known[group].size for group in groups]

    def partners(self, group: Group, others: Group) -> list[int]:
        """Those of `others` that `group` interacts with, found by halving.

        Two sets interact when their union's difference is not the sum of theirs. A set is kept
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

    def _measure(self, groups: Sequence[Group]) -> Iterator[list[_Difference]]:
        for batch in self._probe.raw_differences(groups):
            differences, bounds = np.abs(batch[:, 0]), batch[:, 1]
            beyond = (differences > bounds) & (bounds > 0)
            relative = np.divide(differences, bounds, out=np.zeros_like(differences), where=beyond)
            sizes = np.where(np.isnan(differences), np.inf, relative * self._probe.precision).sum(
                axis=1
            )
            yield [
                _Difference(size, row.copy())
                for size, row in zip(sizes.tolist(), batch, strict=True)
            ]


def union(groups: Iterable[Iterable[int]]) -> Group:
    """One group of all the variables of disjoint `groups`."""
    return tuple(sorted(chain.from_iterable(groups)))
