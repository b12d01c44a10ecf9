"""Earlier evaluations as spreadsheets, Dakota, NOMAD and Optuna save them."""

import json
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ccopt
from ccopt import InputError
from ccopt._api.evaluated import read_evaluated
from ccopt._files import readings

pytestmark = pytest.mark.filterwarnings("error")

# The best feasible point is (1.5, 1). The point (0, 0.5) is lower, but breaks the constraint.
BEST = [1.5, 1]
OPTUNA = """\
,number,value,datetime_start,duration,params_a,params_b,{0},state
0,0,8.0,2026-01-05 10:00:00.5,0 days 00:00:01,2.0,2.0,{1},COMPLETE
1,1,0.0,2026-01-05 10:00:01.5,0 days 00:00:01,3.0,3.0,{2},PRUNED
2,2,,2026-01-05 10:00:02.5,0 days 00:00:01,4.0,4.0,{2},FAIL
3,3,3.25,2026-01-05 10:00:03.5,0 days 00:00:01,1.5,1.0,{3},COMPLETE
4,4,0.25,2026-01-05 10:00:04.5,0 days 00:00:01,0.0,0.5,{4},COMPLETE"""
TABLES = [
    "a,b,f,g / 2,2,8,-1 / 1.5,1,3.25,-0.5 / 0,0.5,0.25,1",
    "My DOE;; / ;; / Run;G1;B;A;F / 1;-1;2;2;8 / 2;-0,5;1;1,5;3,25 / ;; / 3;1;0,5;0;0,25",
    "a,b,cost,stress,note / mm,mm,kg,MPa, / 4,4,#DIV/0!,,lost / 1.5,1,3.25,-0.5, / 0,0.5,0.25,1,",
    "a,b,f,g / 2,2,8,-1, / a,b,f,g / 1.5,1,3.25,-0.5, / 0,0.5,0.25,1, / 1,0,1,failed,",
    "a [mm],b (mm),f (kg),g / 1.5,1,3.25,-0.5 / 0,0.5,0.25,1",
    "a;b;f;g / 1,5;1;3,25;(0,5) / 0;0,5;0,25;1 / 2;2;8;1-",
    "Project,Beam,rev B / Seed,1 /  / x1,x2,f,g / 1.5,1,3.25,-0.5 / 0,0.5,0.25,1",
    "%eval_id interface\ta\tb\tobj_fn\tg / 1\tNO_ID\t1.5\t1\t3.25\t-0.5",
    "a b f g / 2 2 8 -1 / 1,5 1 3,25 -0,5 / 0 0,5 0,25 1",
    "# x1 x2 f g / 2 2 8 -1 / 1.5 1 3.25 -0.5 / 0 0.5 0.25 1",
    'x,objective,constraints / "[2, 2]",8,[-1] / "[1.5, 1]",3.25,[-0.5] / "[0, 0.5]",0.25,[1]',
    "%eval_id interface   a   b  obj_fn nln_ineq_con_1 / 1  NO_ID  4  4  nan  nan"
    " / 2  NO_ID  1.5  1  3.25  -0.5 / 3  NO_ID  0  0.5  0.25  1",
    "%eval_id interface a b mass cost / 1 sim 1.5 1 3.25 -0.5 / 2 sim 0 0.5 0.25 1",
    "CACHE_HITS 2 / BB_OUTPUT_TYPE PB CNT_EVAL OBJ"
    " / ( 1 0 ) BB_EVAL_FAILED ( 0 1 0 ) SURROGATE_EVAL_NOT_STARTED (  )"
    " / ( 1.5 1 ) BB_EVAL_OK ( -0.5 1 3.25 ) SURROGATE_EVAL_NOT_STARTED (  )"
    " / ( 0 0.5 ) BB_EVAL_OK ( 1 1 0.25 ) SURROGATE_EVAL_NOT_STARTED (  )",
    "  4     4     - - /   1.5   1     3.25 -0.5 /   0     0.5   0.25 1 /   2     2     8 -1",
    "a,b,f,g,status / 1.5,1,3.25,-0.5,no errors / 1,0,1,0,mesh failed",
    OPTUNA.format("system_attrs_constraints:stress", -1, -2, -0.5, 1),
    OPTUNA.format(
        "user_attrs_constraint,system_attrs_constraints",
        *(f'"({g},)","({g},)"' for g in (-1.0, -2.0, -0.5, 1.0)),
    ),
    '{"x": [[1.5, 1], [0, 0.5], [3, 3]], "f": [3.25, 0.25, "crashed"], "g": [-0.5, 1, null]}',
    '{"a": [1.5, 0], "b": [1, 0.5], "f": [3.25, 0.25], "g": [-0.5, 1]}',
    '[{"a": 1.5, "b": 1, "f": 3.25, "g": -0.5}, {"a": 0, "b": 0.5, "f": 0.25, "g": 1}]',
]


def bowl(names="ab", **stated):
    stated = {"ineq": lambda x: 1 - x[0]} | stated
    return ccopt.Problem(lambda x: x @ x, [-5, -5], 5, names=names and list(names), **stated)


def start(problem, evaluated, max_evals=1):
    return ccopt.minimize(problem, evaluated=evaluated, max_evals=max_evals, seed=1).x.tolist()


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "runs.DAT").write_text(text.replace(" / ", "\n") + "\n")
        return path

    return save


@pytest.mark.parametrize("names", ["ab", None])
@pytest.mark.parametrize("text", TABLES)
def test_a_run_starts_at_the_best_row(saved, text, names):
    if names is None and "B;A" in text:  # Only names can tell that the columns are swapped.
        text = text.replace("B;A", "x2;x1")
    if names is None and text.startswith('{"a"'):
        text = text.replace('"a"', '"x1"').replace('"b"', '"x2"')
    assert start(bowl(names), saved(text)) == BEST


def test_a_history_has_the_programs_outputs_in_their_order(saved):
    program = ccopt.Program(sys.executable, outputs="PB NOTHING OBJ EQ")
    found = read_evaluated(ccopt.Problem(program, -5, 5), saved("1.5 1 -0.5 7 3.25 0"))[1]
    assert (found.points.tolist(), found.f.tolist()) == ([BEST], [3.25])
    assert [(c.kind, *c.values) for c in found.others] == [("g", -0.5), ("h", 0)]


def test_a_table_without_a_header_may_number_its_rows(saved):
    assert start(bowl(ineq=None), saved("1,2,2,8 / 2,1.5,1,3.25")) == BEST


def test_the_start_point_tells_how_many_columns_are_variables(saved):
    problem = ccopt.Problem(lambda x: x @ x, -5, 5, ineq=lambda x: 1 - x[0])
    path = saved("1.5 1 3.25 -0.5 / 0 0.5 0.25 1")
    assert ccopt.minimize(problem, x0=[3, 3], evaluated=path, max_evals=2).x.tolist() == BEST


def test_a_workbook_gives_its_one_sheet_of_runs(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    rows = [["DOE"], [], [None, "b", "a", "f", "g"], [None, 1, 1.5, 3.25, -0.5]]
    for row in [*rows, [None, 0.5, 0, 0.25, 1], [None, 0, 1, "#N/A", 0]]:
        (book["runs"] if "runs" in book else book.create_sheet("runs")).append(row)
    book.save(path := tmp_path / "doe.xlsx")
    assert start(bowl(), path) == BEST
    book.copy_worksheet(book["runs"])
    book.save(path)
    with pytest.raises(InputError, match=r"ambiguous.*sheet 'runs'.*save one sheet"):
        start(bowl(), path)


def test_our_own_table_and_checkpoint_are_matched_by_name(tmp_path):
    def problem(names):
        a, b = map(names.index, "ab")
        limits = {"ineq": lambda x: {"stress": 1 - x[a], "gap": x - 9}}
        limits["eq"] = lambda x: {"sum": 0 * x[a]}
        return ccopt.Problem(lambda x: x[a] + (x[b] - 3) ** 2, -5, 5, names=list(names), **limits)

    best = ccopt.minimize(problem("ab"), max_evals=30, seed=1, checkpoint=tmp_path / "run").x
    frame = ccopt.Evaluations(tmp_path / "run").to_frame()
    frame.to_csv(tmp_path / "runs.csv")
    for given in (frame, frame.iloc[:, ::-1], tmp_path / "runs.csv"):
        assert start(problem("ab"), given, 2) == pytest.approx(best, abs=1e-3)
    swapped = ccopt.Problem(lambda x: x[1] + (x[0] - 3) ** 2, -5, 5, names=["b", "a"])
    assert ccopt.minimize(swapped, x0=tmp_path / "run", max_evals=1).x.tolist() == [*best[::-1]]
    assert np.array_equal(
        read_evaluated(swapped, tmp_path / "run")[1].points, frame[["b", "a"]].to_numpy()
    )
    with pytest.raises(InputError, match="no variable 'b'"):
        start(bowl("ac"), tmp_path / "run")
    with pytest.warns(UserWarning, match="other names"):
        read_evaluated(bowl("uv"), tmp_path / "run")


def test_named_constraints_are_picked_from_other_columns():
    frame = pd.DataFrame({"a": [1.5, 0], "b": [1, 0.5], "hours": 3, "f": [3.25, 0.25]})
    frame[["gap", "Stress"]] = [[-7, -0.5], [-7, 1]]
    assert start(bowl(ineq=lambda x: {"stress": 1 - x[0], "gap": -7}), frame) == BEST
    with pytest.raises(InputError, match=r"1 inequalities.*'hours', 'gap', 'Stress'"):
        start(bowl(), frame)


def test_variables_may_be_named_like_values(saved):
    problem = bowl("hf", ineq=None)
    assert start(problem, saved("evaluation,f,h,f / 0,3.25,1.5,1 / 1,8,2,2")) == BEST
    assert start(problem, saved("f,F,h / 1,3.25,1.5 / 2,8,2")) == BEST


@pytest.mark.parametrize(
    ("row", "stated"),
    [
        ("0,9", {}),
        ("0,", {}),
        ("0,0.5", {"integrality": [0, 1]}),
        ("0,2", {"choices": {1: [1, 3]}}),
    ],
)
def test_rows_that_the_problem_does_not_allow_are_set_aside(saved, row, stated):
    with pytest.warns(UserWarning, match="1 of 2 rows are set aside.*row 2 .*variable b"):
        assert start(bowl(ineq=None, **stated), saved(f"a,b,f / 1.5,1,3.25 / {row},0")) == BEST


@pytest.mark.parametrize("rows", ["", " / 1,1,failed,", " / 9,9,1,1", " / 1,1,2,?"])
def test_a_table_without_a_usable_row_draws_a_warning(saved, rows):
    with pytest.warns(UserWarning) as caught:
        start(bowl(), saved("a,b,f,g" + rows))
    assert "runs.DAT) is not used" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,mass,drag / 1,1,2,3", "the objective.*'a', 'b', 'mass', 'drag'"),
        ("a,b,obj_fn_1,obj_fn_2 / 1,1,2,3", "the objective.*'obj_fn_1', 'obj_fn_2'"),
        ("a,c,f / 1,1,2", "hold 'b'.*'a', 'c', 'f'"),
        ("a,b,b,f / 1,1,1,2", "hold 'b'.*'a', 'b', 'b', 'f'"),
        ("a,b,f / 1,1,2 / 1,5,1,3,25", "line 3: it has more numbers"),
        ("1,1,2,3,4", "no header, and its 5 columns"),
    ],
)
def test_a_table_in_doubt_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        start(bowl(ineq=None), saved(text))


def test_no_message_advises_deleting_a_users_file(tmp_path):
    for content in (b"", b"my thesis", b"PK\x03\x04" + bytes(60), b"\xd0\xcf\x11\xe0" + bytes(9)):
        (path := tmp_path / "mine").write_bytes(content)
        for use in ("evaluated", "x0", "checkpoint"):
            with pytest.raises(InputError, match="mine") as caught:
                ccopt.minimize(bowl(), max_evals=1, **{use: path})
            assert not re.search("delete|remove", str(caught.value))
        assert path.read_bytes() == content


def test_oversized_tables_are_refused_unparsed(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "MAX_ENTRIES", 100)
    with pytest.raises(InputError, match="too long: the limit is 200"):
        start(bowl(), saved(json.dumps([[1, 1, 2, 0]] * 51)))
    with zipfile.ZipFile(path := tmp_path / "doe.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**24))
    with pytest.raises(InputError, match="too long: it unpacks"):
        start(bowl(), path)
