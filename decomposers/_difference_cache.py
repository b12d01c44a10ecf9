"""Remembers each group's mixed difference, which depends on that group alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import filterfalse
from typing import Generic, TypeAlias, TypeVar

Group: TypeAlias = tuple[int, ...]  # in rising order, so that a group has one key
Partition: TypeAlias = list[Group]

Difference = TypeVar("Difference")

CAPACITY = 6_000_000  # in units of about 40 bytes, what one variable of a stored group can take
ENTRY_SIZE = 4


class DifferenceCache(Generic[Difference]):
    """Mixed differences by group, in `known`. `measure` yields those of groups, batch by batch.

    Each takes `value_size` units of memory. When the cache is full it keeps only the groups in
    use, so its size changes the cost of a search and never the differences that the search sees.
    """

    def __init__(
        self,
        measure: Callable[[Sequence[Group]], Iterator[Sequence[Difference]]],
        value_size: int = 0,
    ) -> None:
        self.known: dict[Group, Difference] = {}
        self._measure = measure
        self._entry_size = ENTRY_SIZE + value_size
        self._size = 0

    def fill(self, groups: Iterable[Group]) -> None:
        """Measure the `groups` that are not known, in order. A stop loses no finished batch."""
        if self._size > CAPACITY:
            groups = list(groups)
            self.known = {group: self.known[group] for group in groups if group in self.known}
            self._size = self._size_of(list(self.known))
        missing = list(dict.fromkeys(filterfalse(self.known.__contains__, groups)))
        self._size += self._size_of(missing)
        done = 0
        for differences in self._measure(missing):
            self.known.update(
                zip(missing[done : done + len(differences)], differences, strict=True)
            )
            done += len(differences)

    def _size_of(self, groups: list[Group]) -> int:
        return sum(map(len, groups)) + self._entry_size * len(groups)
