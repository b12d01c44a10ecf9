"""The advice for a run whose workers mostly waited."""

from ccopt._api.explain.findings import Findings
from ccopt._runtime.evaluation.engine import Occupancy

_FEWEST_WORKERS = 4  # with fewer, full rounds would save little
# Advice is given if more than this share of the workers' places stayed empty.
_IDLE = 0.4


def note_occupancy(result: Findings, occupancy: Occupancy, batch_width: int) -> None:
    """Give the result advice, if a larger `batch_width` would have kept more workers busy."""
    workers, places = occupancy.n_workers, occupancy.n_places
    if workers < max(_FEWEST_WORKERS, 2 * batch_width) or not places:
        return
    if (idle := 1 - occupancy.n_calls / places) > _IDLE:
        result.advice = (
            f"The {workers:,} workers sat idle in {idle:.0%} of their places over "
            f"{occupancy.n_rounds:,} rounds. With batch_width={workers}, the search would fill "
            "them: it then needs fewer rounds, and more evaluations."
        )
