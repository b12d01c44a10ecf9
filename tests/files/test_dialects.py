"""Tables in random dialects are read back, and random text gets a reading or an `InputError`."""

import csv
import io
import itertools
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ccopt
from ccopt._api.evaluated import read_evaluated
from ccopt._files import read_groups, read_point

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDED = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

NAMES = ["width", "Pump 1", "größe", "T (°C)", "a,b", 'pipe 5"', "k=2", "x_end"]
TITLES = [
    [],
    [["My study"]],
    [["Run 7", "2024-03-01"], []],
    [["# a remark"]],
    [["Seed", 3], [], []],
]
PIECES = [*"0123,;\t \n\n\"'#%=:[](){}-.*e|x\r\0", "1.5", "nan", "name", "value", "group", "a", "b"]
PIECES += ["f", "g", "x0 = ", "c(", "é", "9" * 30, "( 1 2 ) EVAL_OK ( 3 )", '{"x": ', "lower"]
numbers = st.floats(-1e6, 1e6, allow_subnormal=False)
some_names = st.lists(st.sampled_from(NAMES), min_size=2, max_size=6, unique=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def save(path, data):
    path.unlink(missing_ok=True)
    path.write_bytes(data)
    return path


def in_a_dialect(draw, header, rows):
    def pick(*options):
        return draw(st.sampled_from(options))

    delimiter, case = pick(*",;\t|"), pick(str, str.upper, str.title)
    mark = pick(".", ",") if delimiter == ";" else "."
    rows = [[repr(c).replace(".", mark) if type(c) is float else c for c in row] for row in rows]
    rows.insert(draw(st.integers(0, len(rows))), pick([], [""] * len(header)))
    margin, end = [""] * pick(0, 0, 1), [""] * pick(0, 0, 2)
    rows = [*pick(*TITLES), *(margin + row + end for row in [list(map(case, header)), *rows])]
    quoting, line_end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end).writerows(rows)
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"))


@SEEDED
@given(st.data(), some_names)
def test_points_and_bounds_are_read_back(path, data, names):
    table = [[name, *data.draw(st.tuples(numbers, numbers, numbers))] for name in names]
    shuffled = data.draw(st.permutations(table))
    save(path, in_a_dialect(data.draw, ["name", "lower", "value", "upper"], shuffled))
    for j, side in enumerate(["lower", None, "upper"], 1):
        assert read_point(path, len(names), names, side=side).tolist() == [r[j] for r in table]


@SEEDED
@given(st.data(), some_names)
def test_groups_are_read_back(path, data, names):
    labels = [data.draw(st.sampled_from(["pump", "tank 2", 7])) for _ in names]
    members = data.draw(st.sampled_from([names, range(len(names)), range(1, len(names) + 1)]))
    save(path, in_a_dialect(data.draw, ["variable", "group"], zip(members, labels, strict=True)))
    groups = [[i for i, own in enumerate(labels) if own == label] for label in set(labels)]
    assert sorted(read_groups(path, len(names), names)) == sorted(groups)


@SEEDED
@given(st.data(), some_names)
def test_evaluations_are_read_back(path, data, names):
    row = st.lists(numbers, min_size=len(names) + 2, max_size=len(names) + 2)
    rows = data.draw(st.lists(row, min_size=1, max_size=4))
    failed = [*rows[0][:-2], data.draw(st.sampled_from(["#DIV/0!", "failed", "", "NaN"])), ""]
    order, header = data.draw(st.permutations(range(len(failed)))), [*names, "f", "g"]
    written = [[row[j] for j in order] for row in [header, failed, *rows]]
    save(path, in_a_dialect(data.draw, written[0], written[1:]))
    found = read_evaluated(ccopt.Problem(sum, -1e6, 1e6, names=names, ineq=sum), path)[1]
    assert np.c_[found.points, found.f, found.others[0].values].tolist() == rows


@settings(SEEDED, max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(max_size=20))
def test_random_text_gets_a_reading_or_an_input_error(path, text):
    save(path, text.encode())
    for dim, names in [(None, None), (2, None), (2, ["a", "b"])]:
        with suppress(ccopt.InputError):
            point = read_point(path, dim, names)
            assert np.isfinite(point).all() and len(point) == (dim or len(point))
        with suppress(ccopt.InputError):
            members = sorted(itertools.chain(*read_groups(path, dim, names)))
            assert members == list(range(dim or len(members)))
        with suppress(ccopt.InputError):
            problem = ccopt.Problem(sum, [-9] * (dim or 1), 9, names=names)
            found = read_evaluated(problem, path)[1]
            assert found is None or (np.abs(found.points) <= 9).all()
