"""The names of variables and constraints: the user's, or else their places."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ccopt._problem.errors import InputError
from ccopt._problem.foreign import RangeConstraint


class Part(NamedTuple):
    """One array of constraint values, as a function returned it for one point.

    Attributes:
        kind: Inequalities, equalities, or one of SciPy's constraints, which may hold both.
        name: Its key in a dictionary, or the name of SciPy's constraint; None if it has none.
    """

    kind: Literal["g", "h", "range"]
    name: str | None
    shape: tuple[int, ...]


_BREAKS = re.compile(r"\r\n|[\t-\r\x85\u2028\u2029]")
# Control characters, the marks that reverse the direction of text, and halves of a character.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

# For each constraint, its own name and that of the array which holds it.
Labels = list[tuple[str, str]]


def read_names(names: Any, dim: int | None) -> tuple[list[str], tuple[int, ...]]:
    """One distinct name for each of `dim` variables, and the shape of the list or table given."""
    if isinstance(names, str | bytes | set | frozenset) or not np.iterable(names):
        raise InputError(f"names must be a list with one name for each variable, got {names!r:.80}")
    items = list(names)
    shape: tuple[int, ...] = (len(items),)
    are_labels = dim is None and all(isinstance(item, tuple) for item in items)
    if len(items) != dim and not are_labels:
        table = np.array(items, dtype=object)
        items, shape = list(table.flat), table.shape
    if dim not in (None, len(items)) or not items:
        raise InputError(f"names holds {len(items)} names for {dim or 'the'} variables")
    texts = [label_text(item) for item in items]
    if not all(text.strip() for text in texts):
        raise InputError(
            f"names: variable {[t.strip() for t in texts].index('')} has an empty name"
        )
    if len(set(texts)) < len(texts):
        raise InputError(f"names must differ, but {Counter(texts).most_common(1)[0][0]!r} repeats")
    return texts, shape


def printable(text: str) -> str:
    r"""The user's text on one line, with whatever would drive a terminal spelled out.

    >>> print(printable("flow\n\x1b[31m(kg/s)"))
    flow \x1b[31m(kg/s)
    """
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], _BREAKS.sub(" ", text))


def places(name: str, shape: Sequence[int]) -> list[str]:
    """`name[0]`, `name[1]` and so on; `name[0,0]` for a table."""
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(*shape)]


def constraint_labels(
    parts: Iterable[Part], constraints: Iterable[RangeConstraint]
) -> tuple[Labels, Labels]:
    """The labels of the inequalities and of the equalities, in the order of their values."""
    found: dict[str, Labels] = {"g": [], "h": []}
    ranges = iter(constraints)
    for kind, name, shape in parts:
        size = int(np.prod(shape))
        if name is None:
            start = len(found[kind])
            found[kind] += [(f"{kind}[{start + i}]", kind) for i in range(size)]
            continue
        names = [name] if size == 1 else places(name, shape)
        if kind != "range":
            found[kind] += [(each, name) for each in names]
            continue
        above, below, equal = next(ranges).sides(size)
        for rows, other, side in ((above, below, " lower"), (below, above, " upper")):
            found["g"] += [(names[i] + side * bool(other[i]), name) for i in np.flatnonzero(rows)]
        found["h"] += [(names[i], name) for i in np.flatnonzero(equal)]
    return found["g"], found["h"]


def is_dictionary(given: Any) -> bool:
    """SciPy's `dok_array` is a dictionary too, but stands for a matrix."""
    return isinstance(given, Mapping) and not hasattr(given, "tocsr")


def by_name(given: Mapping[Any, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """The entries of a dictionary; those of one inside it are named `outer.inner`."""
    for key, value in given.items():
        if is_dictionary(value):
            yield from by_name(value, f"{prefix}{label_text(key)}.")
        else:
            yield prefix + label_text(key), value


def label_text(name: Any) -> str:
    """A tuple, such as a label of a pandas MultiIndex, has its parts joined."""
    return " ".join(map(str, name)) if isinstance(name, tuple | list | np.ndarray) else str(name)
