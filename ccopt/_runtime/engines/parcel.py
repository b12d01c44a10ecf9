"""The problem on its way to another process."""

import pickle

from ccopt._problem.problem import Problem
from ccopt._runtime.engines.precision import FloatSettings
from ccopt._runtime.evaluation.engine import pack_problem


def pack(problem: Problem) -> bytes:
    """The problem, with the precision that its functions have here."""
    return pickle.dumps((FloatSettings.current(), pack_problem(problem)))


def unpack(parcel: bytes) -> Problem:
    """The inverse of `pack`, which gives this process that precision."""
    precision, packed = pickle.loads(parcel)
    precision.set_for_process()  # JAX would round the problem's arrays as they are loaded.
    problem: Problem = pickle.loads(packed)
    precision.set_for_process()  # The problem's modules may have chosen another on import.
    return problem
