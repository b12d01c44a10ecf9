"""A result in words and small tables."""

import math
import textwrap

import numpy as np

from ccopt._api.explain.activity import constraints_of, variables_of
from ccopt._api.explain.findings import Findings
from ccopt._api.explain.gains import MoveTally, late_gain, moves_of
from ccopt._problem.arrays import Mask
from ccopt._problem.names import printable

_WIDTH = 88
_MOVES_NAMED = 4  # as many as fit in one row
# The message of the decomposition, if the optimizer never asked for one.
NOT_SOUGHT = "the run ended before the optimizer wanted groups"


def summary(result: Findings, max_rows: int) -> str:
    """See `Result.summary`."""
    blocks = [_verdict(result), _moves(result, max_rows)]
    if not math.isnan(result.fun):
        blocks += [_constraints(result, max_rows), _variables(result, max_rows)]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def headline(result: Findings) -> str:
    """What kind of answer the result is."""
    if math.isnan(result.fun):
        return "No answer: every evaluation failed"
    if not result.feasible:
        return "Infeasible: no point met all the constraints"
    if result.converged:
        return "Converged to a local optimum"
    return "The target is reached" if result.success else "Feasible, but not known to be optimal"


def groups_in_words(result: Findings) -> str:
    """How many there are, and how large."""
    if result.decomposition.message == NOT_SOUGHT:
        return "not looked for"
    groups = result.decomposition.groups
    return f"{len(groups):,}, the largest of size {max(map(len, groups), default=0):,}"


def spending(moves: list[MoveTally], max_rows: int) -> list[tuple[str, str, str, str]]:
    """Rows of name, evaluations, share and gain. The moves that gained nothing share the last."""
    paid = [move for move in moves if move.gain]
    idle = sorted((move for move in moves if not move.gain), key=lambda move: -move.n_evals)
    rows = [(move.name, f"{move.n_evals:,}", move.percent, move.gain) for move in paid[:max_rows]]
    for label, rest in (("others", paid[max_rows:]), ("no gain", idle)):
        if rest:
            total = MoveTally(label, sum(m.n_evals for m in rest), sum(m.share for m in rest))
            names = [f"{move.name} {move.percent}" for move in rest]
            listed = _listed(names, np.ones(len(rest), dtype=bool), min(max_rows, _MOVES_NAMED))
            rows.append((label, f"{total.n_evals:,}", total.percent, listed))
    return rows


def _verdict(result: Findings) -> list[str]:
    facts = {
        "objective": f"{result.fun:.10g}" + ", maximized" * result.maximize,
        "violation": f"{result.violation:.6g}" if not result.feasible else "",
        "evaluations": f"{result.n_evals:,}",
        "derivatives": f"{result.njev:,}" if result.njev else "",
        "groups": groups_in_words(result),
        "stopped": result.message,
        "seed": "" if result.seed is None else str(result.seed),
    }
    lines = [headline(result) + "."]
    lines += [_wrapped(f"  {name:<13}", text) for name, text in facts.items() if text]
    if not result.success and (gain := late_gain(result)):
        text = (
            f"The run was still improving: its last {gain.n_evals:,} evaluations took the "
            f"{gain.what} from {gain.before:.8g} to {gain.after:.8g}. Let it run longer."
        )
        lines.append(_wrapped("", text))
    if advice := result.advice:
        lines.append(_wrapped("", advice))
    return lines


def _moves(result: Findings, max_rows: int) -> list[str]:
    if not (found := spending(moves_of(result.trace, result.history, result.maximize), max_rows)):
        return []
    rows = [["move", "evaluations", "gain"]]
    rows += [[name, f"{count} {percent:>5}", gain] for name, count, percent, gain in found]
    return ["Where the evaluations went:", *_table(rows, len(found))]


def _constraints(result: Findings, max_rows: int) -> list[str]:
    found = constraints_of(result)
    if found is None:
        return []
    n_failing, n_binding = int(found.fails.sum()), int(found.binds.sum())
    n_near = int(found.nearly_binds.sum())
    counts = {
        "failing": n_failing,
        "binding": n_binding,
        "nearly binding": n_near,
        "slack": len(found.names) - n_failing - n_binding - n_near,
    }
    rows = [["constraint", "value", "state", "multiplier"]]
    for i in found.by_importance()[:max_rows]:
        state = "binds" if found.binds[i] else "nearly binds" if found.nearly_binds[i] else "slack"
        rows.append(
            [
                f"{found.names[i]} {'= 0' if found.is_equality[i] else '<= 0'}",
                f"{found.values[i]:.6g}",
                f"fails by {found.miss[i]:.6g}" if found.fails[i] else state,
                f"{found.multipliers[i]:.6g}".replace("nan", "unknown"),
            ]
        )
    if result.multipliers is None:
        rows = [row[:-1] for row in rows]
    title = "Constraints: " + ", ".join(f"{n:,} {state}" for state, n in counts.items() if n)
    return [title, *_table(rows, len(found.names))]


def _variables(result: Findings, max_rows: int) -> list[str]:
    found = variables_of(result)
    states = {
        "at the lower bound": found.at_lower,
        "at the upper bound": found.at_upper,
        "fixed": found.fixed,
    }
    counts = [f"{mask.sum():,} {state}" for state, mask in states.items() if mask.any()]
    lines = ["Variables: " + ", ".join([f"{len(found.names):,} in all", *counts])]
    rows = [["variable", "value", ""]]
    for i in range(min(len(found.names), max_rows)):
        state = next((state for state, mask in states.items() if mask[i]), "")
        rows.append([found.names[i], f"{found.values[i]:.8g}", state])
    lines += _table(rows, len(found.names))
    if len(found.names) > max_rows:
        lines += [
            _wrapped(f"  {state}: ", _listed(found.names, mask, max_rows))
            for state, mask in states.items()
            if mask.any()
        ]
    return lines


def _table(rows: list[list[str]], n_entries: int) -> list[str]:
    """A header and rows, of which the second and the fourth column hold numbers."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "".join(
            "  " + (cell.rjust(width) if k % 2 else cell.ljust(width))
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    left_out = n_entries - len(rows) + 1
    return lines + [f"  and {left_out:,} more"] * bool(left_out)


def _listed(names: list[str], chosen: Mask, most: int) -> str:
    indices = np.flatnonzero(chosen)
    more = f" and {len(indices) - most:,} more" if len(indices) > most else ""
    return ", ".join(names[i] for i in indices[:most]) + more


def _wrapped(label: str, text: str) -> str:
    indent = " " * len(label)
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )
