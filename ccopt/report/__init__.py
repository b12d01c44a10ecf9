"""Tables, tests and figures from the runs of a sweep.

    from ccopt import report

    frame = report.load("outputs/paper")  # a pandas data frame with one row for each run
    report.write("outputs/paper", baseline="dviic", holm=True)

The second call is what `python -m ccopt.report outputs/paper --baseline dviic --holm` does.
"""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

__all__ = ["load", "write"]

# The imports are inside the functions: each run draws its picture with a module of this package,
# and should not wait for pandas and scipy.stats.


def load(folder: str | PathLike[str]) -> "pandas.DataFrame":
    """One row for each finished run under `folder`. A warning names the runs that are left out."""
    from ccopt.report._runs import read_runs
    from ccopt.report._study import frame_of, studies_of

    runs, left_out = read_runs(Path(folder))
    if left_out:
        warnings.warn("\n".join(left_out), stacklevel=2)
    return frame_of(studies_of(runs))


def write(
    folder: str | PathLike[str],
    *,
    baseline: str | None = None,
    holm: bool = False,
    alpha: float = 0.05,
) -> Path:
    """Write the tables, the figures and the page into `folder`, and return the page's path.

    Args:
        folder: A sweep's folder, or any folder with runs below it.
        baseline: The method that the others are tested against; by default the first by name.
        holm: Whether to correct the p-values for the number of tests.
        alpha: The level of significance.
    """
    from ccopt.report._writer import write_report

    report = write_report(Path(folder), baseline, holm, alpha)
    if report.notes:
        warnings.warn("\n".join(report.notes), stacklevel=2)
    return report.page
