"""Programs: their folders, their failures, and that none is left running."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from cli_support import ROOT, cli, record  # noqa: F401
from doubles import box, is_gone, same, solve, wait_until

import ccopt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

HANGS = 'echo waiting >&2; sleep 600 & echo $$ $! > "{}"; wait'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch space").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def script(text, name="my model"):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def test_the_point_arrives_exactly_and_integers_as_integers(tmp_path, scratch):
    x = [0.1 + 0.2, -3.0, 5e-324, 1e22]
    program = ccopt.Program(script(f'tee "{tmp_path}/seen" < "$1"'), n_ineq=2, n_eq=1)
    f, g, h = program(x)
    assert (f, g.tolist(), h.tolist()) == (x[0], x[1:3], x[3:])
    assert Path("seen").read_text() == "0.30000000000000004 -3 5e-324 1e+22\n"
    assert not list(scratch.iterdir())


def test_each_call_has_its_own_copies_and_arguments_stay_text(tmp_path):
    Path("data").mkdir()
    for name, text in {"data/a": "1", "b": "2", "c.dat": "3"}.items():
        Path(name).write_text(text + "\n")
    body = 'cat data/a b "$1"; echo 9 | tee -a data/a b "$1" >&2; test "$2" = \'$(exit); *\''
    command = ["sh", script(body, "model.sh"), "c.dat", "$(exit); *"]
    program = ccopt.Program(command, n_ineq=2, files=["data", tmp_path / "b"])
    os.chdir("data")
    for _ in range(2):
        f, g, _ = program([0])
        assert [f, *g] == [1, 2, 3]


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("./absent", {}, "there is no program './absent'"),
        ("./plain", {}, "not executable"),
        ("cat > out", {}, "no shell runs it"),
        ([], {}, "command is empty"),
        (["cat", None], {}, "list of words"),
        ("cat", {"files": ["absent"]}, "no file or folder 'absent'"),
        ("cat", {"n_ineq": -1}, "n_ineq must be"),
    ],
)
def test_bad_arguments_are_named(command, options, message):
    Path("plain").touch()
    with pytest.raises(ccopt.InputError, match=message):
        ccopt.Program(command, **options)


def test_a_program_is_not_vectorized():
    with pytest.raises(ccopt.InputError, match="one point at a time"):
        box(ccopt.Program("cat"), vectorized=True)


def test_a_failure_says_why_and_keeps_its_folder(scratch):
    problem = box(ccopt.Program(script(r"printf '\033]0;no convergence\n' >&2; exit 3")))
    with pytest.raises(ccopt.EvaluationError, match=r"(?s)status 3.*x1b\]0;no conv") as caught:
        solve(problem, x0=[0.5] * 4)
    [kept] = scratch.iterdir()
    assert str(kept) in str(caught.value)
    assert (kept / "ccopt-point.txt").read_text() == "0.5 0.5 0.5 0.5\n"


def test_skipped_failures_keep_only_some_folders(scratch, monkeypatch):
    monkeypatch.setattr("ccopt._runtime.program.program._KEPT_FOLDERS", 2)
    program = ccopt.Program(script("echo diverged >&2; kill -TERM $$"))
    result = solve(box(program), on_error="skip", max_evals=5)
    assert result.n_failed == 5 and len(list(scratch.iterdir())) == 2
    assert re.search(r"signal 15.*kept as.*diverged", result.message)


def test_a_wrong_count_is_an_error_that_is_not_skipped():
    with pytest.raises(ccopt.InputError, match=r"printed 4 values, but should print 2.*n_ineq=1"):
        solve(box(ccopt.Program("cat", n_ineq=1)), on_error="skip")


def test_workers_change_nothing():
    problem = box(ccopt.Program("cat", n_ineq=3))
    assert same(solve(problem, max_evals=40), solve(problem, max_evals=40, n_jobs=3))


@pytest.mark.parametrize("beside", [{}, {"ineq": lambda x: x[0]}], ids=["threads", "processes"])
def test_a_timeout_ends_the_program_and_its_children(tmp_path, scratch, beside):
    problem = box(ccopt.Program(script(HANGS.format(tmp_path / "pids"))), **beside)
    with pytest.raises(ccopt.EvaluationError, match=r"(?s)timeout of 0.3 s.*kept as.*waiting"):
        solve(problem, timeout=0.3)
    wait_until(lambda: all(is_gone(int(pid)) for pid in Path("pids").read_text().split()))
    assert len(list(scratch.iterdir())) == 1


def test_no_program_outlives_a_run_that_is_killed(tmp_path, scratch):
    name = script(HANGS.format(pids := tmp_path / "pids"))
    code = f"import ccopt; ccopt.Program({name!r})([0])"
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": ROOT}
    ) as run:
        try:
            wait_until(lambda: pids.exists() and pids.read_text())
        finally:
            run.send_signal(signal.SIGKILL)
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()))
    wait_until(lambda: not list(scratch.iterdir()))


def test_the_command_line_needs_the_size_and_takes_bounds_from_a_file(cli):  # noqa: F811
    line = "problem.command=[env,TOL=1e-3,cat] problem.n_ineq=1 problem.upper=9"
    line += " max_evals=1 picture=false"
    assert "give dim=" in cli(f"{line} problem.lower=0", code=2)
    Path("low.csv").write_text("name,value\nb,2\na,1\n")
    cli(f"{line} problem.lower=low.csv problem.names=[a,b] hydra.run.dir=run")
    assert ccopt.Result.load("run/result.json").bounds[0].tolist() == [1, 2]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_manual_leads_from_a_program_to_its_summary(cli):  # noqa: F811
    page = (ROOT / "docs/programs.md").read_text("utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    Path("beam.c").write_text(blocks["c"])
    Path("beam.yaml").write_text(blocks["yaml"])
    build, run = blocks["bash"].splitlines()
    subprocess.run(shlex.split(build), check=True)
    printed = cli(run.removeprefix("ccopt "), "picture=false")
    assert all(line.removesuffix("...") in printed for line in blocks["text"].splitlines())
    cli("--config-name beam.yaml max_evals=100 picture=false hydra.run.dir=filed")
    exec(blocks["python"], names := {})
    assert record("filed")["x"] == names["result"].x.tolist()


def test_a_program_that_misses_its_file_is_told_of_files():
    with pytest.raises(ccopt.EvaluationError, match=r"list the files that it opens in `files`"):
        ccopt.Program([sys.executable, "-c", "open('mesh.dat')"])([1.0])
