"""The overall ranking of the methods. Decomposers are ranked by accuracy beside `grps_diff`."""

from collections.abc import Iterator
from typing import Any

from ccopt._runs.remarks import GRPS_DIFF
from ccopt.report._statistics import TOO_FEW, Comparison
from ccopt.report._tables import MEASURES, ReportTable, note_on_measure

WHY_THEY_DIFFER = (
    "The two rankings can differ. A search can find poor groups whose terms of grps_diff cancel, "
    "and the true groups can score above zero, since the violation sum links all groups that share "
    "a constraint. Trust the accuracy."
)


def rank_tables(comparisons: list[Comparison]) -> Iterator[ReportTable]:
    """Wins, ties, losses and mean ranks by each measure, if there is something to compare."""
    study = comparisons[0].study
    is_tested = any(test.mark != TOO_FEW for c in comparisons for test in c.tests.values())
    is_ranked = any(c.friedman for c in comparisons) or len(comparisons) > 1
    if len(study.methods) < 2 or not (is_tested or is_ranked):
        return
    columns, rows = ["Method"], [[study.marked(method)] for method in study.methods]
    note = f"Cases won, tied and lost against {comparisons[0].baseline}." * is_tested
    for comparison in comparisons:
        ranks, friedman, own = comparison.ranks, comparison.friedman, comparison.study
        by = f" by {own.measure}" * (len(comparisons) > 1)
        if is_tested:
            columns += [f"Wins{by}", "Ties", "Losses"]
            for method, row in zip(study.methods, rows, strict=True):
                score = comparison.score(method, own.cases)
                row += [str(count) if any(score) else "" for count in score]
        if is_ranked and ranks:
            columns.append(f"Rank{by}" if by else "Friedman rank")
            for method, row in zip(study.methods, rows, strict=True):
                row.append(f"{ranks[method]:.2f}" if method in ranks else "")
            note += f" Mean rank{by} of the median run over {len(own.shared)} cases; 1 is best."
        if friedman and friedman.p_value is not None:
            note += f" Friedman test: p = {friedman.p_value:.3g}."
    note += "".join(note_on_measure(comparison.study.measure) for comparison in comparisons)
    note += f" {WHY_THEY_DIFFER}" * (len(comparisons) > 1)
    measures = " and by ".join(MEASURES[c.study.measure].lower() for c in comparisons)
    title = f"Overall comparison by {measures}"
    yield ReportTable(f"{study.measure}_ranks", title, note.strip(), columns, rows)


def rank_rows(comparisons: list[Comparison]) -> Iterator[dict[str, Any]]:
    """The rank table in full precision."""
    first, *others = comparisons
    study, friedman = first.study, first.friedman
    for method in study.methods:
        row = {
            "measure": study.measure,
            "method": method,
            "baseline": first.baseline,
            **_score(first, method),
            "friedman_rank": friedman and friedman.ranks[method],
            "friedman_p_value": friedman and friedman.p_value,
            "n_cut_short": sum(run.cut_short for run in study.runs_of(method)),
        }
        for other in others:
            figures = _score(other, method) | {"rank": other.ranks.get(method)}
            row |= {f"{other.study.measure}_{key}": value for key, value in figures.items()}
        yield row


def ranking_lines(comparisons: list[Comparison]) -> list[str]:
    """The same for the terminal."""
    study, lines, many = comparisons[0].study, [], len(comparisons) > 1
    for comparison in comparisons:
        if many:
            order = sorted(comparison.ranks.items(), key=lambda entry: entry[1])
            ranks = ", ".join(f"{study.marked(method)} {rank:.2f}" for method, rank in order)
            lines.append(f"By {comparison.study.measure}" + f", mean ranks: {ranks}" * bool(ranks))
        for method in study.methods:
            if any(score := comparison.score(method, comparison.study.cases)):
                rivals = f"{study.marked(method)} against {study.marked(comparison.baseline)}"
                lines.append("  {}: {} wins, {} ties, {} losses".format(rivals, *score))
    return lines + [GRPS_DIFF] * (study.measure == "grps_diff") + [WHY_THEY_DIFFER] * many


def _score(comparison: Comparison, method: str) -> dict[str, Any]:
    score = comparison.score(method, comparison.study.cases)
    return dict(zip(("wins", "ties", "losses"), score, strict=True))
