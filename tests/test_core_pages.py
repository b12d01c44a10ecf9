"""The Python examples on the pages about problems and long runs do run."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["own-problem.md", "long-runs.md"])
def test_the_examples_run_and_end_feasible(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        exec(example, names)
        assert names["result"].feasible
    assert names
