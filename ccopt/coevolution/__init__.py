"""Cooperative co-evolution with a search of your own on each group.

Subclass `Search`, and call `coevolve` from an optimizer's `optimize`. The context vector, the
schedule, constraint handling, repair and counting come with it. `examples/own_coevolution.py`
shows how; `shade`, `cbcc` and the pymoo optimizers are built the same way.
"""

from ccopt.coevolution._coevolve import coevolve
from ccopt.coevolution._search import Search

__all__ = ["Search", "coevolve"]
