"""Values among what programs really print."""

import math

import numpy as np
import pytest

from ccopt._runtime.program.output import Miscounted, NoValues, last_lines, values_in


@pytest.fixture
def read(tmp_path):
    def read(printed, count=3):
        data = printed if isinstance(printed, bytes) else printed.encode()
        (path := tmp_path / "output").write_bytes(data)
        return values_in(last_lines(path, count), count)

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
    ],
)
def test_the_values_are_found(read, printed):
    assert read(printed) == [100, -2.5, 0.125]


def test_special_numbers(read):
    assert read("0.1-100 -Infinity 1.#INF00") == [1e-101, -math.inf, math.inf]
    assert np.isnan(read("-nan(ind) NaN -1.#IND00")).all()
    assert np.isnan(read("nan")).tolist() == [True] * 3


@pytest.mark.parametrize("printed", ["1 2", "1 2 3 4", "1\n2\n3\n4", "0.5\n1 2 3", "1,5 2,5 3,5"])
def test_a_wrong_count_is_never_made_to_fit(read, printed):
    with pytest.raises(Miscounted):
        read(printed)


@pytest.mark.parametrize(
    "printed", ["", "no convergence", "1 2 3\n4 ****** 6", "1 2 3\n*** ***", "1 2 3\nf=4 g=5 h=6"]
)
def test_a_log_does_not_stand_in_for_values(read, printed):
    with pytest.raises(NoValues):
        read(printed)
