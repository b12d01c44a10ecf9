"""Decomposers: ways to split the variables into groups.

>>> import ccopt
>>> from ccopt.decomposers import GGA
>>> problem = ccopt.Problem(lambda x: x[0] * x[1] + x[2], [0] * 3, [1] * 3)
>>> ccopt.decompose(problem, GGA(pop_size=20), seed=1).groups
[[0, 1], [2]]
"""

from .auto import Auto
from .dg2 import DG2
from .dviic import DVIIC
from .erdg import ERDG
from .fixed import Fixed
from .gga import GGA
from .gga_guided import GuidedGGA
from .random import Random
from .rdg3 import RDG3

__all__ = ["DG2", "DVIIC", "ERDG", "GGA", "RDG3", "Auto", "Fixed", "GuidedGGA", "Random"]
