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
from ccopt._cli.yaml_files import parse_yaml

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
        ("cat", {"outputs": "OBJ BP"}, "unknown kind in outputs 'BP'"),
        ("cat", {"outputs": "PB"}, "OBJ once, but holds it 0 times"),
        ("cat", {"outputs": "OBJ OBJ"}, "weigh the objectives"),
        ("cat", {"outputs": 3}, "must be words"),
        ("cat", {"outputs": "PB OBJ", "n_ineq": 2}, "n_ineq=2, but outputs lists 1"),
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


@pytest.mark.parametrize(
    "outputs",
    [
        "CNT_EVAL EQ PB OBJ NOTHING EB",
        ["cnt_eval", "eq", "cstr", "obj", "-", "eb"],
        "BB_OUTPUT_TYPE  CNT_EVAL, EQ, PB, OBJ, EXTRA_O, EB # as in param.txt",
    ],
)
def test_outputs_gives_the_order(outputs):
    f, g, h = ccopt.Program("cat", outputs=outputs)([0, 1, 2, 3, float("nan"), 5])
    assert (f, g.tolist(), h.tolist()) == (3, [2, 5], [1])


def test_the_summary_names_the_value_that_was_minimized(cli):  # noqa: F811
    line = "problem.command=cat problem.outputs=PB,OBJ problem.lower=-1 problem.upper=1 dim=2"
    printed = cli(f"{line} max_evals=1 x0=[-0.5,0.25] picture=false hydra.run.dir=run")
    result = ccopt.Result.load("run/result.json")
    assert result.fun == 0.25 and "is value 2 of the 2" in printed
    assert "is value 2 of the 2" in " ".join(result.summary().split())


def test_a_doubt_about_the_values_is_a_warning_given_once():
    program = ccopt.Program(script("echo 3.5; echo steps; echo 12"))
    with pytest.warns(UserWarning, match="two places") as said:
        assert program([0])[0] == program([1])[0] == 12
    assert len(said) == 1


def test_output_that_a_child_passes_on_after_the_exit_counts():
    assert ccopt.Program(script("echo starting; (sleep 0.3; echo 3.5) &"))([0])[0] == 3.5


def test_a_child_that_lingers_holds_nothing_up(tmp_path):
    assert ccopt.Program(script(f'sleep 600 & echo $! > "{tmp_path}/pid"; echo 3.5'))([0])[0] == 3.5
    os.kill(int(Path("pid").read_text()), signal.SIGKILL)


def test_a_timeout_ends_a_child_that_never_gives_the_values(tmp_path):
    problem = box(ccopt.Program(script(f'sleep 600 & echo $! > "{tmp_path}/pid"')))
    with pytest.raises(ccopt.EvaluationError, match="timeout"):
        solve(problem, timeout=0.2)
    wait_until(lambda: is_gone(int(Path("pid").read_text())))


def test_a_kill_before_the_program_starts_leaves_no_folder(scratch):
    code = (
        "import os, ccopt; from ccopt._runtime.program import scratch;"
        "scratch.fill = lambda *_: os.kill(os.getpid(), 9); ccopt.Program('cat')([0])"
    )
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": ROOT})
    assert run.returncode == -signal.SIGKILL
    wait_until(lambda: not list(scratch.iterdir()))


def test_the_words_of_a_yaml_command_arrive_as_written():
    words = ["1.10", "010", "12:30", "1e-3", "on", "null", "1_000", "5", "0x1F"]
    text = f"dim: &n 010\nproblem:\n  command: [sim, {', '.join(words)}, *n, '${{dim}}']"
    config = parse_yaml(text, Path("run.yaml"))
    assert list(map(str, config.problem.command)) == ["sim", *words, "010", "8"]
