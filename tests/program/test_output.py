"""Values among what programs really print."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccopt._runtime.program.output import Miscounted, NoValues, Unreadable, values_in
from ccopt._runtime.program.streams import read_lines


@pytest.fixture
def read(tmp_path):
    def read(printed, count=3, outputs=None, doubt=None):
        data = printed if isinstance(printed, bytes) else printed.encode()
        (path := tmp_path / "output").write_bytes(data)
        kinds = outputs.split() if outputs else ["OBJ"] + ["PB"] * (count - 1)
        found = values_in(read_lines(path, len(kinds)), kinds, as_nomad=bool(outputs))
        assert doubt in found.doubt if doubt else found.doubt is None
        return found.values

    return read


@pytest.mark.parametrize(
    "printed",
    [
        "100 -2.5 0.125",
        " 1.0D+02 -0.25d1\r\n 1.25Q-001\r\n",
        "solver 2.1\nstep 1 residual 0.5\n100\n-2.5\n\n.125\n",
        "1 0.5 7\n2 0.25 6\n100. -2.5 +0.125\n",
        "10 0.5\n20 0.25\n30 0.1\n100\n-2.5\n0.125\n",
        "10%\r100%\r\x1b[32m100 -2.5 0.125\x1b[0m\nDone in 3 s\n",
        "[1] 100 -2.5\n[3] 0.125",
        "[100.0, -2.5, 0x1p-3]",
        "100 -2.5 0.125\r\n".encode("utf-16"),
        b"\xb0C \x00\xff and other bytes in a log\n100 -2.5 0.125\n",
        pytest.param("a long log\n" * 50_000 + "100 -2.5 0.125\n", id="long"),
        "f;g1;g2\r\n;;\r\n100,0;-2,5;0,125\r\n;;\r\n",
        "1.0E+02-2.5E+00 1.25E-01",
        "(np.float64(100.0), -2.5, 0.125)",
        "(100, 3)\n- - - -\n100 -2.5 0.125\n- done",
        "mesh ready\n  1.0e+02 obj_fn\n -2.5 nln_ineq_con_1\n\n0.125\tg[2]\nDone\n",
        "0.1 - 0.5\n100 -2.5 0.125\n- - -",
        "100,cost\n-2.5,stress\n0.125,sag",
        "100,0;cost\n-2,5;stress\n0,125;sag",
        "100.0 total cost\n-2.5 stress [MPa]\n0.125 sag at the tip",
        "100 f -2.5 g 0.125 h",
        "100 # total cost\n-2.5 ! stress\n0.125 sag",
        "10 steps\n100 -2.5 0.125\n12 iterations\n3 more were skipped",
        "100 -2.5 0.125\n2024-05-01 12:00:03,120 INFO done\n100% done",
        "   1.0e+02 *\n\n    1.0000   -0.0250    0.00125\n",
        " 1.0e+02 *\n\n Columns 1 through 2\n\n 1.0 -0.025\n\n Column 3\n\n 0.00125\n",
        "   100\n\n   1.0e-01 *\n\n  -25.0   1.25\n",
    ],
)
def test_the_values_are_found(read, printed):
    assert read(printed) == read(printed, outputs="OBJ PB PB") == [100, -2.5, 0.125]


def test_special_numbers(read):
    assert read("0.1-100 -Infinity 1.#INF00") == [1e-101, -math.inf, math.inf]
    assert np.isnan(read("-nan(ind) NaN -1.#IND00")).all()
    assert np.isnan(read("nan")).tolist() == [True] * 3


@pytest.mark.parametrize("printed", ["1 2", "1 2 3 4", "1\n2\n3\n4", "0.5\n1 2 3", "1,5 2,5 3,5 4"])
def test_a_wrong_count_is_never_made_to_fit(read, printed):
    with pytest.raises(Miscounted):
        read(printed)


@pytest.mark.parametrize(
    "printed", ["", "no convergence", "1 2 3\n4 ****** 6", "1 2 3\n*** ***", "1 2 3\nf=4 g=5 h=6"]
)
def test_a_log_does_not_stand_in_for_values(read, printed):
    with pytest.raises(NoValues):
        read(printed)


def test_nomads_dash_is_undefined_and_ignored_values_may_be_words(read):
    assert np.isnan(read("- 1 -")).tolist() == [True, False, True]
    assert np.isnan(read("-")).all() and np.isnan(read("- f\n1 g\n2 h")[0])
    assert read("true 3.5 converged", outputs="CNT_EVAL OBJ NOTHING")[1] == 3.5


def test_a_comma_is_read_only_where_it_has_one_meaning(read):
    assert read("1,234.5 -20.5", 2) == read("1234,5 -20,5", 2) == [1234.5, -20.5]
    assert read("1,234", 2) == [1, 234]
    with pytest.raises(Miscounted, match="commas"):
        read("1,234", 1)


def test_a_common_factor_of_unclear_reach_is_refused(read):
    with pytest.raises(Unreadable, match="fprintf"):
        read("1.0e+03 *\n\n1.2345 -0.0205\n\n0.5")


def test_two_places_for_the_values_are_named(read):
    printed = "3.5\nsolver iterations\n12"
    assert read(printed, 1, doubt="reads '12' and not '3.5'") == [12]
    with pytest.raises(Unreadable, match=r"'3.5' on its first line.*'12' below"):
        read(printed, outputs="OBJ")
    assert read("3.5 -1\n0.2 seconds", 1, doubt="and not '3.5 -1'") == [0.2]
    assert read("3.5\nonce more\n3.5\nElapsed time is 0.2 seconds.", 1) == [3.5]


@pytest.mark.parametrize(
    "log", ["residuals\n1 2 3", "1 2 3", "f=4 g=5", "a long log\n" * 50_000], ids=len
)
def test_with_outputs_anything_may_follow_the_first_line(read, log):
    assert read(f"-1 3.5\n{log}", outputs="PB OBJ") == [-1, 3.5]


def test_a_label_that_contradicts_the_order_is_named(read):
    assert read("-1 con_1\n3.5 obj_fn", 2, doubt="'con_1' is the objective") == [-1, 3.5]
    assert read("g,f\n-1,3.5", 2, doubt="'g' is the objective") == [-1, 3.5]
    assert read("-1 con_1\n3.5 obj_fn", outputs="PB OBJ") == [-1, 3.5]


PIECES = [*"\n\n\n  ,;-()[]#=", "1", "2.5", "1,5", "nan", "f", "1.0e+03 *", "Column 2", "***"]


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=12), st.integers(1, 3), st.booleans())
def test_any_text_gives_the_values_or_a_reason(pieces, count, as_nomad):
    kinds = ["OBJ", "NOTHING", "PB"][:count]
    with suppress(NoValues, Unreadable):
        found = values_in("".join(pieces).split("\n"), kinds, as_nomad=as_nomad)
        assert len(found.values) == count
