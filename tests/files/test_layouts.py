"""What the readers make of headers, columns and names."""

import logging
from pathlib import Path

import numpy as np
import pytest
from doubles import solve

import ccopt
from ccopt import InputError
from ccopt._files import read_groups, read_point
from ccopt._runs.solution import solution_csv

pytestmark = pytest.mark.filterwarnings("ignore:.*( read |numbers the variables)")

SAVED = Path(__file__).with_name("saved")
POINT, GROUPS = [1.5, -2.25, 0.125, 1200.5], [[0, 3], [1], [2, 4, 5]]
NAMES = ["width", "Pump 1", "gap", "=load", "e", "f"]


@pytest.fixture
def saved(tmp_path):
    """Saves text in which " / " stands for the end of a line."""

    def save(text, encoding="utf-8"):
        (path := tmp_path / "file.csv").write_bytes(text.replace(" / ", "\n").encode(encoding))
        return path

    return save


@pytest.mark.parametrize("path", sorted(SAVED.iterdir()), ids=lambda path: path.name)
def test_files_from_pandas_r_and_spreadsheets(path):
    if path.name == "groups_columns.csv":
        with pytest.raises(InputError, match="one group a line, or with one group a column"):
            read_groups(path, 6)
    elif path.name == "x0_index_short.csv":
        with pytest.raises(InputError, match="2 numbers for 4 variables; 2 missing"):
            read_point(path, 4)
    elif path.name == "x0_x_sorted.csv":
        assert read_point(path, 10).tolist() == list(range(1, 11))
    elif path.name.startswith("x0"):
        assert read_point(path, 4).tolist() == read_point(path).tolist() == POINT
    else:
        assert read_groups(path, 6) == read_groups(path) == GROUPS


@pytest.mark.parametrize(
    "text",
    [
        'name,value / a,1.5 / "b, c",-2.25 / Pump #1,0.125 / load %,"1,200.5"',
        "Nr;Name;Min;Wert;Max / 1;a;0;1,5;5 / 2;b;-5;-2,25;5 / 3;c;0;0,125;1 / 4;d;0;1.200,5;2.000",
        "a\t1,5 / b\t-2,25 / c\t0,125 / d\t1\u202f200,5",
        'name,value / a,"1,5" / b,"-2,25" / c,"0,125" / d,"1 200,5"',
        'Run,7 / ,, / ,name,"start\nvalue" / ,a,1.5 / ,b,-2.25 / ,c,0.125 / ,d,1200.5',
        "name,value,note / a,1.5, / b,-2.25,see 3; or 4 / c,0.125, / d,1200.5,",
        "index,value / 2,0.125 / 0,1.5 / 3,1200.5 / 1,-2.25",
        "# index value / 0.0e+00 1.5 / 1.0e+00 -2.25 / 2.0e+00 0.125 / 3.0e+00 1200.5",
        '"x" / "1" 1.5 / "2" -2.25 / "3" 0.125 / "4" 1200.5',
        "name value / flow rate 1.5 / Pump 1 -2.25 / c 0.125 / d 1200.5",
        "Pump 1    1.5 / Pump 2  -2.25 / Tank 1  0.125 / Tank 2  1200.5 / dtype: float64",
        "| name | value | / |---|--:| / |a|1.5| / |b|-2.25| / |c|0.125| / |d|1200.5|",
        '"name,value" / "a,1.5" / "b,-2.25" / "c,0.125" / "d,1200.5"',
        '"x(1) = 1.5" / "x(2) = -2.25" / "x(3) = 0.125" / "x(4) = 1200.5"',
        "a = 1.5 m / b = -2.25 m / c = 0.125 s / d = 1200.5 kg",
        "a (0),1.5 / b [2],-2.25 / c [m],0.125 / d: 1,1200.5",
        ",a,b,c,d / 0,1.5,-2.25,0.125,1200.5",
        "x0,x3,x1,x2 / 1.5,1200.5,-2.25,0.125",
        ",a,b,c,d / lower,0,-5,0,0 / value,1.5,-2.25,0.125,1200.5",
        "name,value, / ,kg, / a,\uff11.5,0 / b,-2.25,1 / c,0.125,2 / d,1200.5,3",
        '```json / {"a": 1.5, "b": -2.25, "c": 0.125, "d": 1200.5} / ```',
        "Pump 1 #2,1.5 / a # b,-2.25 / c,0.125 # small / d,1200.5",
        "x,y / 1.5,-2.25 / 0.125,1200.5",
        'name,value / "P[0,0]",1.5 / "P[1,0]",0.125 / "P[0,1]",-2.25 / "P[1,1]",1200.5',
        "x0 = [1.5, -2.25; / 0.125, 1200.5];",
        "[np.float64(1.5), np.float64(-2.25), np.float64(0.125), np.float64(1200.5)]",
        "x0 <- c(1.5, -2.25, 0.125, 1200.5)",
        "[1]    1.500   -2.250 / [3]    0.125 1200.500",
        "{'a': 1.5, 'b': -2.25, 'c': 0.125, 'd': 1200.5}",
        '{"x0": [1.5, -2.25, 0.125, 1200.5], "value": 7}',
        '{"x": 1.5, "y": -2.25, "z": 0.125, "value": 1200.5}',
        '{"name": ["a", "b", "c", "d"], "value": [1.5, -2.25, 0.125, 1200.5]}',
    ],
)
def test_layouts_of_a_point(saved, text):
    assert read_point(saved(text), 4).tolist() == POINT


@pytest.mark.parametrize(
    "text",
    [
        "name,value / gap,0.125 / '=load,1200.5 / width,1.5 / Pump 1,-2.25",
        "GAP;0,125 / load;1200,5 / Width;1,5 / Pump.1;-2,25 / Total;1199,875",
        "gap,cost,=load,width,Pump 1 / 0.125,9,1200.5,1.5,-2.25",
        '{"gap": 0.125, "=load": 1200.5, "width": 1.5, "Pump 1": -2.25}',
        '{"format_version": 1, "x": [0.125, 1200.5, 1.5, -2.25], '
        '"names": ["gap", "=load", "width", "Pump 1"]}',
        "x[0],1.5 / x[1],-2.25 / x[2],0.125 / x[3],1200.5",
        "my start point here / 1.5 -2.25 0.125 1200.5",
    ],
)
def test_a_point_is_matched_by_name(saved, text):
    assert read_point(saved(text), 4, NAMES[:4]).tolist() == POINT


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["宽度", "角度"], "gbk"), (["ポンプ", "表"], "cp932"), (["шаг", "угол"], "cp1251")],
)
def test_the_names_tell_the_code_page(saved, names, encoding):
    path = saved(f"{names[1]},2.5 / {names[0]},1.5", encoding)
    assert read_point(path, 2, names).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("0,1.5 / 1,-2.25", None, "first column may be values or an index"),
        (",0 / 0,1.5 / 1,-2.25", None, "2 numbers for 4"),
        ("Pump 3,1.5 / Pump 7,-2.25", None, "2 numbers for 4"),
        ("1,5;-2,25", None, "2 numbers for 4"),
        ("name,value,step / a,1.5,1 / b,2.5,1", None, "2 numbers for 4"),
        ("lower,upper / 0,1 / 0,2", None, "0 numbers for 4"),
        ("a,1,5 / b,2,6 / c,3.5,7 / d,4,8", None, "column 2 or column 3"),
        ("start,best / 1,5 / 2,6 / 3,7 / 4,8", None, "'start'.*, or from column 'best'"),
        ("name,value / a,1 / b, / c,3 / d,4", None, "line 3: the value is missing"),
        ("variable,value / 0,1 / 1,2 / 1,3 / 3,4", None, "line 4: '1' does not fit"),
        ("variable,value / 0,1 / 1,2 / 2,3 / 7,4", None, "line 5: '7' does not fit"),
        ("p1,1 / p10,2 / p2,3 / q1,4", None, "file's order, p1, p10, p2"),
        ("a;1,5 / b;2.5 / c;3 / d;4", None, "line 1: '1,5' has a decimal comma"),
        ("a,1 / b,5 % / c,3 / d,4", None, "line 2: '5 %' is not a number"),
        ("widht,1 / Pump 1,2 / gap,3 / load,4", NAMES[:4], "line 1: .* did you mean 'width'"),
        ("a,1 / b,2 / c,3 / d,4", NAMES[:4], "the problem has no variable 'a'"),
        ("width,1 / gap,2", NAMES[:4], "no value for Pump 1, =load"),
        ("width,1 / gap,2 / gap,3 / load,4", NAMES[:4], "line 3: .*'gap' is repeated"),
    ],
)
def test_a_point_in_doubt_is_refused(saved, text, names, message):
    with pytest.raises(InputError, match=message):
        read_point(saved(text), 4, names)


@pytest.mark.parametrize(
    "text",
    [
        "x0 = 0.5*[1 2 3];",
        "x0 = /  /    1.0e+03 * /  /     1.2005 /     0.0015 /     0.2500",
        "scale: 1000 / 1 / 2 / 3",
        "x0 = [1 2 3] * 2",
        "x0 = [1 2 3]/2",
        "x0 = [pi 2 3]",
        "x0 = [ / pi / 2 / 3]",
        "x0 = [1:3]",
        "x0 = [1, 2, ..., 9]",
        "x0 = [4 5; 6 7]'",
        "x0 = [1, 2,",
        "x0 = linspace(0, 1, 5)",
        "x0 = np.full(3, 0.5)",
        "x0 = 1/2 2 3",
        "1/2, 2, 3",
        "a = 2 * pi / b = 3 * pi",
        "a = pi * 2 / b = pi * 3",
        "a = - 2 / b = - 3",
    ],
)
def test_text_that_could_change_the_numbers_is_refused_with_its_line(saved, text):
    with pytest.raises(InputError, match=r"line \d"):
        read_point(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "name,min,value,max / a,0,1,Inf / b,-inf,2,5",
        ",a,b / lb,0,-inf / ub,inf,5",
        "lb = [0 -Inf]; / ub = [Inf 5];",
        '{"lower": [0, -Infinity], "upper": [Infinity, 5]}',
    ],
)
def test_one_table_holds_both_sides_of_the_bounds(saved, text):
    assert read_point(saved(text), 2, side="lower").tolist() == [0, -np.inf]
    assert read_point(saved(text), 2, side="upper").tolist() == [np.inf, 5]


def test_a_solution_is_read_back_whatever_its_names(tmp_path):
    names = ["Pump 1 #2", "a # b", "sep=;", "x = [1", "2", "1", "value", "=A1", "a\nb", "宽, 度"]
    record = {"names": names[::-1], "x": [float(i) for i in range(10)][::-1]}
    (path := tmp_path / "solution.csv").write_text(solution_csv(record), encoding="utf-8")
    assert read_point(path, 10, names).tolist() == list(range(10))


def test_a_table_on_its_side_is_refused(saved):
    with pytest.raises(InputError, match="transpose it"):
        read_point(saved("5,7 / 8,9 / 4,6"), 6, shape=(2, 3))


@pytest.mark.parametrize(
    "text",
    [
        "group1,group2,group3 / 0,1,2 / 3,,4 / ,,5",
        "pump;valve;tank / 0;1;2 / 3;;4 / ;;5",
        'group,members,size / 7,"[0, 3]",2 / 8,[1],1 / 9,"[2, 4, 5]",3',
        "group,variables / 1,0,3 / 2,1 / 3,2,4,5",
        "0: 0 3 / 1: 1 / 2: 2 4 5",
        '"group 1: 0 3" / "group 2: 1" / "group 3: 2 4 5"',
        "name,members / group,0,3 / group,1 / group,2,4,5",
        "Groups, second try / 0,3 / 1 / 2,4,5",
        "pump 0, 3 / valve 1 / tank 2, 4, 5",
        "Pump 1,0,3 / Pump 2,1 / Pump 3,2,4,5",
        "pump,0 / pump,3 / valve,1 / tank,2 / tank,4 / tank,5",
        "0,1 / 1,2 / 2,3 / 3,1 / 4,3 / 5,3",
        "0,a,pump / 1,b,valve / 2,c,tank / 3,d,pump / 4,e,tank / 5,f,tank",
        "Variable;Anlage / 0;Pumpe 1 / 1;Pumpe 2 / 2;Tank / 3;Pumpe 1 / 4;Tank / 5;Tank",
        "variable,group / x1,1 / x2,2 / x3,3 / x4,1 / x5,3 / x6,3",
        "0,pump / 1,valve / 2,Tank / 3,pump. / 4,tank / 5,TANK",
        "group,variable, / 1,1,1 / 2,2,2 / 3,3,3 / 1,4,4 / 3,5,5 / 3,6,6",
        "x1 x4 / x2 / x3 x5 x6",
        '"","V1","V2","V3" / "1",1,4,NA / "2",2,NA,NA / "3",3,5,6',
        "cluster / A / B / C / A / C / C",
        "0 / 1 / 2 / 0 / 2 / 2",
        "[0, 1, 2, 0, 2, 2]",
        "groups = {[1 4], 2, [3 5 6]};",
        "[1 4 NaN; 2 NaN NaN; 3 5 6]",
        "x1,x4,x2,x3,x5,x6 / 1,1,2,3,3,3",
        "Variable groups / 0 3 / 1 / 2 4 5",
        "{0: [0, 3], 1: [1], 2: [2, 4, 5]}",
        '{"0": "a", "1": "b", "2": "c", "3": "a", "4": "c", "5": "c"}',
        '{"groups": {"pump": [0, 3], "valve": [1], "tank": [2, 4, 5]}}',
    ],
)
def test_layouts_of_groups(saved, text):
    assert read_groups(saved(text), 6) == read_groups(saved(text)) == GROUPS


@pytest.mark.parametrize(
    "text",
    [
        "width,=load / Pump 1 / gap,e,f",
        "A: width, load / B: Pump 1 / C: gap, e, f",
        "name,group / width,1 / =load,1 / Pump 1,2 / gap,3 / e,3 / f,3",
        "width,A / =load,A / Pump 1,B / gap,C / e,C / f,C",
        "group1,group2,group3 / width,Pump 1,gap / load,,e / ,,f",
        '{"A": ["width", "=load"], "B": ["Pump 1"], "C": ["gap", "e", "f"]}',
        '[["width", "=load"], ["Pump 1"], ["gap", "e", "f"]]',
        "0 3 / 1 / 2 4 5",
    ],
)
def test_groups_are_matched_by_name(saved, text):
    assert read_groups(saved(text), 6, NAMES) == GROUPS


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("name,group / a,1 / b,1 / c,2 / d,2", None, "give the problem names="),
        ("width,gpa / Pump 1,load", NAMES[:4], "line 1: .* did you mean 'gap'"),
        ("width,gap / Pump 1", NAMES[:4], "no group has the variables =load"),
        (",variable,group / 0,0,1 / 1,1,1 / 2,1,2 / 3,3,2", None, "line 4: variable 1 is repeated"),
        ("variable,group / 0,2 / 1,3", None, "no group has the variables 2, 3"),
        ("0,a,u / 1,a,v / 2,b,u / 3,b,v", None, "groups in column 2, or .* in column 3"),
        ("variable,group / 0, / 1, / 2, / 3,", None, "line 2: it should hold a variable and its"),
        ('{"a": [0, 1], "b": [2, "x"]}', None, "entry 2: 'x' is not a number"),
        ("0,1.5 / 1,1.5 / 2,2.5 / 3,2.5", None, "'1.5' is not a whole number"),
        ("0 1 / 1 2 / 2 3 / 3 0", None, "variable 1 is repeated"),
    ],
)
def test_groups_in_doubt_are_refused(saved, text, names, message):
    with pytest.raises(InputError, match=message):
        read_groups(saved(text), 4, names)


def test_labels_that_differ_by_a_stray_character_draw_a_warning(saved):
    with pytest.warns(UserWarning, match="'pump', 'pump\xff' are different groups"):
        assert len(read_groups(saved("0,pump / 1,pump\xff / 2,b / 3,b"), 4)) == 3


def test_lines_that_each_say_group_are_not_one_group_of_that_name(saved):
    assert read_groups(saved("x / group;0 / group;1 / group;2"), 3) == [[0], [1], [2]]


@pytest.mark.parametrize(
    "text", ["a,b,c / 0,1,2 / 3,4,5", "First;Second;Third / 0;1;2 / 3;4;5", ",u,V / p,0,1 / q,2,3"]
)
def test_groups_run_along_the_lines_unless_only_the_columns_have_names(saved, text):
    with pytest.warns(UserWarning, match="read 2 groups with one group a line"):
        assert read_groups(saved(text))[0][:2] == [0, 1]


def test_whole_values_that_look_like_an_index_are_read_with_a_warning(saved):
    with pytest.warns(UserWarning, match="first column as values, not as an index"):
        assert read_point(saved("1,5 / 2,6 / 3,7"), 6).tolist() == [1, 5, 2, 6, 3, 7]


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_groups, "variable,group / n/a,pump / 1,valve / 2,pump"),
        (read_point, "name,value / a,#DIV/0! / b,1 / c,2"),
    ],
)
def test_a_faulty_first_row_is_no_title_even_if_the_size_is_unknown(saved, read, text):
    with pytest.raises(InputError, match=r"line 2: .* is not a number"):
        read(saved(text))


def test_a_run_reads_its_files_by_the_problems_names(tmp_path):
    problem = ccopt.Problem(sum, 0, 9, names=["a", "b", "c"])
    (start := tmp_path / "start.csv").write_text("c,3\na,1\nb,2")
    (groups := tmp_path / "groups.csv").write_text("c,a\nb")
    result = solve(problem, x0=start, decomposer={"name": "fixed", "groups": groups}, max_evals=1)
    assert (result.x.tolist(), result.decomposition.groups) == ([1, 2, 3], [[0, 2], [1]])


def test_what_was_understood_is_logged_and_what_was_inferred_is_a_warning(saved, caplog):
    with caplog.at_level(logging.INFO, "ccopt"):
        read_point(SAVED / "x0_with_bounds.csv", 4)
    assert "read 4 values from column 'value', in the file's order" in caplog.text
    with pytest.warns(UserWarning, match="in the order of the numbers in labels such as 'x10'"):
        read_point(SAVED / "x0_x_sorted.csv", 10)


@pytest.mark.parametrize("read", [read_point, read_groups])
@pytest.mark.parametrize("text", ["1," * 20_000, '{"x": [' + "1, " * 20_000], ids=["csv", "json"])
def test_far_more_numbers_than_variables_are_refused_unparsed(saved, read, text):
    with pytest.raises(InputError, match=r"too long: the limit for 10 variables is 1[03],[03]00"):
        read(saved(text), 10)


def test_far_more_rows_than_variables_are_refused_unsplit(saved):
    with pytest.raises(InputError, match="over 1,010 rows"):
        read_groups(saved("1 / " * 5000), 10)


def test_a_numpy_file_of_another_size_is_refused(tmp_path):
    np.save(path := tmp_path / "x.npy", np.zeros(5, dtype=bool))
    with pytest.raises(InputError, match="5 numbers for 4 variables"):
        read_point(path, 4)
