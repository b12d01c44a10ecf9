"""A partition of the variables, and the protocol of the plug-ins that find one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ccopt._files.groups import DECOMPOSITION_FORMAT, read_groups
from ccopt._files.storage import (
    PathLike,
    check_version,
    decode_text,
    json_number,
    parse_json,
    read_bytes,
    write_json,
)
from ccopt._problem.errors import InputError
from ccopt._problem.partition import check_partition
from ccopt._runtime.evaluation.evaluator import Evaluator

__all__ = ["Decomposer", "Decomposition", "check_partition"]


@dataclass
class Decomposition:
    """Groups of variables, and what it took to find them.

    Pass one as `decomposer=` to use it again at no cost, in any number of runs.

    Attributes:
        groups: Lists of 0-based indices. Every variable appears once.
        n_evals: Real evaluations spent on finding them.
        method: The decomposer's name.
        complete: False if the search was cut short.
        message: Why the search stopped.
        additive: True if probes found objective and constraints to be sums over the groups.
        grps_diff: The paper's measure of interaction between the groups, where it was measured.
        n_partitions: Partitions scored, for the methods that search among partitions.
        constraint_groups: For each constraint, inequalities first, the positions in `groups` of
            the groups that it depends on, where they were asked for.
        edges: The pairs of variables that interact directly, where they were asked for.
        interrupted: True if Ctrl-C or SIGTERM ended the search.
    """

    groups: list[list[int]]
    n_evals: int = 0
    method: str = ""
    complete: bool = True
    message: str = ""
    additive: bool = False
    grps_diff: float | None = None
    n_partitions: int | None = None
    constraint_groups: list[list[int]] | None = None
    edges: list[tuple[int, int]] | None = None
    interrupted: bool = False

    @property
    def shared_constraints(self) -> list[int] | None:
        """The constraints that depend on more than one group; None without `constraint_groups`."""
        if self.constraint_groups is None:
            return None
        return [i for i, groups in enumerate(self.constraint_groups) if len(groups) > 1]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that strict JSON can hold."""
        own = {field.name: getattr(self, field.name) for field in fields(Decomposition)}
        return {
            "format_version": DECOMPOSITION_FORMAT,
            **{name: _plain(value) for name, value in own.items()},
            "grps_diff": json_number(self.grps_diff),
        }

    def save(self, path: PathLike) -> None:
        """Write the decomposition as JSON."""
        write_json(path, self.to_dict())

    @staticmethod
    def load(path: PathLike) -> "Decomposition":
        """Read what `save` wrote, the decomposition in a `result.json`, or a file of groups."""
        text = decode_text(read_bytes(path), path, any_code_page=True)
        data = parse_json(text, path) if '"format_version"' in text else None
        if not isinstance(data, dict):
            return Decomposition(read_groups(path), method="file")
        data = data.get("decomposition", data)  # It has a version of its own within a result.
        check_version(data, DECOMPOSITION_FORMAT, str(path))
        return from_dict(data, str(path))


@runtime_checkable
class Decomposer(Protocol):
    """Splits the variables into groups, from bounds and function values alone."""

    def decompose(
        self, evaluator: Evaluator, rng: np.random.Generator
    ) -> Decomposition | Sequence[Sequence[int]]:
        """Return the groups. When the evaluator raises `Stopped`, return the best so far."""


def from_dict(data: Any, source: str) -> Decomposition:
    """The inverse of `to_dict`. Entries that it does not know are passed over."""
    if not isinstance(data, Mapping) or "groups" not in data:
        raise InputError(f'{source} has no entry "groups"')
    readers = {"n_evals": int, "method": str, "message": str, "grps_diff": float}
    readers |= {"n_partitions": int, "constraint_groups": list, "edges": list}
    readers |= dict.fromkeys(("complete", "additive", "interrupted"), bool)
    found = Decomposition(data["groups"])
    for name, read in readers.items():
        if (value := data.get(name)) is not None:
            try:
                setattr(found, name, read(value))
            except (TypeError, ValueError, OverflowError):
                raise InputError(f'{source}: "{name}" cannot be {value!r:.40}') from None
    return checked(found, None, source)


def checked(found: Decomposition, dim: int | None, source: str) -> Decomposition:
    """A copy that holds plain ints, or an error that names `source` and what is wrong."""
    groups = check_partition(found.groups, dim, source)
    n_variables = sum(map(len, groups))
    depends = _index_lists(found.constraint_groups, len(groups), f"{source}: constraint_groups")
    pairs = _index_lists(found.edges, n_variables, f"{source}: edges")
    if pairs is not None and any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{source}: edges must be pairs of variables")
    edges = None if pairs is None else [(i, j) for i, j in pairs]
    return replace(found, groups=groups, constraint_groups=depends, edges=edges)


def in_order(found: Decomposition) -> Decomposition:
    """A copy with the variables of each group, and the groups, in rising order."""
    groups = [sorted(group) for group in found.groups]
    order = sorted(range(len(groups)), key=lambda k: groups[k][0])
    depends = found.constraint_groups
    if depends is not None:
        place = {old: new for new, old in enumerate(order)}
        depends = [sorted(place[k] for k in positions) for positions in depends]
    return replace(found, groups=[groups[k] for k in order], constraint_groups=depends)


def _index_lists(lists: Any, size: int, name: str) -> list[list[int]] | None:
    if lists is None:
        return None
    try:
        indices = [[int(i) for i in row] for row in lists]
        if all(0 <= i < size for row in indices for i in row):
            return indices
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be lists of indices from 0 to {size - 1}")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
