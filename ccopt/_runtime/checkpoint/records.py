"""The kinds of record in a checkpoint. Nothing in them is code.

The first record is the settings as JSON. Each further one begins with a letter for its kind.
Format 1 has only VALUES and OLD_BEST, and format 2 has no terms. Format 3 has no derivatives, and
none of the settings `maximize` and `choices`, under which the objective is stored negated and a
listed value as its place in the list. A file gets the newest format when anything is added to it.
"""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.errors import InputError
from ccopt._problem.values import objective_parts
from ccopt._runtime.checkpoint.journal import Journal
from ccopt._runtime.evaluation.ledger import Best

VALUES = b"V"  # See blocks.py.
POINTS = b"P"  # See moves.py.
BEST = b"B"  # dim, n_ineq (i32 each) | the best point so far | its values
BEST_WITH_TERMS = b"T"  # their number (i32) | the terms | a BEST record
DERIVATIVES = b"D"  # From the user's derivative functions, one record a call; see derivatives.py.
PAIRED = b"E"  # Likewise those that came beside the values, one record an evaluation.
OLD_BEST = b"X"  # The best point at that time, without values. Better ones may follow unrecorded.
# These hold JSON.
SETTINGS = b"S"  # The settings, in place of any earlier ones.
NAMES = b"N"  # The names of the constraints.
GROUPS = b"G"  # The decomposition.
LEG = b"L"  # The search begins anew here, from the best point and the groups before it.
RESULT = b"R"  # Stands for the evaluations of a run that kept no checkpoint.
TURNS = b"U"  # The entries of the trace that follow those stored before. A reader may skip them.
ASKED = b"A"  # Identifies the batch that `AskTell` has handed out.

_BEST_HEAD = struct.Struct("<ii")
_COUNT = struct.Struct("<i")


def as_json(kind: bytes, content: Any) -> bytes:
    """A record that holds JSON."""
    return kind + json.dumps(content, separators=(",", ":")).encode()


def encode_best(best: Best) -> bytes:
    """The record of a best point, with its row of values."""
    x, raw, n_ineq = best.x, best.values.returned[0], best.values.n_ineq
    record = BEST + _BEST_HEAD.pack(len(x), n_ineq) + np.r_[x, raw].astype("<f8").tobytes()
    if (terms := objective_parts(best.values)) is None:
        return record
    return BEST_WITH_TERMS + _COUNT.pack(terms.size) + terms.astype("<f8").tobytes() + record


def decode_best(record: bytes) -> tuple[Floats, CallResult | None]:
    """The point of any record of a best point, and its outcome if that is there."""
    terms = None
    if record.startswith(BEST_WITH_TERMS):
        count, start = max(0, _COUNT.unpack_from(record, 1)[0]), 1 + _COUNT.size
        terms = np.frombuffer(record, "<f8", count, start).astype(float)[None]
        record = record[start + terms.nbytes :]
    if record.startswith(OLD_BEST):
        return np.frombuffer(record, "<f8", offset=1).astype(float), None
    dim, n_ineq = _BEST_HEAD.unpack_from(record, 1)
    numbers = np.frombuffer(record, "<f8", offset=1 + _BEST_HEAD.size).astype(float)
    if not (dim > 0 and 0 <= n_ineq < len(numbers) - dim):
        raise ValueError("a best point has impossible sizes")
    return numbers[:dim], CallResult(numbers[None, dim:], n_ineq, terms=terms)


@contextmanager
def refusing_damage(journal: Journal) -> Iterator[None]:
    """Refuse the file if the block meets a record that it cannot decode."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, struct.error) as error:
        raise journal.refusal(f"is damaged: {error}") from None
