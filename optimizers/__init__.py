"""Optimizers: ways to search, given the groups."""

from ccopt._core.task import Optimizer, Task

from .pymoo_adapter import Pymoo
from .shade import SHADE

__all__ = ["SHADE", "Optimizer", "Pymoo", "Task"]
