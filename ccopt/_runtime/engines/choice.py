"""The engine that a call's arguments ask for."""

from typing import Any

import numpy as np

from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.program.program import Program


def choose_engine(
    problem: Problem, n_jobs: Any, prefer: Any, timeout: float | None, scheduler: Any
) -> Engine:
    """This thread, others, worker processes, or a Dask cluster. Each is imported when needed."""
    refuse_unknown("prefer", "processes" if prefer is None else prefer, ("processes", "threads"))
    n_jobs = 1 if n_jobs is None else n_jobs
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(
            f"n_jobs must be a positive whole number, or -1 for all cores, got {n_jobs!r}"
        )
    if scheduler is not None:
        from ccopt._runtime.engines.cluster import Cluster

        return Cluster(problem, scheduler, timeout)
    if n_jobs == 1 and timeout is None:
        return Engine(problem)
    if n_jobs < 0:
        from joblib import cpu_count

        n_jobs = max(1, cpu_count() + 1 + n_jobs)
    if prefer == "threads" or _only_waits(problem):
        from ccopt._runtime.engines.threads import Threads

        return Threads(problem, int(n_jobs), timeout)
    from ccopt._runtime.engines.workers import Workers

    return Workers(problem, int(n_jobs), timeout)


def _only_waits(problem: Problem) -> bool:
    """A program is a process already, so a thread will do unless Python functions go with it."""
    functions = [problem.ineq, problem.eq, *(each.function for each in problem.constraints)]
    return type(problem.objective) is Program and all(each is None for each in functions)
