"""Finds what varied among the runs, and sorts them into cases (rows) and methods (columns)."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._runs.settings import GROUPS, PLUGINS, STAGES, natural_order
from ccopt.report._runs import FinishedRun

# These say what was solved and within which limits. Every other key says how.
_CASE_KEYS = ("problem", "max_evals", "x0", "target", "time_limit")
_NUMBERED = {"cec2013": "f", "cec2017": "C", "cocc": "F"}  # with their authors' letters
_LONGEST_VALUE = 48
_COUNTS = (
    "n_evals",
    "n_failed",
    "n_groups",
    "largest_group",
    "n_partitions",
    "decomposition_evals",
)

CUT_SHORT = "*: includes runs whose decomposition was cut short."

Case = tuple[str, int]  # the problem's label and its number of variables


@dataclass(frozen=True)
class Study:
    """The runs of one stage. Those in one cell differ in their seed and in nothing else.

    Attributes:
        measure: The figure by which the methods are compared.
    """

    stage: str
    measure: str
    cases: list[Case]
    methods: list[str]
    cells: dict[tuple[Case, str], list[FinishedRun]]
    varied: list[str]

    @property
    def shared(self) -> list[Case]:
        """The cases that every method has run."""
        return [case for case in self.cases if all((case, m) in self.cells for m in self.methods)]

    @property
    def runs(self) -> list[FinishedRun]:
        """All runs."""
        return [run for cell in self.cells.values() for run in cell]

    @property
    def fixed(self) -> list[str]:
        """The main settings that all runs share, as `key=value`."""
        settings = self.runs[0].settings
        keys = [key for key in (*GROUPS, "dim", "max_evals") if key not in self.varied]
        return [f"{key}={settings[key]}" for key in keys if settings.get(key) is not None]

    def sign(self, run: FinishedRun) -> float:
        """Times this, the run's measure is better where it is lower."""
        return -1.0 if self.measure == "accuracy" else run.sign

    def runs_of(self, method: str) -> list[FinishedRun]:
        """The method's runs on all cases."""
        return [run for (_, label), cell in self.cells.items() if label == method for run in cell]

    def marked(self, method: str) -> str:
        """The method's label, with its `cut_mark`."""
        return method + cut_mark(self.runs_of(method))

    def by_accuracy(self) -> "Study | None":
        """For runs that only decomposed: those whose true groups are known, compared with them."""
        known = {
            key: [run for run in cell if not math.isnan(run.figure("accuracy"))]
            for key, cell in self.cells.items()
        }
        cells = {key: cell for key, cell in known.items() if cell}
        if self.stage != "decompose" or not cells:
            return None
        cases = list(dict.fromkeys(case for case, _ in cells))
        return replace(self, measure="accuracy", cases=cases, cells=cells)

    def methods_named(self, name: str) -> list[str]:
        """The method with this label, or else those whose label holds all its words."""
        if name in self.methods:
            return [name]
        words = set(re.split(r"[\s+,]+", name))
        return [method for method in self.methods if words <= self._words(method)]

    def _words(self, method: str) -> set[str]:
        run = next(cell[0] for (_, label), cell in self.cells.items() if label == method)
        return set(method.split()) | {f"{key}={value}" for key, value in run.settings.items()}


def cut_mark(runs: Iterable[FinishedRun]) -> str:
    """The sign that `CUT_SHORT` explains, if it applies to any of the runs."""
    return "*" * any(run.cut_short for run in runs)


def studies_of(runs: Sequence[FinishedRun]) -> list[Study]:
    """One study for each stage that has runs."""
    by_stage = {stage: [run for run in runs if run.settings["stage"] == stage] for stage in STAGES}
    return [_study(stage, among) for stage, among in by_stage.items() if among]


def title_of(studies: Sequence[Study]) -> str:
    """What was compared on what, such as "dviic and gga on 18 problems, 100 variables"."""
    methods = _listed((method for study in studies for method in study.methods), "methods")
    cases = [case for study in studies for case in study.cases]
    suites = {run.settings["problem"] for study in studies for run in study.runs}
    suite = f"{min(suites)} " if len(suites) == 1 and suites <= _NUMBERED.keys() else ""
    problems = _listed((problem for problem, _ in cases), f"{suite}problems")
    low, high = min(dim for _, dim in cases), max(dim for _, dim in cases)
    return f"{methods} on {problems}, {low if low == high else f'{low} to {high}'} variables"


def _listed(names: Iterable[str], plural: str) -> str:
    """The names if they are few and short, or else their number."""
    *others, last = dict.fromkeys(names)
    text = f"{', '.join(others)} and {last}" if others else last
    return f"{len(others) + 1} {plural}" if others and len(text) > _LONGEST_VALUE else text


def baselines_of(studies: Sequence[Study], name: str | None) -> list[str]:
    """For each study, the method that `name` means, or its first if it has no such method."""
    matches = [study.methods_named(name) if name else [] for study in studies]
    if name and not any(matches):
        refuse_unknown("baseline", name, [method for study in studies for method in study.methods])
    for found in matches:
        if len(found) > 1:
            raise InputError(f"the baseline {name!r} could be any of: {'; '.join(found)}")
    return [(found or study.methods)[0] for study, found in zip(studies, matches, strict=True)]


def frame_of(studies: Sequence[Study]) -> pd.DataFrame:
    """One row for each run: its labels, its settings and its figures."""
    labelled = [
        (case, method, run)
        for study in studies
        for (case, method), cell in study.cells.items()
        for run in cell
    ]
    labels = [(run.name, case[0], method) for case, method, run in labelled]
    runs = [run for _, _, run in labelled]
    settings = pd.DataFrame([run.settings for run in runs]).dropna(axis="columns", how="all")
    settings = settings[sorted(settings, key=_key_order)]
    figures = pd.DataFrame([run.figures for run in runs])
    feasible = (figures["violation"] == 0).astype("boolean").mask(figures["violation"].isna())
    figures.insert(2, "feasible", feasible if feasible.hasnans else feasible.astype(bool))
    for key in _COUNTS:
        if (figures[key] % 1 == 0).all():
            figures[key] = figures[key].astype(int)
    figures["cut_short"] = [run.cut_short for run in runs]
    figures["message"] = [run.message for run in runs]
    parts = [pd.DataFrame(labels, columns=["run", "case", "method"]), settings, figures]
    return pd.concat(parts, axis="columns")


def _study(stage: str, runs: list[FinishedRun]) -> Study:
    keys = list(dict.fromkeys(key for run in runs for key in sorted(run.settings, key=_key_order)))
    keys = [key for key in keys if key != "dim" and not _follows_the_seed(key, runs)]
    case_keys = [key for key in keys if key.partition(".")[0] in _CASE_KEYS]
    method_keys = [key for key in keys if key not in case_keys]
    varied = [key for key in keys if _varies(key, runs)]
    named = [kind for kind in PLUGINS if kind in varied] or list(PLUGINS[:2])
    named += [key.partition(".")[0] for key in varied if key.partition(".")[0] in PLUGINS]
    if _follows_the_size("max_evals", runs):
        case_keys = [key for key in case_keys if key != "max_evals"]
    problems = _labels(runs, case_keys, lambda run: _problem_label(run, case_keys, varied))
    methods = _labels(runs, method_keys, lambda run: _label(run, method_keys, [*named, *varied]))
    cells = defaultdict(list)
    for run, problem, method in zip(runs, problems, methods, strict=True):
        cells[(problem, run.settings["dim"]), method].append(run)
    # Sizes come first only if some problem has several. Otherwise a suite keeps its order.
    by_size = len({case for case, _ in cells}) > len(set(problems))
    order = sorted(
        cells, key=lambda c: (c[0][1] * by_size, natural_order(c[0][0]), natural_order(c[1]))
    )
    return Study(
        stage,
        measure="grps_diff" if stage == "decompose" else "fun",
        cases=list(dict.fromkeys(case for case, _ in order)),
        methods=sorted(set(methods), key=natural_order),
        cells={
            cell: sorted(cells[cell], key=lambda run: natural_order(str(run.settings["seed"])))
            for cell in order
        },
        varied=varied + [key for key in ("dim", "seed") if _varies(key, runs)],
    )


def _key_order(key: str) -> tuple[int, str]:
    group = key.partition(".")[0]
    return (GROUPS.index(group) if group in GROUPS else len(GROUPS)), key


def _follows_the_seed(key: str, runs: list[FinishedRun]) -> bool:
    """True of the seed itself, and of an option set as in `problem.shuffle=${seed}`."""
    equal = all(run.settings.get(key) == run.settings["seed"] for run in runs)
    return equal and key.endswith(("seed", "shuffle"))


def _follows_the_size(key: str, runs: list[FinishedRun]) -> bool:
    """Whether the number of variables tells its value, so that a problem keeps one label."""
    sizes = {run.settings["dim"] for run in runs}
    return len({(run.settings["dim"], run.settings.get(key)) for run in runs}) == len(sizes)


def _varies(key: str, runs: list[FinishedRun]) -> bool:
    """Whether `key` has two values; for an option, among the runs of one plug-in or problem."""
    owner = key.partition(".")[0] if "." in key else None
    values = defaultdict(set)
    for run in runs:
        values[owner and run.settings.get(owner)].add(run.settings.get(key))
    return any(len(seen) > 1 for seen in values.values())


def _labels(
    runs: list[FinishedRun], keys: list[str], label_of: Callable[[FinishedRun], str]
) -> list[str]:
    """Each run's label. Runs that differ in any of the `keys` never share one."""
    identities = [tuple(run.settings.get(key) for key in keys) for run in runs]
    labels: dict[tuple[Any, ...], str] = {}
    for identity, run in zip(identities, runs, strict=True):
        if identity not in labels:
            label = label_of(run)
            while label in labels.values():
                label += "'"
            labels[identity] = label
    return [labels[identity] for identity in identities]


def _problem_label(run: FinishedRun, keys: list[str], varied: list[str]) -> str:
    name, settings = str(run.settings["problem"]), run.settings
    if name == "custom":
        name = _short(settings.get("problem.source"))
    shown = set(varied) - {"problem", "problem.source"}
    if name in _NUMBERED:
        name = f"{name} {_NUMBERED[name]}{settings.get('problem.number')}"
        shown -= {"problem.number"}
    return f"{name} {_label(run, keys, shown)}".strip()


def _label(run: FinishedRun, keys: list[str], shown: Iterable[str]) -> str:
    """Such as `gga pop_size=50 + de repair=False`."""
    label, shown = "", set(shown)
    for key in sorted(keys, key=_key_order):
        value = run.settings.get(key) or "default" if key in PLUGINS else run.settings.get(key)
        if key in shown and value is not None:
            label += (
                f" + {value}" if key in PLUGINS else f" {key.split('.', 1)[-1]}={_short(value)}"
            )
    return label.removeprefix(" + ").strip()


def _short(value: Any) -> str:
    text = str(value)
    if len(text) <= _LONGEST_VALUE:
        return text
    return f"{hashlib.sha256(ascii(text).encode()).hexdigest()[:4]}...{text[7 - _LONGEST_VALUE :]}"
