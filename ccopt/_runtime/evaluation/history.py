"""The best point's values over a run, in bounded memory."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

_GROWTH = math.log(1.01)


class History:
    """Improvements, at most one for each 1% of growth in `n_evals`: 1,300 for ten million."""

    def __init__(self, entries: Iterable[Mapping[str, Any]] = ()) -> None:
        self._entries: dict[int, dict[str, float]] = {}
        for entry in entries:
            self.add(int(entry["n_evals"]), float(entry["fun"]), float(entry["violation"]))

    def add(self, n_evals: int, fun: float, violation: float) -> None:
        """Note the best point's values after `n_evals` evaluations."""
        slot = int(math.log(n_evals) / _GROWTH) if self._entries else -1
        self._entries[slot] = {"n_evals": n_evals, "fun": fun, "violation": violation}

    def until(self, n_evals: int) -> list[dict[str, float]]:
        """The entries, and a last one at `n_evals`."""
        entries = list(self._entries.values())
        if entries and entries[-1]["n_evals"] < n_evals:
            entries.append({**entries[-1], "n_evals": n_evals})
        return entries
