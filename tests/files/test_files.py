"""Groups and start points as people save them."""

import io
import random
import warnings

import numpy as np
import pytest
from doubles import box, solve

from ccopt import Decomposition, InputError, Result
from ccopt._files import read_groups, read_point, read_text, storage, write_atomically

GROUPS = [[0, 3], [1], [2, 4, 5]]
POINT = [1.5, -2.0, 0.25]

GROUP_TEXTS = [
    "0,3\n1\n2,4,5",
    "0;3;\n1;;\n;;\n2;4;5\n",
    "0\t3\n\n1\n2\t4\t5\n\n",
    "  0   3 \n1\n2, 4, 5\n",
    '"0","3"\n"1"\n"2","4","5"\n',
    "Gruppen für Lauf 7\n2024 results\nseed: 3\n\n0 3\n1\n2 4 5\n",
    "sep=;\na;b;c\n0;3\n1\n2;4;5\n",
    "# by hand\n0 3  # the pump\n1\n% the rest\n2 4 5\n",
    "group 1: 0 3\ngroup 2: 1\ngroup 3: 2 4 5\n",
    "name,members\npump,0,3\nvalve,1\nlong pipe,2,4,5\n",
    "0.000e+00 3.000e+00 nan\n1.0 NaN NaN\n2 4 5\n",
    "variable,group\n0,7\n1,8\n2,9\n3,7\n4,9\n5,9\n",
    "[[0, 3], [1], [2, 4, 5]]",
    "[\n  [\n    0,\n    3\n  ],\n  [1],\n  [2, 4, 5]\n]",
    '{"groups": [[0, 3], [1], [2, 4, 5]]}',
]
POINT_TEXTS = [
    "1.5,-2,0.25",
    "1.5;-2;0.25;\n",
    "1.5\t-2\t.25\n",
    "Départ du 3 mai\n\nx\n1.5\n\n\u22122\n2.5D-1\n",
    "1,5;-2;0,25\n",
    "1,5\n-2\n0,25\n",
    "x1,x2,x3\n1.5,-2,0.25\n",
    "name,value,unit\nflow rate,1.5,kg\nb,-2,m\nc,0.25,s\n",
    ",0\n0,1.5\n1,-2\n2,0.25\n",
    "i,x\n1,1.5\n2,-2\n3,0.25\n",
    "0,1,2\n1.5,-2,0.25\n",
    "x0 = [1.5 -2 0.25];\n",
    "x(1) = 1.5\nx(2) = -2\nx(3) = 0.25\n",
    "[1.5, -2, 0.25]",
    '{"x": [1.5, -2, 0.25]}',
]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "données 1.csv"
        path.unlink(missing_ok=True)  # Faster than overwriting, on some file systems.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def encodings(text):
    for line_end in ("\n", "\r\n", "\r"):
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
            yield text.replace("\n", line_end).encode(encoding)
    if "\u2212" not in text:
        yield text.encode("cp1252")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", GROUP_TEXTS)
def test_groups_read_the_same_in_any_form(saved, text):
    for data in encodings(text):
        assert read_groups(saved(data), 6) == GROUPS
    assert Decomposition.load(saved(text)).groups == GROUPS


@pytest.mark.parametrize("text", POINT_TEXTS)
def test_points_read_the_same_in_any_form(saved, text):
    for data in encodings(text):
        assert read_point(saved(data), 3).tolist() == POINT


@pytest.mark.parametrize(
    "text", ["1 4\n2\n3 5 6", "{[1 4], [2], [3 5 6]}", '{"groups": [[1, 4], [2], [3, 5, 6]]}']
)
@pytest.mark.parametrize("dim", [None, 6])
def test_groups_numbered_from_one_are_recognized_with_a_notice(saved, text, dim):
    with pytest.warns(UserWarning, match="numbers the variables 1 to 6"):
        assert read_groups(saved(text), dim) == GROUPS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 3\n1 3\n2 4 5", "line 2: variable 3 is repeated .first on line 1"),
        ("0 3\n1\n2 4 6", "line 3: variable 6 is out of range"),
        ("0 3\n1\n2 5", "no group has the variables 4"),
        ("1 2\n3 4 5", r"the variables 6 \(or 0 in place of 6"),
        ("0 3\n1.5\n2 4 5", "line 2: '1.5' is not a whole number"),
        ("0 3 l\n1\n2 4 5", "line 1: 'l' is not a number"),
        ("0 3\n#REF!\n2 4 5", "line 2: '#REF!' is not a number"),
        ("0-2\n3-5", "line 1: '0-2' is not a number"),
        ("variable,group\n0,1\n1,", "line 3: it should hold a variable and its group"),
        ("variable,group\nn/a,1\n1,1\n2,1", "line 2: 'n/a' is not a number"),
        ('{"groups":\n[[0, 1],]}', "line 2: not valid JSON"),
        ('{"format_version": 2, "groups": [[0]]}', "newer format 2"),
        ("", "no row of numbers"),
        (b"PK\x03\x04\0\0", "spreadsheet"),
    ],
)
def test_faulty_groups_name_file_line_and_cause(saved, text, message):
    with pytest.raises(InputError, match=f"données 1.csv.*{message}"):
        read_groups(saved(text), 6)


@pytest.mark.parametrize(
    ("text", "dim", "message"),
    [
        ("1\n2", 3, "lines 1 to 2: 2 numbers for 3 variables"),
        ("n/a\n1\n2", 3, "line 1: 'n/a' is not a number"),
        ("one\n1\n2", 3, "line 1, 'one', was taken for a title"),
        ("1\nnan\n2", 3, "line 2: 'nan' is not a finite number"),
        ("1\n2\n3x", 3, "line 3: '3x' is not a number"),
        ("1.5\n(2.5)\n3", 3, r"line 2: \(2.5\) is ambiguous"),
        ("0,5\n1,5", 2, "ambiguous"),
        ("1,5\n2,25", None, "ambiguous"),
        ("1,234\n5,678\n7,000", 3, "6 numbers for 3 variables"),
    ],
)
def test_faulty_points_name_file_line_and_cause(saved, text, dim, message):
    with pytest.raises(InputError, match=f"données 1.csv.*{message}"):
        read_point(saved(text), dim)


def test_a_result_serves_as_start_point_and_as_groups(tmp_path):
    first = solve(box())
    first.save(path := tmp_path / "result.json")
    second = solve(box(), x0=path, decomposer={"name": "fixed", "groups": path}, max_evals=1)
    assert np.array_equal(second.x, first.x)
    assert second.decomposition.groups == first.decomposition.groups


def test_a_numpy_file_is_read_without_pickle(tmp_path):
    np.save(path := tmp_path / "x.npy", POINT)
    assert read_point(path, 3).tolist() == POINT
    np.save(path, np.array([{}, {}, {}]))
    with pytest.raises(InputError, match="not a readable array"):
        read_point(path, 3)


def test_a_code_page_is_not_guessed_for_text(saved):
    assert read_text(saved("a: é\r\n".encode("utf-16"))) == "a: é\n"
    with pytest.raises(InputError, match="line 2: the text is not valid UTF-8"):
        read_text(saved("a: 1\nb: é".encode("cp1252")))


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "file", "old")

    def full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(storage.os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, "new")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def mutate(data, rng):
    pieces = [b"", b"\0", b"\xff\xfe", b"\n", b"-1", b"1e999", b"9" * 30, b"null", b"NaN", b"true"]
    pieces += [bytes([byte]) for byte in b'[]{}"#,;:=. x0'] + [b"[]", b"{}", "²٣".encode()]
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(data))
        new = rng.choice([*pieces, rng.randbytes(1), data[rng.randint(0, start) : start]])
        data = data[:start] + new + data[start + rng.choice([0, 0, 1, 1, 2, 9]) :]
    return data


def fuzz(path, n_files, seed):
    """Readers give a sound answer or their own error. For a longer run, call this by hand."""
    rng, array = random.Random(seed), io.BytesIO()
    np.save(array, POINT)
    solve(box(), max_evals=12).save(path)
    seeds = [text.encode() for text in GROUP_TEXTS + POINT_TEXTS]
    seeds += [array.getvalue(), *[path.read_bytes()] * 8]
    readers = {
        lambda: read_groups(path, rng.choice([None, 6])): is_partition,
        lambda: read_point(path, rng.choice([None, 3])): lambda x: np.isfinite(x).all() and len(x),
        lambda: read_text(path): lambda text: "\r" not in text,
        lambda: Decomposition.load(path).groups: is_partition,
        lambda: Result.load(path).decomposition.groups: is_partition,
    }
    answered = 0
    for _ in range(n_files):
        path.unlink()
        path.write_bytes(data := mutate(rng.choice(seeds), rng))
        for read, is_sound in readers.items():
            try:
                with warnings.catch_warnings(action="ignore"):
                    assert is_sound(read()), data
                answered += 1
            except InputError as error:
                assert path.name in str(error), data
    return answered


def is_partition(groups):
    flat = sorted(i for group in groups for i in group)
    return all(groups) and flat == list(range(max(1, len(flat))))


def test_readers_survive_fuzzing(tmp_path):
    assert fuzz(tmp_path / "fuzzed", 600, seed=0) > 600
