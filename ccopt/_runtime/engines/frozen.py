"""Dask workers that have fallen silent, as when compiled code holds the GIL and does not return.

Nothing in such a worker can keep the timeout, so the scheduler is asked for its last heartbeat.
"""

from typing import Any

# A heartbeat may be this late for harmless reasons.
_SPARE_SECONDS = 1.0


def frozen_workers(timeout: float, loaded: str, dask_scheduler: Any) -> dict[str, list[Any]]:
    """On the scheduler: the keys of the tasks of each worker that is silent past the timeout.

    Loading the problem may hold the GIL too, so only workers count that report the metric `loaded`.
    """
    from distributed.metrics import time
    from distributed.scheduler import heartbeat_interval

    workers = dask_scheduler.workers
    since = time() - timeout - heartbeat_interval(len(workers)) - _SPARE_SECONDS
    return {
        address: [task.key for task in worker.processing]
        for address, worker in workers.items()
        if worker.last_seen < since and loaded in worker.metrics
    }
