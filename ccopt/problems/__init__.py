"""Test problems that know their own structure and optimum.

>>> from ccopt.problems import suite
>>> problem = suite("f7", 100)
>>> len(problem.true_groups), problem.optimum
(60, 0.0)
"""

from ccopt.problems._budget import budget
from ccopt.problems._cec2013 import cec2013
from ccopt.problems._cec2017 import cec2017
from ccopt.problems._cocc import cocc
from ccopt.problems._known import KnownProblem
from ccopt.problems._rotated import rotated
from ccopt.problems._suite import suite

__all__ = ["KnownProblem", "budget", "cec2013", "cec2017", "cocc", "rotated", "suite"]
