"""Tells full runs of today's searches from earlier ones, which the same settings do not."""

from collections.abc import Mapping
from typing import Any

# Raised with each release in which the same settings give another search. Results that state no
# revision are of the first, which is ccopt up to 0.2.0.
REVISION = 2


def revision_of(record: Mapping[str, Any]) -> int | None:
    """That of a `result.json`; None for a run that only decomposed."""
    is_full = isinstance(config := record["config"], dict) and config.get("stage") == "optimize"
    return record.get("revision", 1) if is_full else None
