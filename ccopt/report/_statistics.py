"""Summaries of each cell, rank-sum tests against a baseline, and Friedman ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ccopt._problem.arrays import Floats
from ccopt.report._runs import FinishedRun
from ccopt.report._study import Case, Study

BETTER, TIE, WORSE, TOO_FEW = "better", "tie", "worse", "too few runs"


@dataclass(frozen=True)
class Summary:
    """The runs of one cell. `best` and `median` are None where that run is infeasible."""

    n_runs: int
    feasible_share: float
    best: float | None
    median: float | None
    std: float | None


@dataclass(frozen=True)
class SignificanceTest:
    """One method against the baseline on one case."""

    mark: str
    p_value: float | None = None


@dataclass(frozen=True)
class Friedman:
    """Mean ranks over the cases that every method has run. 1 is best."""

    ranks: dict[str, float]
    n_cases: int
    p_value: float | None


@dataclass(frozen=True)
class Comparison:
    """A study and all its statistics."""

    study: Study
    baseline: str
    holm: bool
    alpha: float
    summaries: dict[tuple[Case, str], Summary]
    tests: dict[tuple[Case, str], SignificanceTest]
    ranks: dict[str, float]  # over the shared cases, also of two methods
    friedman: Friedman | None

    def score(self, method: str, cases: Sequence[Case]) -> tuple[int, int, int]:
        """The method's wins, ties and losses against the baseline."""
        marks = [self.tests[case, method].mark for case in cases if (case, method) in self.tests]
        return marks.count(BETTER), marks.count(TIE), marks.count(WORSE)


def compare(study: Study, baseline: str, holm: bool, alpha: float) -> Comparison:
    """Summarize the cells, and test each against the baseline's cell of the same case."""
    scores = {cell: scores_of(runs, study) for cell, runs in study.cells.items()}
    tests, outcomes = {}, {}
    for (case, method), own in scores.items():
        if method != baseline and (case, baseline) in scores:
            other = scores[case, baseline]
            # The smallest p-value that an exact test can give for samples of these sizes.
            if 2 / math.comb(len(own) + len(other), len(own)) >= alpha:
                tests[case, method] = SignificanceTest(TOO_FEW)
            else:
                outcomes[case, method] = _rank_sum(own, other)
    p_values = [p_value for p_value, _ in outcomes.values()]
    for cell, p_value in zip(outcomes, holm_adjusted(p_values) if holm else p_values, strict=True):
        tests[cell] = SignificanceTest(outcomes[cell][1] if p_value < alpha else TIE, p_value)
    summaries = {
        cell: _summary(rows, study.sign(study.cells[cell][0])) for cell, rows in scores.items()
    }
    return Comparison(study, baseline, holm, alpha, summaries, tests, *_ranks(study, scores))


def scores_of(runs: Sequence[FinishedRun], study: Study) -> Floats:
    """Rows of violation and signed measure. Sorted in that order, infeasible runs come last."""
    is_full = study.stage == "optimize"
    rows = np.array(
        [
            (r.figures["violation"] if is_full else 0, study.sign(r) * r.figure(study.measure))
            for r in runs
        ]
    )
    return np.where(np.isnan(rows), np.inf, rows)


def median_run(runs: Sequence[FinishedRun], study: Study) -> FinishedRun:
    """The middle run of a cell; of two, the better."""
    return runs[np.argsort(_places(scores_of(runs, study)), kind="stable")[(len(runs) - 1) // 2]]


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment (1979): the i-th smallest of m is multiplied by m - i + 1."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def _places(scores: Floats) -> Floats:
    """Numbers that order as the rows do, and are equal for equal rows."""
    return np.unique(scores, axis=0, return_inverse=True)[1].ravel().astype(float)


def _rank_sum(own: Floats, other: Floats) -> tuple[float, str]:
    places = _places(np.vstack([own, other]))
    if not places.any():
        return 1.0, TIE
    test = stats.mannwhitneyu(places[: len(own)], places[len(own) :])
    return float(test.pvalue), BETTER if test.statistic < len(own) * len(other) / 2 else WORSE


def _middle(scores: Floats) -> Floats:
    ordered = scores[np.argsort(_places(scores))]
    low, high = ordered[(len(scores) - 1) // 2], ordered[len(scores) // 2]
    with np.errstate(invalid="ignore"):
        middle = np.where(low == high, low, low / 2 + high / 2)
    return np.where(np.isnan(middle), high, middle)


def _summary(scores: Floats, sign: float) -> Summary:
    values = scores[scores[:, 0] == 0, 1]
    violation, median = _middle(scores)
    return Summary(
        n_runs=len(scores),
        feasible_share=len(values) / len(scores),
        best=sign * float(values.min()) if len(values) else None,
        median=sign * float(median) if violation == 0 else None,
        std=_std(values),
    )


def _std(values: Floats) -> float | None:
    if len(values) < 2:
        return None
    if not np.isfinite(values).all():
        return math.inf
    with np.errstate(over="ignore"):
        return float(np.std(values - values[0], ddof=1))  # shifted, so equal values give zero


def _ranks(
    study: Study, scores: dict[tuple[Case, str], Floats]
) -> tuple[dict[str, float], Friedman | None]:
    if not (cases := study.shared):
        return {}, None
    medians = [np.array([_middle(scores[case, m]) for m in study.methods]) for case in cases]
    ranks = stats.rankdata([_places(rows) for rows in medians], axis=1)
    mean_ranks = dict(zip(study.methods, ranks.mean(axis=0).tolist(), strict=True))
    if len(study.methods) < 3:
        return mean_ranks, None
    p_value = None
    if len(cases) > 1:
        all_tied = not np.ptp(ranks, axis=1).any()
        p_value = 1.0 if all_tied else float(stats.friedmanchisquare(*ranks.T).pvalue)
    return mean_ranks, Friedman(mean_ranks, len(cases), p_value)
