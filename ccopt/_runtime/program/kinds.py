"""What each value that a program prints is, in the words of NOMAD's BB_OUTPUT_TYPE."""

import re
from collections.abc import Sequence
from typing import Any

from ccopt._problem.checks import refuse_unknown, whole_number
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_CONSTRAINTS

# PEB, F and the two statistics are NOMAD 3's. EQ is not NOMAD's.
_INEQUALITIES = ("PB", "EB", "CSTR", "PEB", "F")
_IGNORED = ("CNT_EVAL", "NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM")
_KINDS = ("OBJ", *_INEQUALITIES, "EQ", *_IGNORED)


def read_kinds(outputs: Any, n_ineq: Any, n_eq: Any) -> tuple[str, ...]:
    """The kind of each printed value, from the arguments of `Program`.

    >>> read_kinds("cnt_eval pb obj", 0, 0), read_kinds(None, 1, 1)
    (('CNT_EVAL', 'PB', 'OBJ'), ('OBJ', 'PB', 'EQ'))
    """
    n_ineq, n_eq = whole_number("n_ineq", n_ineq, 0), whole_number("n_eq", n_eq, 0)
    if n_ineq + n_eq > MAX_CONSTRAINTS:
        raise InputError(f"n_ineq and n_eq are past the limit of {MAX_CONSTRAINTS:,} in all")
    if outputs is None:
        return ("OBJ", *["PB"] * n_ineq, *["EQ"] * n_eq)
    kinds = _words(outputs)
    for kind in dict.fromkeys(kinds):
        refuse_unknown("kind in outputs", kind, _KINDS)
    if (n_objectives := kinds.count("OBJ")) != 1:
        hint = "; weigh the objectives into one, or mark the others NOTHING" * bool(n_objectives)
        raise InputError(f"outputs must hold OBJ once, but holds it {n_objectives} times{hint}")
    _, inequalities, equalities = places(kinds)
    for name, stated, listed in (("n_ineq", n_ineq, inequalities), ("n_eq", n_eq, equalities)):
        if stated not in (0, len(listed)):
            raise InputError(f"{name}={stated}, but outputs lists {len(listed)}; leave {name} out")
    return kinds


def places(kinds: Sequence[str]) -> tuple[int, list[int], list[int]]:
    """Where the objective, the inequalities and the equalities are among the printed values."""
    inequalities = [i for i, kind in enumerate(kinds) if kind in _INEQUALITIES]
    return kinds.index("OBJ"), inequalities, [i for i, kind in enumerate(kinds) if kind == "EQ"]


def is_ignored(kind: str) -> bool:
    """Whether anything may be printed for it."""
    return kind in _IGNORED


def about_objective(kinds: Sequence[str]) -> str:
    """Which of the printed values is the objective, for a result's message."""
    return (
        f"the objective (OBJ in `outputs`) is value {kinds.index('OBJ') + 1:,} of the "
        f"{len(kinds):,} that the program prints"
    )


def _words(outputs: Any) -> tuple[str, ...]:
    """A line of NOMAD's parameter file may be pasted whole, with its keyword and its comment."""
    if isinstance(outputs, list | tuple) and all(isinstance(each, str) for each in outputs):
        outputs = " ".join(outputs)
    if not isinstance(outputs, str):
        raise InputError(f"outputs must be words such as 'PB PB OBJ', got {outputs!r:.80}")
    words = re.findall(r"[^\s,;()\[\]'\"]+", re.sub("#.*", "", outputs).upper())
    return tuple(words[1:] if words[:1] == ["BB_OUTPUT_TYPE"] else words)
